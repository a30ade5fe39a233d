"""What a few frames from all over a run say of each pixel."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from ..arrays import Array, Flags, Floats

SHORTEST_SIDE = 8
"""In a smaller image, a pixel has too few neighbours to be judged by."""

_FEWEST_FRAMES = 5
_NOISE_FRAMES = 12
_SPIKE_SPREADS, _SPIKE_PEAK_SWINGS = 8, 2
_MOST_GAPS = 0.25
_GOLDEN = (5**0.5 - 1) / 2


def spread_frames(kept: Flags, pixels: int, most_frames: int, most_values: int) -> Array:
    """Numbers of kept frames. Their steps are uneven, so that they fall in step with no scan."""
    frames = np.flatnonzero(kept)
    count = min(most_frames, max(most_values // pixels, _FEWEST_FRAMES))
    return np.sort(frames[np.argsort(np.arange(len(frames)) * _GOLDEN % 1)[:count]])


def take_frames(images: Any, frames: Array) -> Array:
    """As a new float32 array."""
    return np.array(images[frames], np.float32)


@dataclass(frozen=True, eq=False)
class Sample:
    """`mean` and `variance` leave out each pixel's highest and lowest value, which may be spikes.

    They are NaN for a pixel that often has no value. `swings` is the frames less the mean, with 0 for no value
    and with spikes cut short.
    """

    mean: Floats
    variance: Floats
    swings: Array

    @classmethod
    def of(cls, frames: Array) -> "Sample":
        """`frames` is used up."""
        missing = ~np.isfinite(frames)
        count = np.full(frames.shape[1:], len(frames), np.float32)
        if has_gaps := missing.any():
            count -= missing.sum(axis=0)
            frames[missing] = np.nan
        high, low = np.fmax.reduce(frames), np.fmin.reduce(frames)
        # About a value within the pixel's range, or float32 would lose a small swing on a large level.
        origin = np.fmax(
            np.fmin(frames[0], frames[-1]), np.fmin(np.fmax(frames[0], frames[-1]), frames[len(frames) // 2])
        )
        origin = np.where(np.isnan(origin), low, origin)
        frames -= origin
        if has_gaps:
            frames[missing] = 0
        high, low = high - origin, low - origin
        used = np.where(count >= max((1 - _MOST_GAPS) * len(frames), 4), count - 2, np.nan)
        mean = (frames.sum(axis=0) - high - low) / used
        squares = (
            np.einsum("fyx,fyx->yx", frames, frames, dtype=float) - high.astype(float) ** 2 - low.astype(float) ** 2
        )
        variance = np.maximum(squares - used * mean**2, 0) / (used - 1)
        frames -= np.nan_to_num(mean)
        if has_gaps:
            frames[missing] = 0
        sample = cls(origin + mean, variance.astype(np.float32), frames)
        reach = sample.spike_reach()
        np.fmax(np.fmin(frames, reach, out=frames), -reach, out=frames)
        return sample

    def spike_reach(self) -> Floats:
        """How far from its mean an ordinary value may lie. The second part keeps a lone atom in a dark pixel."""
        return np.asarray(_SPIKE_SPREADS * np.sqrt(self.variance) + np.float32(_SPIKE_PEAK_SWINGS * self.peak_swing))

    @cached_property
    def peak_swing(self) -> float:
        """The largest standard deviation that a square of 2×2 pixels shares, which no stray pixel or line sets."""
        variance = np.nan_to_num(self.variance)
        variance = np.minimum(variance[1:], variance[:-1])
        return float(np.sqrt(np.minimum(variance[:, 1:], variance[:, :-1]).max(initial=0)))

    def noise_variance(self, usable: Flags) -> Floats:
        """The part of the variance that a pixel does not share with its four neighbours, smoothed."""
        squares = np.zeros(self.mean.shape, np.float32)
        some = self.swings[:: -(-len(self.swings) // _NOISE_FRAMES)]
        reach = 4 * np.sqrt(np.nan_to_num(self.variance)) * usable
        for swing in some:
            swing = np.pad(np.clip(swing, -reach, reach), 1, "reflect")
            around = swing[:-2, 1:-1] + swing[2:, 1:-1] + swing[1:-1, :-2] + swing[1:-1, 2:]
            squares += (swing[1:-1, 1:-1] - around / 4) ** 2
        return local_mean(squares / (1.25 * len(some)), usable, 5)


def local_mean(values: Floats, weights: Array, size: int) -> Floats:
    """The weighted mean over a square about each pixel, or NaN where that has no weight."""
    weights = np.asarray(weights, np.float32)
    total = ndimage.uniform_filter(np.where(weights > 0, values * weights, 0).astype(np.float32), size)
    if weights.min() == 1 == weights.max():
        return np.asarray(total)
    weight = ndimage.uniform_filter(weights, size)
    return np.asarray(total / np.where(weight > 1e-5 * weights.max(), weight, np.nan))
