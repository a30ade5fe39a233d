"""Robust statistics of each pixel, from a sample of frames from all over a run."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from .._engine.bands import by_bands
from .._engine.grid import spread_frames
from ..types import Array, Flags, Floats

SHORTEST_SIDE = 8
"""In a smaller image, a pixel has too few neighbours to be judged by."""

_FEWEST_FRAMES = 5
_NOISE_FRAMES = 12
_SPIKE_SIGMAS = 8
_SPIKE_PEAK_STDS = 2
_MOST_GAPS = 0.25


def sample_indices(kept: Flags, pixels: int, most_frames: int, most_values: int) -> Array:
    """Return the indices of kept frames from all over the run, within limits on their number and their total values."""
    return spread_frames(kept, min(most_frames, max(most_values // pixels, _FEWEST_FRAMES)))


def take_frames(images: Any, frames: Array) -> Array:
    """Return the frames with these indices as a new float32 array."""
    return np.asarray(images[frames], np.float32)


@dataclass(frozen=True, eq=False)
class Sample:
    """A few frames, with each pixel's trimmed mean and variance.

    `mean` and `variance` leave out a pixel's highest and lowest value, which may be spikes. They are NaN for a pixel
    that often has no value. `peak_std` is the largest standard deviation that all pixels of a 2×2 square reach, which
    no single defective pixel or line sets.
    """

    frames: Array
    mean: Floats
    variance: Floats
    peak_std: float

    @classmethod
    def of(cls, frames: Array) -> "Sample":
        """Return the statistics of (frames, rows, columns) images."""
        mean, variance = by_bands(_trimmed_moments, frames)
        return cls(frames, mean, variance, _peak_std(variance))

    def only(self, usable: Flags) -> "Sample":
        """Return the sample with a variance of NaN outside `usable`."""
        if usable.all():
            return self
        variance = np.where(usable, self.variance, np.nan)
        return replace(self, variance=variance, peak_std=_peak_std(variance))

    def rows(self, band: slice) -> "Sample":
        """Return the sample cropped to a band of rows."""
        return Sample(self.frames[:, band], self.mean[band], self.variance[band], self.peak_std)

    @cached_property
    def deviations(self) -> Array:
        """The frames minus the mean, with missing values set to 0 and spikes clipped."""
        deviations = np.subtract(self.frames, self.mean, dtype=np.float32)
        limit = self.spike_threshold()
        if not np.isfinite(deviations.sum()):
            deviations[~np.isfinite(deviations)] = 0
        return np.asarray(np.fmax(np.fmin(deviations, limit, out=deviations), -limit, out=deviations))

    def spike_threshold(self) -> Floats:
        """Return how far an ordinary value may lie from its pixel's mean.

        The term in `peak_std` keeps a lone atom in a dark pixel from counting as a spike.
        """
        return np.asarray(_SPIKE_SIGMAS * np.sqrt(self.variance) + np.float32(_SPIKE_PEAK_STDS * self.peak_std))

    def roughness(self, usable: Flags) -> Floats:
        """Return the variance that each pixel does not share with its four neighbours, from the discrete Laplacian."""
        some = self.deviations[:: math.ceil(len(self.deviations) / _NOISE_FRAMES)]
        limit = 4 * np.sqrt(np.fmax(self.variance, 0)) * usable
        padded = np.pad(np.minimum(np.maximum(some, -limit), limit), [(0, 0), (1, 1), (1, 1)], "reflect")
        laplacian = padded[:, :-2, 1:-1] + padded[:, 2:, 1:-1]
        laplacian += padded[:, 1:-1, :-2]
        laplacian += padded[:, 1:-1, 2:]
        laplacian -= 4 * padded[:, 1:-1, 1:-1]
        return np.asarray(np.einsum("fyx,fyx->yx", laplacian, laplacian) / (20 * len(some)))  # 4² + 4 for white noise

    def noise_variance(self, usable: Flags) -> Floats:
        """Return a smooth map of the variance of the pixels' own noise."""
        return local_mean(self.roughness(usable), usable, 5)


def _trimmed_moments(frames: Array) -> Array:
    """Return each pixel's mean and variance without its highest and lowest value, as (2, rows, columns)."""
    has_gaps = frames.dtype.kind == "f" and not np.isfinite(frames).all()
    frames = frames.astype(np.float32)
    count = np.float32(len(frames))
    if has_gaps:
        missing = ~np.isfinite(frames)
        count = count - missing.sum(axis=0, dtype=np.float32)
        frames[missing] = np.nan
    # Extremes become the next values in, so that no spike rounds the others away in float32.
    low, next_low, next_high, high = (np.full(frames.shape[1:], sign * np.inf, np.float32) for sign in (1, 1, -1, -1))
    for frame in frames:
        np.fmin(next_low, np.maximum(low, frame), out=next_low)
        np.fmax(next_high, np.minimum(high, frame), out=next_high)
        np.fmin(low, frame, out=low)
        np.fmax(high, frame, out=high)
    with np.errstate(invalid="ignore", over="ignore"):
        frames = np.minimum(np.maximum(frames, next_low, out=frames), next_high, out=frames)
        frames -= next_low
        if has_gaps:
            frames[missing] = 0
        extreme = next_high - next_low
        used = np.where(count >= max((1 - _MOST_GAPS) * len(frames), 4), count - 2, np.nan)
        mean = (frames.sum(axis=0) - extreme) / used
        squares = np.einsum("fyx,fyx->yx", frames, frames) - extreme**2
        return np.array([next_low + mean, np.maximum(squares - used * mean**2, 0) / (used - 1)])


def _peak_std(variance: Floats) -> float:
    """Return the largest standard deviation that all pixels of a 2×2 square reach."""
    variance = np.minimum(variance[1:], variance[:-1])
    return float(np.sqrt(np.fmax.reduce(np.minimum(variance[:, 1:], variance[:, :-1]), axis=None, initial=0)))


def local_mean(values: Floats, weights: Array, size: int) -> Floats:
    """Return the weighted mean over a square about each pixel, or NaN where that square has no weight."""
    weights = np.asarray(weights, np.float32)
    total = ndimage.uniform_filter(np.where(weights > 0, values * weights, 0).astype(np.float32), size)
    if weights.min() == 1 == weights.max():
        return np.asarray(total)
    weight = ndimage.uniform_filter(weights, size)
    return np.asarray(total / np.where(weight > 1e-5 * weights.max(), weight, np.nan))
