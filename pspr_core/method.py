"""The five steps of Seckmeyer et al., arXiv:2405.05150, on NumPy and scikit-learn alone.

`paper_method` runs them as they stand. `analysis.py` runs the same functions, and adds cleaning, the choice of the
pair, error bars and a verdict.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .errors import PSPRError
from .types import Array, Floats

FEWEST_FRAMES = 5  # five points fix an ellipse

_THINNEST = 1e-9  # points whose spreads differ by more lie on a line, but for rounding
_SHORTEST_AXIS = 1e-6  # in units of the points' spread; a conic with a shorter axis is a line
_LONGEST_AXIS = 1e4  # and one with a longer axis is a parabola
_INVERSE_CONSTRAINT = np.linalg.inv([[0, 0, 2], [0, -1, 0], [2, 0, 0]])  # of the quadratic form 4ac − b²


def paper_method(images: ArrayLike, pair: tuple[int, int] = (1, 2)) -> tuple[Floats, Floats]:
    """Return θ and γ of I(i, x, y) = A + B·cos(θ(i) + γ(x, y)) by the paper's five steps, and nothing else.

    Nothing checks that the pair shows a fringe. `analyze` does, and gives error bars.

    Parameters
    ----------
    images : Stack, or array_like of shape (shots, rows, columns)
        In any unit, and without missing values. They are held in memory as float64.
    pair : (int, int)
        The two components that form the ellipse, counted from 1.

    Returns
    -------
    theta : (shots,) in rad
    gamma : (rows, columns) in rad
        The images leave one common sign and one offset open; `align` finds them against a reference.

    Examples
    --------
    >>> run = pspr_core.simulate(images=20, shot_noise=False)
    >>> theta_error, gamma_error = run.errors(*pspr_core.paper_method(run.images))
    >>> bool(abs(theta_error).max() < 1e-12)
    True
    """
    images = _checked(images, pair)
    chosen = [pair[0] - 1, pair[1] - 1]

    # 1. The images: I(i, x, y) = A + B·cos θ(i)·cos γ − B·sin θ(i)·sin γ.
    rows = as_rows(images)

    # 2. Their principal components: I = Ī + w₁(i)·pc₁ + w₂(i)·pc₂.
    components, coefficients = principal_components(rows, max(pair))

    # 3. The ellipse through the coefficients: (w₁, w₂) = centre + axes · (cos θ, sin θ).
    ellipse = fit_ellipse(coefficients[:, chosen])
    if ellipse is None:
        raise PSPRError("The coefficients lie on no ellipse; choose another pair.")

    # 4. The correction that makes it a unit circle: exp(iθ) from the coefficients, B·exp(iγ) from the components.
    circle = corrected_coefficients(coefficients[:, chosen], ellipse)
    fringe = corrected_components(components[chosen], ellipse)

    # 5. The phases, by arctan2.
    return shot_phases(circle), spatial_phase(fringe).reshape(images.shape[1:])


def as_rows(images: Array) -> Floats:
    """Step 1: return images (shots, rows, columns) as a matrix (shots, pixels).

    Every row is A plus a mix of two fixed images, B·cos γ and B·sin γ. Where a pixel lies plays no part.
    """
    return np.asarray(images, float).reshape(len(images), -1)


def principal_components(rows: Floats, count: int) -> tuple[Floats, Floats]:
    """Step 2: return the orthonormal components pcⱼ (count, pixels) and their coefficients wⱼ (shots, count).

    This is exact, and holds the stack in memory. `_engine/pca.py` finds the same components of large stacks.
    """
    from sklearn.decomposition import PCA  # it takes a second to import

    pca = PCA(count, svd_solver="full")
    coefficients = pca.fit_transform(rows)
    return pca.components_, coefficients


@dataclass(frozen=True, eq=False)
class Ellipse:
    """The points `centre + axes @ (cos θ, sin θ)`. The 2×2 `axes` hold the paper's a, b and ϑ."""

    centre: Floats
    axes: Floats

    def at(self, theta: Floats) -> Floats:
        """Return the points (len(theta), 2) of the ellipse at these phases."""
        return np.asarray(self.centre + np.column_stack([np.cos(theta), np.sin(theta)]) @ self.axes.T)

    def turned(self, sign: int, offset: float) -> "Ellipse":
        """Return the same curve, with a phase that reads sign·θ + offset."""
        cosine, sine = np.cos(offset), np.sin(offset)
        return Ellipse(self.centre, self.axes @ np.array([[cosine, sine], [-sign * sine, sign * cosine]]))

    def __repr__(self) -> str:
        major, minor = np.linalg.svd(self.axes, compute_uv=False)
        return f"<Ellipse about ({self.centre[0]:.3g}, {self.centre[1]:.3g}), semi-axes {major:.3g} and {minor:.3g}>"


