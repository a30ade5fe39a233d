"""The main page: the paper's five steps, and choosing by hand."""
