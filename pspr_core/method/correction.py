"""Step 4: undoing the ellipse's distortion, in the coefficients and in the components."""

import numpy as np

from ..arrays import Array, Floats
from .ellipse import Ellipse


def corrected_coefficients(coefficients: Floats, ellipse: Ellipse) -> Array:
    """The pair's coefficients (shots, 2) on the unit circle, as w̃₁ + i·w̃₂ = exp(iθ).

    (w̃₁, w̃₂) = axes⁻¹ · ((w₁, w₂) − centre)
    """
    cosine, sine = np.linalg.solve(ellipse.axes, (coefficients - ellipse.centre).T)
    return np.asarray(cosine + 1j * sine)


def corrected_components(components: Floats, ellipse: Ellipse) -> Array:
    """The pair's components (2, ...) changed to match, as p̃c₁ + i·p̃c₂ = B·exp(iγ).

    (p̃c₁, −p̃c₂) = axesᵀ · (pc₁, pc₂)

    The minus is that of cos(θ + γ) = cos θ·cos γ − sin θ·sin γ. The paper gives it to w₂ instead.
    """
    of_cosine, of_sine = np.tensordot(ellipse.axes.T, components, 1)
    return np.asarray(of_cosine - 1j * of_sine)
