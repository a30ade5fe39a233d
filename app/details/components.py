"""What each principal component resembles, and the pair's ellipse and corrected images."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pspr_core._engine import bin_pixels
from pspr_core.decomposition import Decomposition, cached_per_decomposition
from pspr_core.method import FEWEST_FRAMES, corrected_coefficients, shot_phases
from pspr_core.quality import Ring, assess_plane, component_strengths, suggested_ring
from pspr_core.result import Result, has_fringe
from pspr_core.types import Floats

_TEMPLATES = ("atom number", "x motion", "y motion")
_BINNED_SIDE = 24  # pixels; derivatives on a finer grid are mostly noise
_FLOOR_QUANTILE = 0.1  # of the mean image, taken as the camera's offset
_CLEAR_SHARE = 0.8  # of a component, which the fringe or a template must explain to name it
_SMALL_SHARE = 0.2  # a component with no more of the fringe, or of the templates, is something else
_PURITY = 0.88  # of a component's part in all templates, which one must hold; a breathing cloud takes from it
_CLEAR_BLUR = 0.35  # the largest `Ring.blur` of an ellipse that names components
_CLEAR_COVERAGE = 0.4  # and its least share of a period
_NOISE_STRENGTH = 1.0  # over the largest variance that pixel noise gives a component
_CLEAR_STRENGTH = 2.0
_PHASE_MODULATION = 0.6  # of a component's variance with 2θ: 1 for a changing wavefront, up to 1/3 for motion
_SAME_PLANE = 0.7  # the least canonical correlation of a pair with the fringe that it holds


class EllipseParameters(NamedTuple):
    """The `centre` and semi-axes a ≥ b in the coefficients' unit, and the `tilt` ϑ of a from the first axis in rad."""

    centre: tuple[float, float]
    a: float
    b: float
    tilt: float


def component_labels(decomposition: Decomposition, result: Result | None) -> tuple[str, ...]:
    """Return "fringe", "atom number", "x motion", "y motion" or "noise" for each component, or "" if it is not clear.

    A fringe component's coefficients follow cos θ and sin θ. The atom number looks like the mean image, and motion like
    its derivative. A result of another decomposition is ignored.

    Examples
    --------
    >>> run = pspr_core.simulate(images=100, contrast=0.1, number_noise=0.12, random_phases=True)
    >>> component_labels(pspr_core.decompose(run.images, components=3), None)
    ('atom number', 'fringe', 'fringe')
    """
    strengths = component_strengths(decomposition)
    likeness, cloud_share = _template_shares(decomposition)
    theta = _trusted_phases(decomposition, result)
    if theta is None:
        fringe_share = modulation = np.zeros(len(strengths))
        # One port's fringe can look like the cloud or its derivative, so another component must be able to hold it.
        if not np.any((strengths > _CLEAR_STRENGTH) & (cloud_share < _SMALL_SHARE)):
            likeness = np.zeros_like(likeness)
    else:
        fringe_share, modulation = _phase_dependence(decomposition, theta)

    def label(index: int) -> str:
        if fringe_share[index] > _CLEAR_SHARE:
            return "fringe"
        if fringe_share[index] > _SMALL_SHARE:
            return ""
        is_pure = likeness[index].max() > max(_CLEAR_SHARE, _PURITY * cloud_share[index])
        if is_pure and modulation[index] < _PHASE_MODULATION:
            return _TEMPLATES[int(likeness[index].argmax())]
        return "noise" if strengths[index] < _NOISE_STRENGTH and cloud_share[index] < _SMALL_SHARE else ""

    return tuple(map(label, range(len(strengths))))


def follow_pair(old: Result, new: Decomposition) -> tuple[int, int] | None:
    """Return the pair that holds the old result's fringe in a new decomposition of the same shots, in matching order.

    It is None if there was no fringe, if these are other shots, or if no two components hold it.
    """
    if not has_fringe(old) or old.decomposition.names != new.names:
        return None
    shots = new.kept & np.isfinite(old.theta)
    if shots.sum() < FEWEST_FRAMES:
        return None
    coefficients = _standardised(new.coefficients[shots])
    fringe = _fringe_basis(old.theta[shots])

    def correlation(indices: tuple[int, int]) -> float:
        """Return the smaller canonical correlation of two components with cos θ and sin θ."""
        plane = np.linalg.qr(coefficients[:, indices])[0]
        return float(np.linalg.svd(fringe.T @ plane, compute_uv=False).min())

    best = max(combinations(range(len(new.components)), 2), key=correlation, default=None)
    if best is None or correlation(best) < _SAME_PLANE:
        return None
    overlap = (_standardised(old.points[shots]).T @ coefficients[:, best]) ** 2
    first, second = best if np.trace(overlap) >= overlap.sum() / 2 else best[::-1]
    return first + 1, second + 1


