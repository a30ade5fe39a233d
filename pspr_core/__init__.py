"""Spatial phase reconstruction from images of an atom interferometer.

The names in `__all__` are the public interface. The modules behind them may change.
"""

from .analysis import VERSION as __version__
from .analysis import analyze, reconstruct, refine
from .angles import align, angle_difference
from .comparison import compare
from .errors import PSPRError
from .lossy_copy import compression
from .new_shots import apply
from .pairs import rank_pairs
from .pca import decompose
from .populations import port_populations
from .readers import AmbiguousInput, Limits, load, load_shots, preview
from .result import Result
from .result_file import load_result
from .simulation import simulate
from .stack import Stack
from .wavefront import fit_wavefronts

__all__ = [
    "AmbiguousInput",
    "Limits",
    "PSPRError",
    "Result",
    "Stack",
    "__version__",
    "align",
    "analyze",
    "angle_difference",
    "apply",
    "compare",
    "compression",
    "decompose",
    "fit_wavefronts",
    "load",
    "load_result",
    "load_shots",
    "port_populations",
    "preview",
    "rank_pairs",
    "reconstruct",
    "refine",
    "simulate",
]
