"""Removal of probe fringes, bad pixels, spikes and failed shots before the PCA. Start at `steps.py`."""

from .record import Cleaning, CleaningStep
from .steps import CleanRun, clean_run
from .whole import clean

__all__ = ["CleanRun", "Cleaning", "CleaningStep", "clean", "clean_run"]
