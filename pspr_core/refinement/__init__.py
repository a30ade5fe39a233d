"""The refined method: a weighted fit of the image model with whatever changes from shot to shot.

`terms.py` lists what may change, `solver.py` runs the rounds, and `fitting.py` is the whole.
"""

from .fitting import Refined, refine_fit
from .judging import judge_refinement
from .outcome import Refinement
from .search import Start, scan_start, searched_starts
from .start import NotRefined
from .terms import PER_SHOT_TERMS, SIGNAL, Term

__all__ = [
    "PER_SHOT_TERMS",
    "SIGNAL",
    "NotRefined",
    "Refined",
    "Refinement",
    "Start",
    "Term",
    "judge_refinement",
    "refine_fit",
    "scan_start",
    "searched_starts",
]
