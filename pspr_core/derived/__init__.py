"""What follows from a result: ports, wavefronts, comparisons, new shots and compression."""

from .against_truth import TrueErrors, true_errors
from .closeups import (
    PhaseCut,
    PixelFringe,
    phase_cut,
    pixel_fringe,
    pixel_scatter,
    port_residuals,
    scaled_component,
    shot_image,
    unwrapped_ports,
)
from .comparison import Comparison, compare
from .compression import Compression, compression
from .new_shots import Shots, apply
from .populations import Population, port_boxes, port_populations
from .shot_batches import join_shots, shots_minus_scan
from .summaries import has_fringe, outliers, scan_rms, stray_level, term_spread
from .wavefront import TERMS, Wavefront, fit_wavefronts

__all__ = [
    "TERMS",
    "Comparison",
    "Compression",
    "PhaseCut",
    "PixelFringe",
    "Population",
    "Shots",
    "TrueErrors",
    "Wavefront",
    "apply",
    "compare",
    "compression",
    "fit_wavefronts",
    "has_fringe",
    "join_shots",
    "outliers",
    "phase_cut",
    "pixel_fringe",
    "pixel_scatter",
    "port_boxes",
    "port_populations",
    "port_residuals",
    "scaled_component",
    "scan_rms",
    "shot_image",
    "shots_minus_scan",
    "stray_level",
    "term_spread",
    "true_errors",
    "unwrapped_ports",
]
