"""The refined method: a weighted fit of the image model with each shot's atom number and position."""

from .outcome import NotRefined, Refinement
from .solver import refine_fit
from .terms import PER_SHOT_TERMS, SIGNAL, Term

__all__ = ["PER_SHOT_TERMS", "SIGNAL", "NotRefined", "Refinement", "Term", "refine_fit"]
