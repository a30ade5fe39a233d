"""The paper's method."""

from .alignment import Alignment, align, angle_difference, wrap
from .ellipse import Ellipse

__all__ = ["Alignment", "Ellipse", "align", "angle_difference", "wrap"]
