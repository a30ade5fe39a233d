"""What follows from a result: ports, wavefronts, comparisons, new shots and compression."""

from ..quality.mixtures import Split
from .against_truth import TrueErrors, true_errors
from .bias import BiasCurve, bias_columns, bias_curve, wavefront_bias
from .closeups import (
    PhaseCut,
    PixelFringe,
    phase_cut,
    pixel_fringe,
    pixel_scatter,
    port_residuals,
    ports_without,
    scaled_component,
    shot_image,
    unwrapped_ports,
    whole_frame,
)
from .comparison import Comparison, compare
from .compression import Compression, compression
from .new_shots import Shots, apply, with_thresholds
from .phase_views import PHASE_VIEWS, clear_span, phase_in_view, suggested_phase_view
from .polynomials import Term, ansi_number, noll_number, zernike_name, zernike_terms
from .populations import Population, port_populations
from .ports import INSEPARABLE, port_boxes
from .series import Series, analyze_series, changing_terms, series_columns, series_with_choices
from .shot_batches import join_shots, new_shot_columns, run_columns, shots_minus_scan
from .summaries import (
    SHOT_ORDERS,
    has_fringe,
    outliers,
    scan_rms,
    shots_in_order,
    stray_level,
    suggested_split,
    term_spread,
)
from .theta_signal import ThetaSignal, theta_signal
from .tightening import TightenedRing, tightened_pixel, tightened_ring
from .wavefront import TERMS, Wavefront, fit_wavefronts
from .zernike import PISTON, ZernikeFit, fit_zernike, term_columns

__all__ = [
    "INSEPARABLE",
    "PHASE_VIEWS",
    "PISTON",
    "SHOT_ORDERS",
    "TERMS",
    "BiasCurve",
    "Comparison",
    "Compression",
    "PhaseCut",
    "PixelFringe",
    "Population",
    "Series",
    "Shots",
    "Split",
    "Term",
    "ThetaSignal",
    "TightenedRing",
    "TrueErrors",
    "Wavefront",
    "ZernikeFit",
    "analyze_series",
    "ansi_number",
    "apply",
    "bias_columns",
    "bias_curve",
    "changing_terms",
    "clear_span",
    "compare",
    "compression",
    "fit_wavefronts",
    "fit_zernike",
    "has_fringe",
    "join_shots",
    "new_shot_columns",
    "noll_number",
    "outliers",
    "phase_cut",
    "phase_in_view",
    "pixel_fringe",
    "pixel_scatter",
    "port_boxes",
    "port_populations",
    "port_residuals",
    "ports_without",
    "run_columns",
    "scaled_component",
    "scan_rms",
    "series_columns",
    "series_with_choices",
    "shot_image",
    "shots_in_order",
    "shots_minus_scan",
    "stray_level",
    "suggested_phase_view",
    "suggested_split",
    "term_columns",
    "term_spread",
    "theta_signal",
    "tightened_pixel",
    "tightened_ring",
    "true_errors",
    "unwrapped_ports",
    "wavefront_bias",
    "whole_frame",
    "with_thresholds",
    "zernike_name",
    "zernike_terms",
]
