"""Two runs, or a series."""