def corrected_images(result: Result) -> Floats:
    """Return the corrected components B·cos γ and B·sin γ as (2, rows, columns), in the result's sign and offset."""
    return np.array([result.amplitude * np.cos(result.gamma), result.amplitude * np.sin(result.gamma)])


def ellipse_parameters(result: Result) -> EllipseParameters | None:
    """Return the parameters of the ellipse through `result.points`, with ϑ in [−π/2, π/2), or None if none fits.

    The paper's ϑ is that of the points (w₁, −w₂), and so has the other sign for the same components.
    """
    ellipse = result.ellipse
    if ellipse is None:
        return None
    directions, semi_axes, _ = np.linalg.svd(ellipse.axes)
    tilt = np.arctan2(directions[1, 0], directions[0, 0])
    return EllipseParameters(
        centre=(float(ellipse.centre[0]), float(ellipse.centre[1])),
        a=float(semi_axes[0]),
        b=float(semi_axes[1]),
        tilt=float((tilt + np.pi / 2) % np.pi - np.pi / 2),
    )


def _trusted_phases(decomposition: Decomposition, result: Result | None) -> Floats | None:
    """Return θ (frames,) of a refinement, or of the sharper of the chosen and the suggested ellipse, if it is sharp."""
    ring = _suggested_ring(decomposition)
    if result is not None and result.decomposition is decomposition and has_fringe(result):
        if result.refinement:
            return result.theta
        chosen = assess_plane(result.plane)
        if _is_sharp(chosen) and not (_is_sharp(ring) and ring.blur < chosen.blur):
            return result.theta
    if ring.ellipse is None or not _is_sharp(ring):
        return None
    return shot_phases(corrected_coefficients(decomposition.points(ring.pair), ring.ellipse))


_suggested_ring = cached_per_decomposition(suggested_ring)


def _is_sharp(ring: Ring) -> bool:
    """Return whether an ellipse is a fringe beyond doubt, unlike a blurred one, a short arc or a moving cloud's."""
    is_clear = ring.blur < _CLEAR_BLUR and ring.coverage >= _CLEAR_COVERAGE
    return ring.is_ring and is_clear and not ring.movement


def _phase_dependence(decomposition: Decomposition, theta: Floats) -> tuple[Floats, Floats]:
    """Return each component's share that follows cos θ and sin θ, and the relative swing of its variance with 2θ."""
    shots = decomposition.kept & np.isfinite(theta)
    coefficients = _standardised(decomposition.coefficients[shots])
    share = np.sum((_fringe_basis(theta[shots]).T @ coefficients) ** 2, axis=0)
    harmonic = np.exp(2j * theta[shots])
    return share, 2 * np.abs((harmonic - harmonic.mean()) @ coefficients**2)


@cached_per_decomposition
def _template_shares(decomposition: Decomposition) -> tuple[Floats, Floats]:
    """Return each component's share in each template (components, 3), and in all with the second derivatives."""
    count = len(decomposition.components)
    binning = max(min(decomposition.mean.shape) // _BINNED_SIDE, 1)
    cloud = bin_pixels(decomposition.cloud_image, binning)
    if min(cloud.shape) < 4 or np.isnan(cloud).all():
        return np.zeros((count, len(_TEMPLATES))), np.zeros(count)
    cloud -= np.nanquantile(cloud, _FLOOR_QUANTILE)
    down, across = np.gradient(cloud)
    images = np.nan_to_num([cloud, across, down, *np.gradient(across), np.gradient(down, axis=0)])
    if decomposition.weights is not None:
        images *= bin_pixels(decomposition.weights, binning)
    templates = _unit_columns(images.reshape(len(images), -1).T)
    binned = bin_pixels(decomposition.components, binning, decomposition.components.dtype)
    components = _unit_columns(binned.reshape(count, -1).T).T
    each = (components @ templates[:, : len(_TEMPLATES)]) ** 2
    return each, np.sum((components @ np.linalg.qr(templates)[0]) ** 2, axis=1)


def _fringe_basis(theta: Floats) -> Floats:
    """Return an orthonormal basis (shots, 2) of cos θ and sin θ about their means."""
    return np.asarray(np.linalg.qr(_standardised(np.column_stack([np.cos(theta), np.sin(theta)])))[0])


def _standardised(columns: Floats) -> Floats:
    return _unit_columns(columns - columns.mean(axis=0))


def _unit_columns(columns: Floats) -> Floats:
    lengths = np.linalg.norm(columns, axis=0)
    return np.asarray(columns / np.where(lengths > 0, lengths, 1))
