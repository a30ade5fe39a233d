"""Spatial phase reconstruction from images of an atom interferometer.

`method/` is the paper, and `analysis.py` joins it to the rest. The names in `__all__` are the public interface.
The modules behind them may change.
"""

from .analysis import analyze, reconstruct, refine
from .arrays import Grid
from .choices import Choices
from .cleaning import Cleaning, CleaningStep, clean
from .decomposition import Decomposition, decompose
from .derived import (
    BiasCurve,
    Comparison,
    Compression,
    Population,
    Series,
    Shots,
    ThetaSignal,
    Wavefront,
    ZernikeFit,
    analyze_series,
    apply,
    compare,
    compression,
    fit_wavefronts,
    fit_zernike,
    port_populations,
    theta_signal,
    wavefront_bias,
)
from .errors import PSPRError
from .io import AmbiguousInput, Limits, Preview, load, load_shots, preview
from .method import Alignment, Ellipse, align, angle_difference
from .progress import Progress
from .quality import Disturbance, Health, Ring, ShotHealth, Thresholds, Verdict, rank_pairs
from .refinement import Refinement
from .result import Result, load_result
from .simulation import Simulation, simulate
from .solving import VERSION as __version__
from .stack import Source, Stack

__all__ = [
    "Alignment",
    "AmbiguousInput",
    "BiasCurve",
    "Choices",
    "Cleaning",
    "CleaningStep",
    "Comparison",
    "Compression",
    "Decomposition",
    "Disturbance",
    "Ellipse",
    "Grid",
    "Health",
    "Limits",
    "PSPRError",
    "Population",
    "Preview",
    "Progress",
    "Refinement",
    "Result",
    "Ring",
    "Series",
    "ShotHealth",
    "Shots",
    "Simulation",
    "Source",
    "Stack",
    "ThetaSignal",
    "Thresholds",
    "Verdict",
    "Wavefront",
    "ZernikeFit",
    "__version__",
    "align",
    "analyze",
    "analyze_series",
    "angle_difference",
    "apply",
    "clean",
    "compare",
    "compression",
    "decompose",
    "fit_wavefronts",
    "fit_zernike",
    "load",
    "load_result",
    "load_shots",
    "port_populations",
    "preview",
    "rank_pairs",
    "reconstruct",
    "refine",
    "simulate",
    "theta_signal",
    "wavefront_bias",
]
