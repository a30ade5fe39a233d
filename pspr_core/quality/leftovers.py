"""Drifts, harmonics and movement in the components outside the pair: the leading residuals of the paper's method."""

from dataclasses import dataclass

import numpy as np

from .._engine.grid import thinned
from ..decomposition import Decomposition, cached_per_decomposition
from ..types import Array, Flags, Floats
from . import calibration
from .regression import Evidence, drift_shapes, outside_fringe


@dataclass(frozen=True, eq=False)
class Leftovers:
    """The drifts and harmonics of each component. Those of the pair and of pure noise have 1, False and 0.

    Attributes
    ----------
    scan_overlap : the variance that it gives γ, over that if its shots were independent. Slow changes during an
        ordered scan overlap with cos θ and sin θ, and PCA hides that overlap in the pair.
    drifting : whether its drift is significant. `scan_overlap` also counts one that is merely possible.
    harmonics : the RMS of its part that follows 2θ or 3θ, in the images' unit. A pure cosine has none.
    """

    scan_overlap: Floats
    drifting: Flags
    harmonics: Floats


@cached_per_decomposition
def component_strengths(decomposition: Decomposition) -> Floats:
    """Return each component's variance over the most that pixel noise gives one (the Marchenko–Pastur edge)."""
    noise = decomposition.noise_variance
    shots = int(decomposition.kept.sum())
    rounding = 1e-12 * decomposition.variances[0]
    edge = (np.sqrt(noise.sum(dtype=float) / (shots - 1)) + np.sqrt(np.quantile(thinned(noise, 2**17), 0.999))) ** 2
    return np.asarray(decomposition.variances / max(edge, rounding))


def leftovers_of(decomposition: Decomposition, pair: tuple[int, int], theta: Floats) -> Leftovers:
    """Return the drifts and harmonics of the components outside the pair, given the kept shots' phases."""
    count = len(decomposition.components)
    overlap = np.ones(count)
    drifting = np.zeros(count, bool)
    harmonics = np.zeros(count)
    if len(theta) < calibration.SHOTS_FOR_LEFTOVERS:
        return Leftovers(overlap, drifting, harmonics)
    shapes = drift_shapes(np.flatnonzero(decomposition.kept).astype(float))
    visible = outside_fringe(shapes, theta)
    hidden = np.sum((shapes - visible) ** 2) / 2  # along each of cos θ and sin θ, for a drift of unit variance
    orders = theta[:, None] * [2, 3]
    harmonic_basis = np.linalg.qr(outside_fringe(np.hstack([np.cos(orders), np.sin(orders)]), theta))[0]
    for index in np.flatnonzero(component_strengths(decomposition) > 1).tolist():
        if index + 1 in pair:
            continue
        series = outside_fringe(decomposition.coefficients[decomposition.kept, index], theta)
        if shapes.any():
            white_noise = np.mean(np.diff(series) ** 2) / 2
            evidence = Evidence.of(visible.T @ visible / white_noise, visible.T @ series / white_noise)
            drift = evidence.expected_variance(10 * series.var())
            drifting[index] = evidence.gain(drift) > calibration.DRIFT_GAIN
            overlap[index] += drift * hidden / series.var()
        explained_squares = np.sum((harmonic_basis.T @ series) ** 2)
        noise_variance = (np.sum(series**2) - explained_squares) / (len(theta) - 7)
        if explained_squares > calibration.HARMONIC_CHI_SQUARE * noise_variance:
            harmonics[index] = np.sqrt((explained_squares - 4 * noise_variance) / len(theta))
    return Leftovers(overlap, drifting, harmonics)


def motion_variance(decomposition: Decomposition, pair: tuple[int, int], fringe: Array) -> float:
    """Return the variance of θ's error in rad² if it is the camera that moves.

    That error is γ's mean gradient times the shift, and adds no scatter. The shifts are estimated from the components
    that look like the mean image's first derivatives.
    """
    if min(decomposition.mean.shape) < 4:
        return 0.0
    in_pair = np.isin(np.arange(len(decomposition.components)) + 1, pair)
    steps = np.vdot(fringe[:-1], fringe[1:]), np.vecdot(fringe[:, :-1], fringe[:, 1:]).sum()
    phase_per_unit = np.zeros(len(in_pair))
    for step, (overlaps, power) in zip(steps, _slope_overlaps(decomposition), strict=True):
        visible = max(power - np.sum(overlaps[in_pair] ** 2), calibration.LEAST_VISIBLE_SHIFT * power, 1e-300)
        phase_per_unit += np.angle(step) * overlaps / visible
    return float(np.sum((phase_per_unit**2 * decomposition.variances)[~in_pair]))


@cached_per_decomposition
def _slope_overlaps(decomposition: Decomposition) -> list[tuple[Floats, float]]:
    """Return, for each image axis, the dot products of the mean image's derivative with each component and itself."""
    components = decomposition.components.reshape(len(decomposition.components), -1)
    overlaps = []
    for axis in (0, 1):
        slope = np.gradient(decomposition.cloud_image, axis=axis).ravel()
        slope[np.isnan(slope)] = 0
        overlaps.append(((components @ slope).astype(float), float(slope @ slope)))
    return overlaps
