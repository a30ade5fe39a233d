"""Which pixels are of no use, and how much the others should count in the PCA."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Array, Flags, Floats
from .sample import Sample, local_mean

_FLICKER = 5  # a real cloud would have to be under 0.6 pixels wide to swing this much more than its neighbours
_STUCK = 5  # of the neighbours' standard deviations
_LEAST_EMPTY_VARIANCE = 1  # over the clouds' own; with less, the empty pixels' noise barely enters the components
_MOST_EMPTY_SIGNAL = 0.2  # of the clouds' peak
_CLEAR_SIGNAL = 10  # over the noise's variance
_HARMLESS_PATTERN = 0.1  # of the clouds' second component
_SAME_COURSE = 0.95
_FEWEST_FRAMES_FOR_PATTERNS, _PATTERN_PIXELS = 12, 8000
_LEAST_EXCESS = 0.05  # of all variance; a sharp edge in the fringe can pass for less noise than this
_FULL_WEIGHT = 2  # a pixel counts less from this many times the noise of the clouds' cores on


def stray_pixels(sample: Sample, is_ratio: bool) -> Flags:
    """Hot, dead and flickering pixels, and a camera's counter: all that are unlike their neighbours on both sides.

    In a ratio of two frames, such as an optical density, a pixel that is merely too bright has cancelled out.
    """
    spread, mean = np.sqrt(sample.variance), sample.mean
    chance = _FLICKER + 60 / (len(sample.swings) - 2)  # a few frames know a standard deviation badly
    flickering, stuck = np.zeros(mean.shape, bool), []
    for axis in (0, 1):
        around = np.fmax(*_neighbours(spread, axis, 1))
        flickering |= spread > np.maximum(chance * around, sample.peak_swing / 2)
        before, after = _neighbours(mean, axis, 1)
        step = np.maximum(mean - np.maximum(before, after), np.minimum(before, after) - mean)
        stuck.append(step > np.maximum(_STUCK * around, sample.peak_swing / 2))
        if stuck[-1].any():  # the top of a narrow cloud has steep sides further out, and a hot pixel has none
            further = _neighbours(mean, axis, 2)
            stuck[-1] &= step > 2 * np.maximum(np.abs(before - further[0]), np.abs(after - further[1]))
    if is_ratio:
        return flickering
    # A counter is a short line, of which only some pixels change.
    seeds = flickering | (stuck[0] & stuck[1])
    return np.asarray(ndimage.binary_propagation(seeds, mask=seeds | stuck[0] | stuck[1]) if seeds.any() else seeds)


def _neighbours(image: Floats, axis: int, distance: int) -> tuple[Floats, Floats]:
    """The pixels before and after each one. At the edge, the one inside stands for both."""
    last = image.shape[axis] - 1
    places = np.arange(last + 1)
    return image.take(np.abs(places - distance), axis), image.take(last - np.abs(last - places - distance), axis)


class Surroundings(NamedTuple):
    """Of the pixels outside the clouds: they hold no fringe, and their noise or their patterns would outweigh it."""

    empty: bool
    harmful: bool


def surroundings(sample: Sample, noise: Floats, usable: Flags, atoms: Flags) -> Surroundings:
    inside, outside = usable & atoms, usable & ~atoms
    if not inside.any() or not outside.any():
        return Surroundings(empty=True, harmful=False)
    (variances, courses), (cloud_variances, cloud_courses) = (
        _components(sample.swings, part) for part in (outside, inside)
    )
    has_pattern = len(sample.swings) >= _FEWEST_FRAMES_FOR_PATTERNS and variances[0] > 3 * np.median(variances)
    strong_pattern = has_pattern and variances[0] > _HARMLESS_PATTERN * cloud_variances[1]
    swings_with_clouds = strong_pattern and np.sum((courses[:, 0] @ cloud_courses[:, :2]) ** 2) > _SAME_COURSE
    signal = _signal_over_noise(sample, noise, usable)
    is_faint = np.median(signal[outside]) < min(_MOST_EMPTY_SIGNAL * signal[inside].max(), _CLEAR_SIGNAL)
    noisy = sample.variance[outside].sum() > _LEAST_EMPTY_VARIANCE * sample.variance[inside].sum()
    return Surroundings(empty=bool(is_faint and not swings_with_clouds), harmful=bool(noisy or strong_pattern))


def _components(swings: Array, pixels: Flags) -> tuple[Floats, Floats]:
    """The falling variances of these pixels' principal components, and their courses as columns."""
    places = np.flatnonzero(pixels)
    step = -(-len(places) // _PATTERN_PIXELS)
    rows = swings.reshape(len(swings), -1)[:, places[::step]].astype(float)
    variances, courses = np.linalg.eigh(rows @ rows.T)
    return variances[::-1] * step, courses[:, ::-1]


def noise_weights(sample: Sample, noise: Floats, usable: Flags, is_ratio: bool) -> Floats | None:
    """A factor of at most 1 on each pixel that evens out the noise; None if the noisy pixels are not most of it."""
    noise = np.where(usable, noise, 0)
    signal = _signal_over_noise(sample, noise, usable)
    core = usable & (signal >= signal.max() / 2)
    most = _FULL_WEIGHT**2 * float(np.quantile(noise[core], 0.9))
    if not is_ratio:  # the clouds' own shot noise is no reason to count them less
        bright = usable & (sample.mean >= np.quantile(sample.mean[usable], 0.98))
        most = max(most, _FULL_WEIGHT**2 * float(np.quantile(noise[bright], 0.1)))
    left = np.minimum(noise, most).sum()
    if not most or noise.sum() - left < max(left / 2, _LEAST_EXCESS * sample.variance[usable].sum()):
        return None
    return np.asarray(np.sqrt(most / np.maximum(noise, most)))


def _signal_over_noise(sample: Sample, noise: Floats, usable: Flags) -> Floats:
    """The variance that neighbours share, over the noise's."""
    floor = 1e-6 * noise[usable].max() + 1e-30
    ratio = np.nan_to_num(local_mean(sample.variance, usable, 5) / (noise + floor))
    return np.where(usable, np.maximum(local_mean(ratio, usable, 3) - 1, 0), 0)
