"""Which pixels are of no use, and how much the others should count in the PCA."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._engine.bands import by_bands
from .._engine.grid import thinned
from ..types import Array, Flags, Floats
from .overview import Overview
from .sample import Sample

_FLICKER = 5  # a real cloud would have to be under 0.6 pixels wide to swing this much more than its neighbours
_STUCK = 5  # of the neighbours' standard deviations
_USUAL_PIXELS = 5000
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
    freedom = len(sample.frames) - 2  # a few frames know a standard deviation badly
    chance, stuck_from = _FLICKER + 60 / freedom, _STUCK * (1 + 3 / freedom)
    # Whole counts can leave both neighbours of a dim pixel without any spread.
    usual = float(np.sqrt(np.nanmedian(np.append(thinned(sample.variance, _USUAL_PIXELS), 0))))

    def oddities(mean: Floats, variance: Floats) -> Flags:
        """Flickering, stuck between rows, and stuck between columns."""
        spread, odd = np.sqrt(variance), np.zeros((3, *mean.shape), bool)
        for axis, stuck in enumerate(odd[1:]):
            around = np.fmax(*_neighbours(spread, axis, 1))
            np.maximum(around, usual, out=around)
            odd[0] |= (spread > chance * around) & (spread > sample.peak_swing / 2)
            before, after = _neighbours(mean, axis, 1)
            step = np.maximum(mean - np.maximum(before, after), np.minimum(before, after) - mean)
            stuck[:] = (step > stuck_from * around) & (step > sample.peak_swing / 2)
            if stuck.any():  # the top of a narrow cloud has steep sides further out, and a hot pixel has none
                further = _neighbours(mean, axis, 2)
                stuck &= step > 2 * np.maximum(np.abs(before - further[0]), np.abs(after - further[1]))
        return odd

    flickering, *stuck = by_bands(oddities, sample.mean, sample.variance, margin=2)
    if is_ratio:
        return np.asarray(flickering)
    # A counter is a short line, of which only some pixels change.
    seeds, lines = flickering | (stuck[0] & stuck[1]), stuck[0] | stuck[1]
    grows = seeds.any() and (lines & ~seeds).any()
    return np.asarray(ndimage.binary_propagation(seeds, mask=seeds | lines) if grows else seeds)


def _neighbours(image: Floats, axis: int, distance: int) -> tuple[Floats, Floats]:
    """The pixels before and after each one. At the edge, the one inside stands for both."""
    padded = np.pad(image, [(distance, distance) if along == axis else (0, 0) for along in (0, 1)], "reflect")
    return (
        (padded[: -2 * distance], padded[2 * distance :])
        if axis == 0
        else (padded[:, : -2 * distance], padded[:, 2 * distance :])
    )


class Surroundings(NamedTuple):
    """Of the pixels outside the clouds: they hold no fringe, and their noise or their patterns would outweigh it."""

    empty: bool
    harmful: bool


def surroundings(seen: Overview, atoms: Flags) -> Surroundings:
    inside, outside = seen.usable & atoms, seen.usable & ~atoms
    if not inside.any() or not outside.any():
        return Surroundings(empty=True, harmful=False)
    (variances, courses), (cloud_variances, cloud_courses) = (
        _components(seen.swings, part) for part in (outside, inside)
    )
    has_pattern = len(seen.swings) >= _FEWEST_FRAMES_FOR_PATTERNS and variances[0] > 3 * np.median(variances)
    strong_pattern = has_pattern and variances[0] > _HARMLESS_PATTERN * cloud_variances[1]
    swings_with_clouds = strong_pattern and np.sum((courses[:, 0] @ cloud_courses[:, :2]) ** 2) > _SAME_COURSE
    signal = seen.signal_over_noise
    is_faint = np.median(signal[outside]) < min(_MOST_EMPTY_SIGNAL * signal[inside].max(), _CLEAR_SIGNAL)
    noisy = seen.variance[outside].sum() > _LEAST_EMPTY_VARIANCE * seen.variance[inside].sum()
    return Surroundings(empty=bool(is_faint and not swings_with_clouds), harmful=bool(noisy or strong_pattern))


def _components(swings: Array, pixels: Flags) -> tuple[Floats, Floats]:
    """The falling variances of these pixels' principal components, and their courses as columns."""
    places = np.flatnonzero(pixels)
    step = -(-len(places) // _PATTERN_PIXELS)
    rows = swings.reshape(len(swings), -1)[:, places[::step]].astype(float)
    variances, courses = np.linalg.eigh(rows @ rows.T)
    return variances[::-1] * step, courses[:, ::-1]


def noise_weights(seen: Overview, is_ratio: bool) -> Floats | None:
    """A factor of at most 1 on each pixel that evens out the noise; None if the noisy pixels are not most of it."""
    usable, noise, signal = seen.usable, np.where(seen.usable, seen.noise, 0), seen.signal_over_noise
    core = usable & (signal >= signal.max() / 2)
    most = _FULL_WEIGHT**2 * float(np.quantile(noise[core], 0.9))
    if not is_ratio:  # the clouds' own shot noise is no reason to count them less
        bright = usable & (seen.mean >= np.quantile(seen.mean[usable], 0.98))
        most = max(most, _FULL_WEIGHT**2 * float(np.quantile(noise[bright], 0.1)))
    left = np.minimum(noise, most).sum()
    if not most or noise.sum() - left < max(left / 2, _LEAST_EXCESS * seen.variance[usable].sum()):
        return None
    return np.asarray(np.sqrt(most / np.maximum(noise, most)))
