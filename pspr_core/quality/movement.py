"""Telling a fringe from a cloud that moves across the camera, whose components are the mean image's derivatives.

A cloud that circles gives its two first derivatives. One that moves to and fro gives a first and a second derivative,
and so does a plain linear fringe; but only the fringe draws a sharp, closed ellipse with them.
"""

import numpy as np

from .._engine.grid import bin_pixels, thinned
from ..decomposition import Decomposition, cached_per_decomposition
from ..types import Floats
from . import calibration

_BINNED_SIDE = 48  # pixels; derivatives on a finer grid are mostly noise


def resembles_movement(decomposition: Decomposition, pair: tuple[int, int], coverage: float, blur: float) -> bool:
    """Return whether a pair looks like a moving cloud. `coverage` and `blur` are those of its `Ring`."""
    slope, curvature, combined, reach = _movement_likeness(decomposition)[:, np.array(pair) - 1]
    derivatives = (slope + curvature).min() > calibration.MOVEMENT_SHARE and reach.max() < calibration.MOVEMENT_REACH
    if coverage >= calibration.OPEN_ARC and blur < calibration.SHARP_BLUR:
        return bool(derivatives and slope.min() > calibration.SLOPE_SHARE)
    return bool(
        derivatives
        or (
            coverage < calibration.OPEN_ARC
            and slope.max() > calibration.SLOPE_SHARE
            and combined.min() > calibration.ARC_MOVEMENT_SHARE
        )
    )


@cached_per_decomposition
def _movement_likeness(decomposition: Decomposition) -> Floats:
    """Return four figures (4, components) that compare each component with a movement of the mean image.

    The first three are the shares of its power in that image's first derivatives, in its second derivatives, and in
    both together with the image itself. The last is its size over that of the image's structure, which must be small
    for derivatives to describe it.
    """
    binning = max(min(decomposition.mean.shape) // _BINNED_SIDE, 1)
    precision = decomposition.components.dtype
    mean = decomposition.cloud_image
    if (gaps := np.isnan(mean)).any():
        mean = np.where(gaps, np.median(thinned(mean[~gaps], 2**17)), mean)
    mean = bin_pixels(mean, binning, precision).astype(float)
    components = np.array([bin_pixels(image, binning, precision).ravel() for image in decomposition.components], float)
    if min(mean.shape) < 4:
        return np.zeros((4, len(components)))
    down, across = np.gradient(mean)
    templates = [down, across, *np.gradient(across), np.gradient(down, axis=0), mean - mean.min()]
    basis = np.linalg.qr(np.reshape(templates, (len(templates), -1)).T)[0]
    shares = (components @ basis) ** 2 * binning**2
    smooth_power = np.maximum((components**2).sum(axis=1) * binning**2, 0.1)  # binning has removed most of the noise
    reach = np.sqrt(decomposition.variances / (mean.var() * mean.size * binning**2 + 1e-300))
    return np.array([*(part.sum(axis=1) / smooth_power for part in (shares[:, :2], shares[:, 2:5], shares)), reach])
