"""The rules of `mark=` and `suppress=`: which estimates are shown, and with what caveat."""
