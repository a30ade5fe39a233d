"""Steps 3 and 4 of the paper: the ellipse through two components' coefficients, and its correction."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats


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
    """Halíř and Flusser's direct fit to (count, 2) points, or None if it finds no ellipse.

    scikit-image 0.26 has the same fit, but it fails on NumPy 2.5, whose eigenvectors are always complex.
    """
    origin, spread = points.mean(axis=0), points.std(axis=0)
    if not spread.min() > 1e-9 * spread.max():
        return None
    # The fit is affine-invariant, so equal spreads change nothing but its rounding on a thin ellipse.
    x, y = ((points - origin) / spread).T
    terms = np.array([x * x, x * y, y * y, x, y, np.ones_like(x)])
    sums = terms @ terms.T
    try:
        linear = -np.linalg.solve(sums[3:, 3:], sums[3:, :3])
        reduced = sums[:3, :3] + sums[:3, 3:] @ linear
        conics = np.linalg.eig(reduced[::-1] * [[0.5], [-1], [0.5]])[1].real
        a, b, c = quadratic = conics[:, np.argmax(4 * conics[0] * conics[2] - conics[1] ** 2)]
        d, e, f = linear @ quadratic
        form = np.array([[a, b / 2], [b / 2, c]])
        centre = np.linalg.solve(form, [-d / 2, -e / 2])
    except np.linalg.LinAlgError:
        return None
    curvatures, directions = np.linalg.eigh(form)
    with np.errstate(divide="ignore", invalid="ignore"):
        squares = (centre @ form @ centre - f) / curvatures
    if not ((squares > 1e-12) & (squares < 1e8)).all():
        return None
    return Ellipse(origin + spread * centre, spread[:, None] * directions * np.sqrt(squares))
