"""The method of Seckmeyer et al., arXiv:2405.05150, and nothing else. Start with `steps.py`."""

from .alignment import Alignment, align, angle_difference, wrap
from .convention import convention
from .correction import corrected_coefficients, corrected_components
from .ellipse import Ellipse, fit_ellipse
from .images import as_rows
from .pca import principal_components
from .phases import shot_phases, spatial_phase
from .steps import paper_method

__all__ = [
    "Alignment",
    "Ellipse",
    "align",
    "angle_difference",
    "as_rows",
    "convention",
    "corrected_coefficients",
    "corrected_components",
    "fit_ellipse",
    "paper_method",
    "principal_components",
    "shot_phases",
    "spatial_phase",
    "wrap",
]
