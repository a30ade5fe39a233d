"""Step 5: the phases."""

import numpy as np

from ..arrays import Array, Floats


def shot_phases(circle: Array) -> Floats:
    """θ(i) = arctan2(w̃₂, w̃₁) in rad, from the corrected coefficients w̃₁ + i·w̃₂."""
    return np.asarray(np.arctan2(circle.imag, circle.real))


def spatial_phase(fringe: Array) -> Floats:
    """γ(x, y) = arctan2(p̃c₂, p̃c₁) in rad, from the corrected components p̃c₁ + i·p̃c₂."""
    return np.asarray(np.arctan2(fringe.imag, fringe.real))
