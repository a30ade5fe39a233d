"""Pixel grids, and passes over stacks of any size, in threads or on Dask, with their PCA."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
