"""Finding the part of the frame that has atoms."""

import numpy as np
from scipy import ndimage

from ..arrays import Flags, Floats, bin_pixels, enlarged
from .sample import local_mean

_COARSE_SIDE = 96
_SMOOTHING = 3  # coarse pixels
_EDGE = 0.02  # of the peak, which a Gaussian cloud reaches at 2.8 widths
_SIGNIFICANT, _CLOUD = 4, 8  # standard deviations, for a cloud's edge and for its peak
_FAINTEST_CLOUD = 0.005  # of the largest cloud's atoms
_MARGIN = 0.15  # of a cloud's radius


def atom_area(mean: Floats, mean_variance: Floats) -> Flags | None:
    """Where the mean image stands out of its background, with a margin; None if nothing does.

    `mean_variance` is that of each pixel's mean, and NaN for a pixel to ignore.
    """
    usable = np.isfinite(mean) & np.isfinite(mean_variance)
    if not usable.any():
        return None
    binning = max(min(max(mean.shape) // _COARSE_SIDE, min(mean.shape) // 8), 1)
    typical = max(float(np.median(mean_variance[usable])), 1e-30)
    weights = np.where(usable, typical / np.maximum(mean_variance, typical), 0)  # only the noisier half counts less
    coarse_weights = bin_pixels(weights, binning)
    coarse = bin_pixels(np.where(usable, mean * weights, 0), binning) / np.maximum(coarse_weights, 1e-30)
    smooth = local_mean(coarse - np.median(coarse[coarse_weights > 0]), coarse_weights, _SMOOTHING)
    known = np.isfinite(smooth)
    noise = np.sqrt(typical / np.maximum(ndimage.uniform_filter(coarse_weights, _SMOOTHING), 1e-9)) / (
        _SMOOTHING * binning
    )
    # The background's own unevenness, from its lower half, which has no clouds.
    middle, low = np.quantile(smooth[known], [0.4, 0.1])
    noise = np.maximum(noise, middle - low)
    height = np.where(known, np.abs(smooth - middle), 0)
    clouds = height > _CLOUD * noise
    if not clouds.any():
        return None
    labels, count = ndimage.label(height > np.maximum(_EDGE * height[clouds].max(), _SIGNIFICANT * noise))
    atoms = ndimage.sum_labels(height, labels, np.arange(count + 1)) * np.isin(np.arange(count + 1), labels[clouds])
    atoms[0] = 0
    area = np.zeros(labels.shape, bool)
    for label in np.flatnonzero(atoms > _FAINTEST_CLOUD * atoms.max()):
        cloud = ndimage.binary_fill_holes(labels == label)
        # A cloud that is lost in the noise before it has ended reaches further than it seems to.
        seen = np.log(height[cloud].max() / max(np.quantile(height[labels == label], 0.05), 1e-30))
        reach = (1 + _MARGIN) * np.sqrt(np.clip(-np.log(_EDGE) / max(seen, 1e-9), 1, 4)) - 1
        area |= ndimage.distance_transform_edt(~cloud) <= 1 + reach * np.sqrt(cloud.sum() / np.pi)
    return np.asarray(enlarged(area, binning, mean.shape))
