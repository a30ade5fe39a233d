"""What must go before the PCA: probe fringes, useless pixels, spikes and failed shots. Start at `steps.py`."""

from .record import Cleaning, CleaningStep
from .steps import CleanRun, clean_run
from .whole import clean

__all__ = ["CleanRun", "Cleaning", "CleaningStep", "clean", "clean_run"]
