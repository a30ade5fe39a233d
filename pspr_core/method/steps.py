"""The paper's five steps, numbered as in its figure of the algorithm."""

from ..arrays import Floats
from ..errors import PSPRError
from .correction import corrected_coefficients, corrected_components
from .ellipse import fit_ellipse
from .images import as_rows
from .pca import principal_components
from .phases import shot_phases, spatial_phase


def paper_method(images: Floats, pair: tuple[int, int] = (1, 2)) -> tuple[Floats, Floats]:
    """θ (shots,) and γ (rows, columns) in rad, up to a sign and an offset, from images (shots, rows, columns).

    `analyze` calls these same functions, and adds the choice of the pair, error bars and a verdict.

    >>> from pspr_core import simulate
    >>> run = simulate(images=20, shot_noise=False)
    >>> theta_error, gamma_error = run.errors(*paper_method(run.images))
    >>> bool(abs(theta_error).max() < 1e-12)
    True
    """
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
