"""The refined method: a weighted fit of the image model with whatever changes from shot to shot.

`terms.py` lists what may change, `solver.py` runs the rounds, `fitting.py` is one whole fit, and `attempts.py` tries
one start after another.
"""

from .attempts import refined_result
from .outcome import Refinement
from .terms import PER_SHOT_TERMS, SIGNAL, Term

__all__ = ["PER_SHOT_TERMS", "SIGNAL", "Refinement", "Term", "refined_result"]
