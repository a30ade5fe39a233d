"""Steps 3 and 4 of the paper: the ellipse through two components' coefficients, and its correction."""

from dataclasses import dataclass

import numpy as np
from skimage.measure import EllipseModel

from .arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class Ellipse:
    """The points `centre + axes @ (cos θ, sin θ)`. The 2×2 `axes` hold the paper's a, b and ϑ."""

    centre: Floats
    axes: Floats

    def at(self, theta: Floats) -> Floats:
        """The (len(theta), 2) points of the ellipse at these phases."""
        return np.asarray(self.centre + np.column_stack([np.cos(theta), np.sin(theta)]) @ self.axes.T)

    def corrected(self, points: Floats) -> Array:
        """The points mapped onto the unit circle, as complex numbers whose angle is θ."""
        cosine, sine = np.linalg.solve(self.axes, (points - self.centre).T)
        return np.asarray(cosine + 1j * sine)

    def fringe(self, patterns: Floats) -> Array:
        """The two components corrected to match, as B·exp(iγ)."""
        cosine, sine = np.tensordot(self.axes.T, patterns, 1)
        return np.asarray(cosine - 1j * sine)

    def turned(self, sign: int, offset: float) -> "Ellipse":
        """The same curve, on which the phase reads sign·θ + offset."""
        cosine, sine = np.cos(offset), np.sin(offset)
        return Ellipse(self.centre, self.axes @ np.array([[cosine, sine], [-sign * sine, sign * cosine]]))


def fit_ellipse(points: Floats) -> Ellipse | None:
    """Halíř and Flusser's direct fit to (count, 2) points, or None if it finds no ellipse."""
    origin, spread = points.mean(axis=0), points.std(axis=0)
    if not spread.min() > 1e-9 * spread.max():
        return None
    # The fit is affine-invariant, so equal spreads change nothing but its rounding on a thin ellipse.
    with np.errstate(all="ignore"):
        try:
            model = EllipseModel.from_estimate((points - origin) / spread)
        except (TypeError, np.linalg.LinAlgError):  # scikit-image trips over complex eigenvectors
            return None
    if not model or not 1e-6 < min(model.axis_lengths) <= max(model.axis_lengths) < 1e4:
        return None
    cosine, sine = np.cos(model.theta), np.sin(model.theta)
    axes = np.array([[cosine, -sine], [sine, cosine]]) * model.axis_lengths
    return Ellipse(origin + spread * model.center, spread[:, None] * axes)
