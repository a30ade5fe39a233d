"""Cosmic rays and other values that are far outside their pixel's range, and sharp."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array, Flags, Floats, enlarged
from .sample import Sample

_LEAST_COUNTS = 5  # for a camera that counts single atoms
_COARSE_SIDE = 128
_WINDOW = np.mgrid[-2:3, -2:3].reshape(2, -1)
_MOST_SHARE = 0.02  # of a frame; more is an odd shot, which the health figures are for


@dataclass(frozen=True, eq=False)
class SpikeLimits:
    """The lowest and highest ordinary value in each square of `binning` pixels."""

    low: Floats
    high: Floats
    binning: int

    @classmethod
    def of(cls, sample: Sample, usable: Flags, whole_counts: bool) -> "SpikeLimits":
        reach = sample.spike_reach() + _LEAST_COUNTS * whole_counts
        binning = -(-max(usable.shape) // _COARSE_SIDE)
        low, high = (_widest(np.where(usable, sign * sample.mean + reach, -np.inf), binning) for sign in (-1, 1))
        return cls(-low, high, binning)

    def find(self, frames: Array, usable: Flags | None = None) -> tuple[Array, ...]:
        """The frames, rows and columns of the spikes."""
        shape = frames.shape[1:]
        low, high = enlarged(self.low, self.binning, shape), enlarged(self.high, self.binning, shape)
        suspect = (np.fmax.reduce(frames) > high) | (np.fmin.reduce(frames) < low)
        rows, columns = np.nonzero(suspect if usable is None else suspect & usable)
        values, low, high = frames[:, rows, columns], low[rows, columns], high[rows, columns]
        outside = (values > high) | (values < low)
        frame, which = np.nonzero(outside & (outside.sum(axis=1, keepdims=True) <= _MOST_SHARE * np.prod(shape)))
        rows, columns, values = rows[which], columns[which], values[frame, which].astype(float)
        if not len(frame):
            return frame, rows, columns
        near = [
            np.clip(place[:, None] + steps, 0, size - 1)
            for place, steps, size in zip((rows, columns), _WINDOW, shape, strict=True)
        ]
        around = np.nanmedian(frames[frame[:, None], *near].astype(float), axis=1)
        sharp = np.abs(values - around) > np.abs(values - (low + high)[which] / 2) / 2
        return frame[sharp], rows[sharp], columns[sharp]


def _widest(limit: Floats, binning: int) -> Floats:
    """The largest limit in and next to each square, and none where there is no pixel to set one."""
    rows, columns = (np.arange(0, size, binning) for size in limit.shape)
    coarse = ndimage.maximum_filter(np.maximum.reduceat(np.maximum.reduceat(limit, rows, 0), columns, 1), 3)
    return np.where(np.isfinite(coarse), coarse, np.inf).astype(np.float32)
