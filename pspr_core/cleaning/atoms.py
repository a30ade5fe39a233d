"""Finding the part of the frame that has atoms."""

import numpy as np
from scipy import ndimage

from .._engine.grid import bin_pixels, enlarged
from ..types import Array, Flags, Floats
from .overview import Overview
from .sample import Sample, local_mean

_COARSE_SIDE = 96
_SMOOTHING = 3  # coarse pixels
_EDGE = 0.02  # of the peak, which a Gaussian cloud reaches at 2.8 widths
_EDGE_SIGMAS = 4  # standard deviations above the background
_PEAK_SIGMAS = 8
_FAINTEST_CLOUD = 0.005  # of the largest cloud's atoms
_MARGIN = 0.15  # of a cloud's radius


def label_atom_regions(overview: Overview) -> Array:
    """Return labels from 1 for the regions with atoms, with a margin, and 0 elsewhere, on the overview's pixels.

    A region stands out of the mean image. A faint cloud may be lost in that image's fringes, so a region that varies
    more than its noise counts too.
    """
    values = len(overview.deviations) * overview.binning**2
    labels = _label_peaks(overview.mean, np.where(overview.usable, overview.noise / values, np.nan))
    # Beside a pixel that is left out, the noise seems lower than it is.
    inner = ndimage.minimum_filter(overview.usable, 3)
    if not (rest := inner & (labels == 0) & (overview.noise > 0)).any():
        return labels
    std_over_noise = np.sqrt(overview.variance / np.where(rest, overview.noise, np.nan))
    changing = _label_peaks(std_over_noise, np.where(rest, 0.5 / values, np.nan))
    if not changing.any():
        return labels
    apart = np.setdiff1d(changing, np.append(changing[labels > 0], 0))
    return np.where(np.isin(changing, apart), labels.max() + 1 + np.searchsorted(apart, changing), labels)


def atom_pixels(sample: Sample, usable: Flags) -> Flags:
    """Return a mask of the camera's pixels that have atoms, with a margin."""
    overview = Overview.of(sample, usable)
    return overview.on_camera(label_atom_regions(overview) > 0)


def _label_peaks(mean: Floats, mean_variance: Floats) -> Array:
    """Return labels from 1 where an image stands out of its background, with a margin, and 0 elsewhere.

    `mean_variance` is the variance of each pixel's mean, and NaN for a pixel to ignore.
    """
    usable = np.isfinite(mean) & np.isfinite(mean_variance)
    if not usable.any():
        return np.zeros(mean.shape, np.int32)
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
    clouds = height > _PEAK_SIGMAS * noise
    if not clouds.any():
        return np.zeros(mean.shape, np.int32)
    labels, count = ndimage.label(height > np.maximum(_EDGE * height[clouds].max(), _EDGE_SIGMAS * noise))
    atoms = ndimage.sum_labels(height, labels, np.arange(count + 1)) * np.isin(np.arange(count + 1), labels[clouds])
    atoms[0] = 0
    area = np.zeros(labels.shape, np.int32)
    nearest = np.full(labels.shape, np.inf)
    for number, label in enumerate(np.flatnonzero(atoms > _FAINTEST_CLOUD * atoms.max()), 1):
        cloud = labels == label
        # A cloud that is lost in the noise before it has ended reaches further than it seems to.
        log_range = np.log(height[cloud].max() / max(np.quantile(height[cloud], 0.05), 1e-30))
        reach = (1 + _MARGIN) * np.sqrt(np.clip(-np.log(_EDGE) / max(log_range, 1e-9), 1, 4)) - 1
        distance = ndimage.distance_transform_edt(~cloud)
        own = (distance <= 1 + reach * ndimage.distance_transform_edt(cloud).max()) & (distance < nearest)
        area[own] = number
        nearest[own] = distance[own]
    return np.asarray(enlarged(area, binning, mean.shape))
