"""What a reader sees: the names of statistics and groups, footnotes, and advice."""