def fit_ellipse(points: Floats) -> Ellipse | None:
    """Step 3: return the ellipse through points (count, 2) by Halíř and Flusser's direct fit, or None if there is none.

    It minimises Σ (a·x² + b·xy + c·y² + d·x + e·y + f)² under 4ac − b² = 1. scikit-image's `EllipseModel` does the
    same, but its release 0.26 fails on NumPy 2.5; it can take over once a release holds its pull request 8054.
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
    """Return (a, b, c, d, e, f). Eliminating the linear factors leaves a 3×3 eigenproblem for the quadratic ones."""
    design = np.array([x * x, x * y, y * y, x, y, np.ones_like(x)])
    scatter = design @ design.T
    linear_from_quadratic = -np.linalg.solve(scatter[3:, 3:], scatter[3:, :3])
    reduced = scatter[:3, :3] + scatter[:3, 3:] @ linear_from_quadratic
    candidates = np.linalg.eig(_INVERSE_CONSTRAINT @ reduced)[1].real
    a, b, c = candidates
    quadratic = candidates[:, np.argmax(4 * a * c - b**2)]
    return np.concatenate([quadratic, linear_from_quadratic @ quadratic])


def corrected_coefficients(coefficients: Floats, ellipse: Ellipse) -> Array:
    """Step 4: return the pair's coefficients (shots, 2) on the unit circle, as w̃₁ + i·w̃₂ = exp(iθ).

    (w̃₁, w̃₂) = axes⁻¹ · ((w₁, w₂) − centre)
    """
    cosine, sine = np.linalg.solve(ellipse.axes, (coefficients - ellipse.centre).T)
    return np.asarray(cosine + 1j * sine)


def corrected_components(components: Floats, ellipse: Ellipse) -> Array:
    """Step 4: return the pair's components (2, ...) changed to match, as p̃c₁ + i·p̃c₂ = B·exp(iγ).

    (p̃c₁, −p̃c₂) = axesᵀ · (pc₁, pc₂)

    The minus is that of cos(θ + γ) = cos θ·cos γ − sin θ·sin γ. The paper gives it to w₂ instead.
    """
    of_cosine, of_sine = np.tensordot(ellipse.axes.T.astype(components.dtype), components, 1)
    return np.asarray(of_cosine - 1j * of_sine)


def shot_phases(circle: Array) -> Floats:
    """Step 5: return θ(i) = arctan2(w̃₂, w̃₁) in rad, from the corrected coefficients w̃₁ + i·w̃₂."""
    return np.asarray(np.arctan2(circle.imag, circle.real))


def spatial_phase(fringe: Array) -> Floats:
    """Step 5: return γ(x, y) = arctan2(p̃c₂, p̃c₁) in rad, from the corrected components p̃c₁ + i·p̃c₂."""
    return np.asarray(np.arctan2(fringe.imag, fringe.real))


def _checked(stack: ArrayLike, pair: tuple[int, int]) -> Array:
    """Return the images as an array, or raise `PSPRError` if the five steps cannot run on them."""
    try:
        images = np.asarray(stack)
    except ValueError as error:
        raise PSPRError("The frames differ in size; crop them to one size.") from error
    if images.ndim != 3 or images.dtype.kind not in "buif" or len(images) < FEWEST_FRAMES:
        raise PSPRError("This is no stack of five images or more; give real numbers as (shots, rows, columns).")
    if np.ma.is_masked(stack) or not np.isfinite(images).all():
        raise PSPRError("The images have missing or infinite values; use `analyze`, which leaves those out.")
    count = min(len(images) - 1, images[0].size)
    is_pair = np.shape(pair) == (2,) and np.asarray(pair).dtype.kind in "iu" and pair[0] != pair[1]
    if not (is_pair and min(pair) >= 1 and max(pair) <= count):
        raise PSPRError(f"{pair} is no pair; choose two different components from 1 to {count}.")
    return images
