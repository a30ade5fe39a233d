"""What follows from a result: ports, wavefronts and their bias, series, comparisons and new shots."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
