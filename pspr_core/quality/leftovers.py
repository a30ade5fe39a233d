"""What the components outside the pair say of the paper's method. They are its leading residual patterns."""

from dataclasses import dataclass

import numpy as np

from .._engine.grid import thinned
from ..decomposition import Decomposition, cached_per_decomposition
from ..types import Array, Flags, Floats
from . import calibration
from .regression import Evidence, drift_shapes, outside_fringe


@dataclass(frozen=True, eq=False)
class Leftovers:
    """One entry for each component; those of the pair and of pure noise have the harmless value.

    Attributes
    ----------
    scan_overlap : how much more variance it gives γ than if its shots were independent. Slow changes during an
        ordered scan overlap with cos θ and sin θ, and PCA hides that overlap in the pair.
    drifting : whether it is seen to drift, and not merely allowed to.
    harmonics : the RMS of its part that follows 2θ or 3θ, in the images' unit. A pure cosine has none.
    """

    scan_overlap: Floats
    drifting: Flags
    harmonics: Floats


@cached_per_decomposition
def component_strengths(decomposition: Decomposition) -> Floats:
    """Each component's variance over the most that pixel noise gives one (Marchenko and Pastur's edge)."""
    noise, shots = decomposition.noise_variance, int(decomposition.kept.sum())
    rounding = 1e-12 * decomposition.variances[0]
    edge = (np.sqrt(noise.sum(dtype=float) / (shots - 1)) + np.sqrt(np.quantile(thinned(noise, 2**17), 0.999))) ** 2
    return np.asarray(decomposition.variances / max(edge, rounding))


def leftovers_of(decomposition: Decomposition, pair: tuple[int, int], theta: Floats) -> Leftovers:
    """`theta` is for the kept shots."""
    count = len(decomposition.components)
    overlap, drifting, harmonics = np.ones(count), np.zeros(count, bool), np.zeros(count)
    if len(theta) < calibration.SHOTS_FOR_LEFTOVERS:
        return Leftovers(overlap, drifting, harmonics)
    shapes = drift_shapes(np.flatnonzero(decomposition.kept).astype(float))
    seen = outside_fringe(shapes, theta)
    hidden = np.sum((shapes - seen) ** 2) / 2  # along each of cos θ and sin θ, for a drift of unit variance
    orders = theta[:, None] * [2, 3]
    higher = np.linalg.qr(outside_fringe(np.hstack([np.cos(orders), np.sin(orders)]), theta))[0]
    for index in np.flatnonzero(component_strengths(decomposition) > 1).tolist():
        if index + 1 in pair:
            continue
        course = outside_fringe(decomposition.coefficients[decomposition.kept, index], theta)
        if shapes.any():
            white = np.mean(np.diff(course) ** 2) / 2
            evidence = Evidence.of(seen.T @ seen / white, seen.T @ course / white)
            drift = evidence.expected_variance(10 * course.var())
            drifting[index] = evidence.gain(drift) > calibration.DRIFT_GAIN
            overlap[index] += drift * hidden / course.var()
        following = np.sum((higher.T @ course) ** 2)
        rest = (np.sum(course**2) - following) / (len(theta) - 7)
        if following > calibration.HARMONIC_CHI_SQUARE * rest:
            harmonics[index] = np.sqrt((following - 4 * rest) / len(theta))
    return Leftovers(overlap, drifting, harmonics)


def motion_variance(decomposition: Decomposition, pair: tuple[int, int], fringe: Array) -> float:
    """Of θ's error if the camera moves, which is γ's mean gradient times the shift and leaves the ring as it is.

    The shifts are read off the components that look like the mean image's slopes.
    """
    if min(decomposition.mean.shape) < 4:
        return 0.0
    in_pair = np.isin(np.arange(len(decomposition.components)) + 1, pair)
    steps = np.vdot(fringe[:-1], fringe[1:]), np.vecdot(fringe[:, :-1], fringe[:, 1:]).sum()
    turns = np.zeros(len(in_pair))
    for step, (overlaps, length) in zip(steps, _slope_overlaps(decomposition), strict=True):
        seen = max(length - np.sum(overlaps[in_pair] ** 2), calibration.LEAST_VISIBLE_SHIFT * length, 1e-300)
        turns += np.angle(step) * overlaps / seen
    return float(np.sum((turns**2 * decomposition.variances)[~in_pair]))


@cached_per_decomposition
def _slope_overlaps(decomposition: Decomposition) -> list[tuple[Floats, float]]:
    """Down and across: the mean image's slope times each component, and times itself."""
    components, found = decomposition.components.reshape(len(decomposition.components), -1), []
    for axis in (0, 1):
        slope = np.gradient(decomposition.cloud_image, axis=axis).ravel()
        slope[np.isnan(slope)] = 0
        found.append(((components @ slope).astype(float), float(slope @ slope)))
    return found
