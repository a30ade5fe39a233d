"""The refined method: a weighted fit of the image model with whatever changes from shot to shot.

`terms.py` lists what may change, `solver.py` iterates, `fitting.py` is one whole fit with its error bars, and
`attempts.py` tries one start after another. A table of `shots` has a row for each shot and a column for each term.
The "maps" are the images that multiply 1, cos θ and sin θ. A "gain" is 2·ln of a likelihood ratio.
"""

from .attempts import refined_result
from .outcome import Refinement
from .terms import PER_SHOT_TERMS, SIGNAL, Term

__all__ = ["PER_SHOT_TERMS", "SIGNAL", "Refinement", "Term", "refined_result"]
