"""Detection of defective and empty pixels, and the weights of noisy ones in the PCA."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._engine.bands import by_bands
from .._engine.grid import thinned
from ..types import Array, Flags, Floats
from .overview import Overview
from .sample import Sample

_FLICKER = 5  # a real cloud would have to be under 0.6 pixels wide to vary this much more than its neighbours
_STUCK = 5  # of the neighbours' standard deviations
_USUAL_PIXELS = 5000
_LEAST_EMPTY_VARIANCE = 1  # over the clouds' own; with less, the empty pixels' noise barely enters the components
_MOST_EMPTY_SIGNAL = 0.2  # of the clouds' peak
_CLEAR_SIGNAL = 10  # over the noise's variance
_HARMLESS_PATTERN = 0.1  # of the clouds' second component
_SAME_SCORES = 0.95  # squared correlation
_FEWEST_FRAMES_FOR_PATTERNS = 12
_PATTERN_PIXELS = 8000
_LEAST_EXCESS = 0.05  # of all variance; a sharp edge in the fringe can pass for less noise than this
_FULL_WEIGHT = 2  # a pixel counts less from this many times the noise of the clouds' cores on


def defective_pixels(sample: Sample, is_ratio: bool) -> Flags:
    """Return a mask of hot, dead and flickering pixels, and of a camera's frame counter.

    These are unlike their neighbours on both sides. In a ratio of two frames, such as an optical density, a pixel that
    is merely too bright has cancelled out.
    """
    freedom = len(sample.frames) - 2  # with few degrees of freedom, a standard deviation is uncertain
    flicker_ratio = _FLICKER + 60 / freedom
    stuck_ratio = _STUCK * (1 + 3 / freedom)
    # Whole counts can leave both neighbours of a dim pixel without any scatter.
    usual = float(np.sqrt(np.nanmedian(np.append(thinned(sample.variance, _USUAL_PIXELS), 0))))

    def defects(mean: Floats, variance: Floats) -> Flags:
        """Return three masks: flickering, unlike the rows on both sides, and unlike the columns on both sides."""
        std = np.sqrt(variance)
        masks = np.zeros((3, *mean.shape), bool)
        for axis, stuck in enumerate(masks[1:]):
            around = np.fmax(*_neighbours(std, axis, 1))
            np.maximum(around, usual, out=around)
            masks[0] |= (std > flicker_ratio * around) & (std > sample.peak_std / 2)
            before, after = _neighbours(mean, axis, 1)
            step = np.maximum(mean - np.maximum(before, after), np.minimum(before, after) - mean)
            stuck[:] = (step > stuck_ratio * around) & (step > sample.peak_std / 2)
            if stuck.any():  # the top of a narrow cloud has steep sides further out, and a hot pixel has none
                further = _neighbours(mean, axis, 2)
                stuck &= step > 2 * np.maximum(np.abs(before - further[0]), np.abs(after - further[1]))
        return masks

    flickering, *stuck = by_bands(defects, sample.mean, sample.variance, margin=2)
    if is_ratio:
        return np.asarray(flickering)
    # A counter is a short line, of which only some pixels change.
    seeds = flickering | (stuck[0] & stuck[1])
    lines = stuck[0] | stuck[1]
    grows = seeds.any() and (lines & ~seeds).any()
    return np.asarray(ndimage.binary_propagation(seeds, mask=seeds | lines) if grows else seeds)


def _neighbours(image: Floats, axis: int, distance: int) -> tuple[Floats, Floats]:
    """Return the images of the pixels before and after each one. At an edge, the inner pixel stands for both."""
    padded = np.pad(image, [(distance, distance) if along == axis else (0, 0) for along in (0, 1)], "reflect")
    return (
        (padded[: -2 * distance], padded[2 * distance :])
        if axis == 0
        else (padded[:, : -2 * distance], padded[:, 2 * distance :])
    )


class Surroundings(NamedTuple):
    """A judgement of the pixels outside the clouds.

    They are `empty` if they hold no fringe, and `harmful` if their noise or their patterns would outweigh the fringe.
    """

    empty: bool
    harmful: bool


def judge_surroundings(overview: Overview, atoms: Flags) -> Surroundings:
    """Return whether the pixels outside `atoms` hold no fringe, and whether they would disturb the PCA."""
    inside = overview.usable & atoms
    outside = overview.usable & ~atoms
    if not inside.any() or not outside.any():
        return Surroundings(empty=True, harmful=False)
    variances, scores = _components(overview.deviations, outside)
    cloud_variances, cloud_scores = _components(overview.deviations, inside)
    has_pattern = len(overview.deviations) >= _FEWEST_FRAMES_FOR_PATTERNS and variances[0] > 3 * np.median(variances)
    strong_pattern = has_pattern and variances[0] > _HARMLESS_PATTERN * cloud_variances[1]
    follows_clouds = strong_pattern and np.sum((scores[:, 0] @ cloud_scores[:, :2]) ** 2) > _SAME_SCORES
    signal = overview.signal_over_noise
    is_faint = np.median(signal[outside]) < min(_MOST_EMPTY_SIGNAL * signal[inside].max(), _CLEAR_SIGNAL)
    noisy = overview.variance[outside].sum() > _LEAST_EMPTY_VARIANCE * overview.variance[inside].sum()
    return Surroundings(empty=bool(is_faint and not follows_clouds), harmful=bool(noisy or strong_pattern))


def _components(deviations: Array, pixels: Flags) -> tuple[Floats, Floats]:
    """Return the descending variances of these pixels' principal components, and their unit scores as columns."""
    places = np.flatnonzero(pixels)
    step = math.ceil(len(places) / _PATTERN_PIXELS)
    rows = deviations.reshape(len(deviations), -1)[:, places[::step]].astype(float)
    variances, scores = np.linalg.eigh(rows @ rows.T)
    return variances[::-1] * step, scores[:, ::-1]


def equalising_weights(overview: Overview, is_ratio: bool) -> Floats | None:
    """Return a weight of at most 1 for each pixel that evens out the noise, or None if there is little to gain."""
    usable = overview.usable
    noise = np.where(overview.usable, overview.noise, 0)
    signal = overview.signal_over_noise
    core = usable & (signal >= signal.max() / 2)
    most = _FULL_WEIGHT**2 * float(np.quantile(noise[core], 0.9))
    if not is_ratio:  # the clouds' own shot noise is no reason to count them less
        bright = usable & (overview.mean >= np.quantile(overview.mean[usable], 0.98))
        most = max(most, _FULL_WEIGHT**2 * float(np.quantile(noise[bright], 0.1)))
    capped = np.minimum(noise, most).sum()
    if not most or noise.sum() - capped < max(capped / 2, _LEAST_EXCESS * overview.variance[usable].sum()):
        return None
    return np.asarray(np.sqrt(most / np.maximum(noise, most)))
