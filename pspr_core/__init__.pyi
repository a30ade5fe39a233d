from ._engine.grid import Grid
from .alignment import Alignment, align, angle_difference
from .analysis import analyze, reconstruct, refine
from .choices import Choices
from .cleaning import Cleaning, CleaningStep, clean
from .decomposition import Decomposition, decompose
from .errors import AmbiguousInput, PSPRError
from .findings import Finding, Verdict
from .io import Limits, Preview, load, load_result, load_shots, preview
from .method import Ellipse, paper_method
from .physics import (
    BiasCurve,
    BoxComparison,
    Bump,
    Comparison,
    Compression,
    GravityFit,
    Population,
    Series,
    Shots,
    ThetaSignal,
    Wavefront,
    ZernikeFit,
    analyze_series,
    apply,
    compare,
    compare_boxes,
    compression,
    fit_gravity,
    fit_wavefronts,
    fit_zernike,
    measure_bump,
    port_populations,
    theta_signal,
    wavefront_bias,
)
from .quality import Disturbance, Health, Ring, ShotHealth, Thresholds, rank_pairs
from .refinement import Refinement
from .result import Result, __version__
from .simulation import Simulation, simulate
from .stack import Source, Stack
from .types import Progress

__all__ = [
    "Alignment",
    "AmbiguousInput",
    "BiasCurve",
    "BoxComparison",
    "Bump",
    "Choices",
    "Cleaning",
    "CleaningStep",
    "Comparison",
    "Compression",
    "Decomposition",
    "Disturbance",
    "Ellipse",
    "Finding",
    "GravityFit",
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
    "compare_boxes",
    "compression",
    "decompose",
    "fit_gravity",
    "fit_wavefronts",
    "fit_zernike",
    "load",
    "load_result",
    "load_shots",
    "measure_bump",
    "paper_method",
    "port_populations",
    "preview",
    "rank_pairs",
    "reconstruct",
    "refine",
    "simulate",
    "theta_signal",
    "wavefront_bias",
]
