"""Which pixels are of no use, and how much the others should count in the PCA."""

import numpy as np
from scipy import ndimage

from ..arrays import Flags, Floats
from .sample import Sample, local_mean

_FLICKER = 5  # a real cloud would have to be under 0.6 pixels wide to swing this much more than its neighbours
_STUCK = 5  # of the neighbours' standard deviations
_LEAST_EMPTY_VARIANCE = 1  # over the clouds' own; with less, the empty pixels' noise barely enters the components
_MOST_EMPTY_SIGNAL = 0.2  # of the clouds' peak
_FULL_WEIGHT = 2  # a pixel counts less from this many times the noise of the clouds' cores on


def stray_pixels(sample: Sample) -> Flags:
    """Hot, dead and flickering pixels, and a camera's counter: all that are unlike their neighbours on both sides."""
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
    # A counter is a short line, of which only some pixels change.
    seeds = flickering | (stuck[0] & stuck[1])
    return np.asarray(ndimage.binary_propagation(seeds, mask=seeds | stuck[0] | stuck[1]) if seeds.any() else seeds)


def _neighbours(image: Floats, axis: int, distance: int) -> tuple[Floats, Floats]:
    """The pixels before and after each one. At the edge, the one inside stands for both."""
    last = image.shape[axis] - 1
    places = np.arange(last + 1)
    return image.take(np.abs(places - distance), axis), image.take(last - np.abs(last - places - distance), axis)


def drowning_pixels(sample: Sample, noise: Floats, usable: Flags, atoms: Flags) -> Flags:
    """The pixels without atoms, if their noise would outweigh the clouds and they hold no fringe of their own."""
    inside, outside = usable & atoms, usable & ~atoms
    if not inside.any() or sample.variance[outside].sum() <= _LEAST_EMPTY_VARIANCE * sample.variance[inside].sum():
        return np.zeros_like(usable)
    signal = _signal_over_noise(sample, noise, usable)
    return np.asarray(outside & (np.median(signal[outside]) < _MOST_EMPTY_SIGNAL * signal[inside].max()))


def noise_weights(sample: Sample, noise: Floats, usable: Flags) -> Floats | None:
    """A factor of at most 1 on each pixel that evens out the noise; None if the noisy pixels are not most of it."""
    noise = np.where(usable, noise, 0)
    if noise.max() <= _FULL_WEIGHT**2 * noise.flat[np.where(usable, sample.variance, 0).argmax()] and (
        sample.variance[usable].max() > 4 * noise.max()
    ):
        return None
    signal = _signal_over_noise(sample, noise, usable)
    core = usable & (signal >= signal.max() / 2)
    most = _FULL_WEIGHT**2 * float(np.quantile(noise[core], 0.9))
    if not most or noise.sum() < 1.5 * np.minimum(noise, most).sum():
        return None
    return np.asarray(np.sqrt(most / np.maximum(noise, most)))


def _signal_over_noise(sample: Sample, noise: Floats, usable: Flags) -> Floats:
    """The variance that neighbours share, over the noise's."""
    floor = 1e-6 * noise[usable].max() + 1e-30
    ratio = np.nan_to_num(local_mean(sample.variance, usable, 5) / (noise + floor))
    return np.where(usable, np.maximum(local_mean(ratio, usable, 3) - 1, 0), 0)
