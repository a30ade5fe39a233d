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
    whole_frame,
)
from .comparison import Comparison, compare
from .compression import Compression, compression
from .new_shots import Shots, apply
from .phase_views import PHASE_VIEWS, clear_span, phase_in_view, suggested_phase_view
from .populations import Population, port_boxes, port_populations
from .shot_batches import join_shots, shots_minus_scan
from .summaries import SHOT_ORDERS, has_fringe, outliers, scan_rms, shots_in_order, stray_level, term_spread
from .tightening import TightenedRing, tightened_pixel, tightened_ring
from .wavefront import TERMS, Wavefront, fit_wavefronts

__all__ = [
    "PHASE_VIEWS",
    "SHOT_ORDERS",
    "TERMS",
    "Comparison",
    "Compression",
    "PhaseCut",
    "PixelFringe",
    "Population",
    "Shots",
    "TightenedRing",
    "TrueErrors",
    "Wavefront",
    "apply",
    "clear_span",
    "compare",
    "compression",
    "fit_wavefronts",
    "has_fringe",
    "join_shots",
    "outliers",
    "phase_cut",
    "phase_in_view",
    "pixel_fringe",
    "pixel_scatter",
    "port_boxes",
    "port_populations",
    "port_residuals",
    "scaled_component",
    "scan_rms",
    "shot_image",
    "shots_in_order",
    "shots_minus_scan",
    "stray_level",
    "suggested_phase_view",
    "term_spread",
    "tightened_pixel",
    "tightened_ring",
    "true_errors",
    "unwrapped_ports",
    "whole_frame",
]
