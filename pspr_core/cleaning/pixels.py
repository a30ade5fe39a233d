"""Which pixels are of no use, and how much the others should count in the PCA."""

import numpy as np
from scipy import ndimage

from ..arrays import Array, Flags, Floats
from .sample import Sample, local_mean

_FLICKER = 5  # a real cloud would have to be under 0.6 pixels wide to swing this much more than its neighbours
_STUCK = 5  # of the neighbours' standard deviations
_LEAST_EMPTY_VARIANCE = 1  # over the clouds' own; with less, the empty pixels' noise barely enters the components
_MOST_EMPTY_SIGNAL = 0.2  # of the clouds' peak
_HARMLESS_PATTERN = 0.1
_FEWEST_FRAMES_FOR_PATTERNS, _PATTERN_PIXELS = 12, 8000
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


def drowning_pixels(sample: Sample, noise: Floats, usable: Flags, atoms: Flags) -> Flags:
    """The pixels without atoms, if their noise would outweigh the clouds and they hold no fringe of their own."""
    inside, outside = usable & atoms, usable & ~atoms
    if not inside.any() or not outside.any():
        return np.zeros_like(usable)
    noisy = sample.variance[outside].sum() > _LEAST_EMPTY_VARIANCE * sample.variance[inside].sum()
    if not noisy and not _has_strong_pattern(sample, outside, inside):
        return np.zeros_like(usable)
    signal = _signal_over_noise(sample, noise, usable)
    return np.asarray(outside & (np.median(signal[outside]) < _MOST_EMPTY_SIGNAL * signal[inside].max()))


def _has_strong_pattern(sample: Sample, outside: Flags, inside: Flags) -> bool:
    """Whether the empty pixels' first component stands out of their noise, and rivals the clouds' second."""
    if len(sample.swings) < _FEWEST_FRAMES_FOR_PATTERNS:
        return False
    empty, clouds = (_component_variances(sample.swings, pixels) for pixels in (outside, inside))
    return bool(empty[0] > 3 * np.median(empty) and empty[0] > _HARMLESS_PATTERN * clouds[1])


def _component_variances(swings: Array, pixels: Flags) -> Floats:
    places = np.flatnonzero(pixels)
    step = -(-len(places) // _PATTERN_PIXELS)
    rows = swings.reshape(len(swings), -1)[:, places[::step]].astype(float)
    return np.asarray(np.linalg.eigvalsh(rows @ rows.T)[::-1] * step)


def noise_weights(sample: Sample, noise: Floats, usable: Flags, is_ratio: bool) -> Floats | None:
    """A factor of at most 1 on each pixel that evens out the noise; None if the noisy pixels are not most of it."""
    noise = np.where(usable, noise, 0)
    signal = _signal_over_noise(sample, noise, usable)
    core = usable & (signal >= signal.max() / 2)
    most = _FULL_WEIGHT**2 * float(np.quantile(noise[core], 0.9))
    if not is_ratio:  # the clouds' own shot noise is no reason to count them less
        bright = usable & (sample.mean >= np.quantile(sample.mean[usable], 0.98))
        most = max(most, _FULL_WEIGHT**2 * float(np.quantile(noise[bright], 0.1)))
    if not most or noise.sum() < 1.5 * np.minimum(noise, most).sum():
        return None
    return np.asarray(np.sqrt(most / np.maximum(noise, most)))


def _signal_over_noise(sample: Sample, noise: Floats, usable: Flags) -> Floats:
    """The variance that neighbours share, over the noise's."""
    floor = 1e-6 * noise[usable].max() + 1e-30
    ratio = np.nan_to_num(local_mean(sample.variance, usable, 5) / (noise + floor))
    return np.where(usable, np.maximum(local_mean(ratio, usable, 3) - 1, 0), 0)
