"""Spatial phase reconstruction from images of an atom interferometer."""

from .errors import PSPRError
from .stack import Stack

__all__ = ["PSPRError", "Stack"]
