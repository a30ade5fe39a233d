"""Passes over stacks of any size, in threads or on Dask, and the streaming PCA."""
