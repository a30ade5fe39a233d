"""Read what labs save into a `Stack`."""

from .limits import Limits

__all__ = ["Limits"]
