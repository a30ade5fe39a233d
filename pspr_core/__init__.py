"""Spatial phase reconstruction from images of an atom interferometer.

Start reading at `method.py`, which is the paper, and go on to `analysis.py`. The files beside them are the core,
and the folders are toolkits. `__init__.pyi` lists the public names, each of which loads on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
