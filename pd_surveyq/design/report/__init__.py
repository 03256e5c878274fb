"""Describe a design to a reader, and to other programs."""
