"""What a few frames from all over a run say of each pixel."""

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
_SPIKE_SPREADS, _SPIKE_PEAK_SWINGS = 8, 2
_MOST_GAPS = 0.25


def some_frames(kept: Flags, pixels: int, most_frames: int, most_values: int) -> Array:
    return spread_frames(kept, min(most_frames, max(most_values // pixels, _FEWEST_FRAMES)))


def take_frames(images: Any, frames: Array) -> Array:
    """As a new float32 array."""
    return np.asarray(images[frames], np.float32)


@dataclass(frozen=True, eq=False)
class Sample:
    """`mean` and `variance` leave out each pixel's highest and lowest value, which may be spikes.

    They are NaN for a pixel that often has no value. `peak_swing` is the largest standard deviation that a square of
    2×2 pixels shares, which no stray pixel or line sets.
    """

    frames: Array
    mean: Floats
    variance: Floats
    peak_swing: float

    @classmethod
    def of(cls, frames: Array) -> "Sample":
        mean, variance = by_bands(_trimmed_moments, frames)
        return cls(frames, mean, variance, _peak_swing(variance))

    def only(self, usable: Flags) -> "Sample":
        if usable.all():
            return self
        variance = np.where(usable, self.variance, np.nan)
        return replace(self, variance=variance, peak_swing=_peak_swing(variance))

    def rows(self, band: slice) -> "Sample":
        return Sample(self.frames[:, band], self.mean[band], self.variance[band], self.peak_swing)

    @cached_property
    def swings(self) -> Array:
        """The frames less the mean, with 0 for no value and with spikes cut short."""
        swings, reach = np.subtract(self.frames, self.mean, dtype=np.float32), self.spike_reach()
        if not np.isfinite(swings.sum()):
            swings[~np.isfinite(swings)] = 0
        return np.asarray(np.fmax(np.fmin(swings, reach, out=swings), -reach, out=swings))

    def spike_reach(self) -> Floats:
        """How far from its mean an ordinary value may lie. The second part keeps a lone atom in a dark pixel."""
        return np.asarray(_SPIKE_SPREADS * np.sqrt(self.variance) + np.float32(_SPIKE_PEAK_SWINGS * self.peak_swing))

    def roughness(self, usable: Flags) -> Floats:
        """The part of the variance that a pixel does not share with its four neighbours."""
        some = self.swings[:: -(-len(self.swings) // _NOISE_FRAMES)]
        reach = 4 * np.sqrt(np.fmax(self.variance, 0)) * usable
        padded = np.pad(np.minimum(np.maximum(some, -reach), reach), [(0, 0), (1, 1), (1, 1)], "reflect")
        rough = padded[:, :-2, 1:-1] + padded[:, 2:, 1:-1]
        rough += padded[:, 1:-1, :-2]
        rough += padded[:, 1:-1, 2:]
        rough -= 4 * padded[:, 1:-1, 1:-1]
        return np.asarray(np.einsum("fyx,fyx->yx", rough, rough) / (20 * len(some)))  # 4² + 4 for white noise

    def noise_variance(self, usable: Flags) -> Floats:
        return local_mean(self.roughness(usable), usable, 5)


def _trimmed_moments(frames: Array) -> Array:
    """Each pixel's mean and variance without its highest and lowest value."""
    has_gaps = frames.dtype.kind == "f" and not np.isfinite(frames).all()
    frames, count = frames.astype(np.float32), np.float32(len(frames))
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


def _peak_swing(variance: Floats) -> float:
    variance = np.minimum(variance[1:], variance[:-1])
    return float(np.sqrt(np.fmax.reduce(np.minimum(variance[:, 1:], variance[:, :-1]), axis=None, initial=0)))


def local_mean(values: Floats, weights: Array, size: int) -> Floats:
    """The weighted mean over a square about each pixel, or NaN where that has no weight."""
    weights = np.asarray(weights, np.float32)
    total = ndimage.uniform_filter(np.where(weights > 0, values * weights, 0).astype(np.float32), size)
    if weights.min() == 1 == weights.max():
        return np.asarray(total)
    weight = ndimage.uniform_filter(weights, size)
    return np.asarray(total / np.where(weight > 1e-5 * weights.max(), weight, np.nan))
