from .bias import BiasCurve, bias_columns, bias_curve, wavefront_bias
from .boxes import BoxComparison, compare_boxes
from .bump import Bump, measure_bump
from .comparison import Comparison, compare
from .gravity import fit_gravity
from .gravity_result import GravityFit
from .lossy_copy import Compression, compression
from .new_shots import Shots, apply, with_thresholds
from .polynomials import Polynomials, Term, ansi_number, noll_number, zernike_factors, zernike_name, zernike_terms
from .populations import Population, port_populations
from .port_fit import PortFit
from .port_maps import NO_NOISE, unwrap
from .ports import port_boxes, ports_of
from .run_figures import typical_contrast
from .series import Series, analyze_series, changing_terms, series_columns, series_with_choices
from .shot_table import result_columns, shot_dataframe
from .splitting import suggested_split
from .stability import ThetaSignal, theta_signal
from .wavefront import TERMS, Wavefront, fit_wavefronts
from .zernike import PISTON, ZernikeFit, fit_zernike, port_apertures, term_columns

__all__ = [
    "NO_NOISE",
    "PISTON",
    "TERMS",
    "BiasCurve",
    "BoxComparison",
    "Bump",
    "Comparison",
    "Compression",
    "GravityFit",
    "Polynomials",
    "Population",
    "PortFit",
    "Series",
    "Shots",
    "Term",
    "ThetaSignal",
    "Wavefront",
    "ZernikeFit",
    "analyze_series",
    "ansi_number",
    "apply",
    "bias_columns",
    "bias_curve",
    "changing_terms",
    "compare",
    "compare_boxes",
    "compression",
    "fit_gravity",
    "fit_wavefronts",
    "fit_zernike",
    "measure_bump",
    "noll_number",
    "port_apertures",
    "port_boxes",
    "port_populations",
    "ports_of",
    "result_columns",
    "series_columns",
    "series_with_choices",
    "shot_dataframe",
    "suggested_split",
    "term_columns",
    "theta_signal",
    "typical_contrast",
    "unwrap",
    "wavefront_bias",
    "with_thresholds",
    "zernike_factors",
    "zernike_name",
    "zernike_terms",
]
