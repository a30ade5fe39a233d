"""Step 3: the ellipse through two components' coefficients."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats

_THINNEST = 1e-9  # points whose spreads differ by more lie on a line, but for rounding
_SHORTEST_AXIS, _LONGEST_AXIS = 1e-6, 1e4  # in the points' spreads; beyond these the conic is a line or a parabola
_INVERSE_CONSTRAINT = np.linalg.inv([[0, 0, 2], [0, -1, 0], [2, 0, 0]])  # of the quadratic form 4ac − b²


@dataclass(frozen=True, eq=False)
class Ellipse:
    """The points `centre + axes @ (cos θ, sin θ)`. The 2×2 `axes` hold the paper's a, b and ϑ."""

    centre: Floats
    axes: Floats

    def at(self, theta: Floats) -> Floats:
        """The (len(theta), 2) points of the ellipse at these phases."""
        return np.asarray(self.centre + np.column_stack([np.cos(theta), np.sin(theta)]) @ self.axes.T)

    def turned(self, sign: int, offset: float) -> "Ellipse":
        """The same curve, on which the phase reads sign·θ + offset."""
        cosine, sine = np.cos(offset), np.sin(offset)
        return Ellipse(self.centre, self.axes @ np.array([[cosine, sine], [-sign * sine, sign * cosine]]))


def fit_ellipse(points: Floats) -> Ellipse | None:
    """Halíř and Flusser's direct fit to (count, 2) points, or None if it finds no ellipse.

    It minimises Σ (a·x² + b·xy + c·y² + d·x + e·y + f)² under 4ac − b² = 1.

    This is scikit-image's `EllipseModel`, whose release 0.26 fails on NumPy 2.5. It can give way to that once a
    release holds scikit-image's pull request 8054.
    """
    origin, spread = points.mean(axis=0), points.std(axis=0)
    if not spread.min() > _THINNEST * spread.max():
        return None
    # The fit is affine-invariant, so equal spreads change nothing but its rounding on a thin ellipse.
    try:
        a, b, c, d, e, f = _best_conic(*((points - origin) / spread).T)
        form = np.array([[a, b / 2], [b / 2, c]])
        centre = np.linalg.solve(form, [-d / 2, -e / 2])
    except np.linalg.LinAlgError:
        return None
    curvatures, directions = np.linalg.eigh(form)
    with np.errstate(divide="ignore", invalid="ignore"):
        semi_axes = np.sqrt((centre @ form @ centre - f) / curvatures)
    if not ((semi_axes > _SHORTEST_AXIS) & (semi_axes < _LONGEST_AXIS)).all():
        return None
    return Ellipse(origin + spread * centre, spread[:, None] * directions * semi_axes)


def _best_conic(x: Floats, y: Floats) -> Floats:
    """(a, b, c, d, e, f). Eliminating the linear factors leaves a 3×3 eigenproblem for the quadratic ones."""
    design = np.array([x * x, x * y, y * y, x, y, np.ones_like(x)])
    scatter = design @ design.T
    linear_from_quadratic = -np.linalg.solve(scatter[3:, 3:], scatter[3:, :3])
    reduced = scatter[:3, :3] + scatter[:3, 3:] @ linear_from_quadratic
    a, b, c = candidates = np.linalg.eig(_INVERSE_CONSTRAINT @ reduced)[1].real
    quadratic = candidates[:, np.argmax(4 * a * c - b**2)]
    return np.concatenate([quadratic, linear_from_quadratic @ quadratic])
