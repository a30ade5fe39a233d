"""The refined method: a weighted fit of the image model with each shot's atom number and position."""

from .outcome import NotRefined, Refinement
from .solver import refine_fit

__all__ = ["NotRefined", "Refinement", "refine_fit"]
