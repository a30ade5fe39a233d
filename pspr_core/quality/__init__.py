"""Whether to believe a result: the ranking of pairs, the health of shots, the error bars and the verdict."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
