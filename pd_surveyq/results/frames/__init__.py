"""A result as a DataFrame: its columns, their values and text, and the order of its rows."""
