"""Detection of spikes, such as cosmic rays: values far outside their pixel's range and unlike their neighbours."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._engine.bands import bands_of
from .._engine.threads import in_threads
from ..types import Array, Flags, Floats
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
        """Return the limits for a sample's usable pixels. They are wider for a camera that gives `whole_counts`."""
        binning = math.ceil(max(usable.shape) / _COARSE_SIDE)

        def widest(band: slice) -> Floats:
            part = sample.rows(band)
            threshold = part.spike_threshold() + (_LEAST_COUNTS if whole_counts else 0)
            limits = np.array([threshold - part.mean, threshold + part.mean])
            limits[:, ~usable[band]] = -np.inf
            return _largest_in_squares(limits, binning)

        coarse = np.concatenate(list(in_threads(widest, bands_of(usable, multiple=binning))), axis=1)
        # The largest limit in and next to each square, and none where there is no pixel to set one.
        coarse = ndimage.maximum_filter(coarse, (1, 3, 3))
        low, high = np.where(np.isfinite(coarse), coarse, np.inf).astype(np.float32)
        return cls(-low, high, binning)

    def find(self, frames: Array, usable: Flags | None = None) -> tuple[Array, ...]:
        """Return the indices of the spikes, as arrays of frames, rows and columns."""
        shape = frames.shape[1:]
        highest, lowest = (_over_rows(extreme, frames, self.binning) for extreme in (np.fmax, np.fmin))
        low, high = (limit.repeat(self.binning, axis=1)[:, : shape[1]] for limit in (self.low, self.high))
        bands, columns = np.divmod(np.flatnonzero((highest > high) | (lowest < low)), shape[1])
        rows = (bands[:, None] * self.binning + np.arange(self.binning)).ravel()
        columns = columns.repeat(self.binning)
        valid = rows < shape[0]
        if usable is not None:
            valid[valid] = usable[rows[valid], columns[valid]]
        rows = rows[valid]
        columns = columns[valid]
        values = frames[:, rows, columns]
        low, high = (limit[rows // self.binning, columns // self.binning] for limit in (self.low, self.high))
        outside = (values > high) | (values < low)
        frame, which = np.nonzero(outside & (outside.sum(axis=1, keepdims=True) <= _MOST_SHARE * np.prod(shape)))
        rows = rows[which]
        columns = columns[which]
        values = values[frame, which].astype(float)
        if not len(frame):
            return frame, rows, columns
        near = [
            np.clip(place[:, None] + steps, 0, size - 1)
            for place, steps, size in zip((rows, columns), _WINDOW, shape, strict=True)
        ]
        around = np.nanmedian(frames[frame[:, None], *near].astype(float), axis=1)
        sharp = np.abs(values - around) > np.abs(values - (low + high)[which] / 2) / 2
        return frame[sharp], rows[sharp], columns[sharp]


def _over_rows(extreme: np.ufunc, images: Array, binning: int) -> Array:
    """Return the extreme of (count, rows, columns) images over all images and bands of rows, as (bands, columns)."""
    image = extreme.reduce(images)
    whole = len(image) // binning * binning
    bands = extreme.reduce(image[:whole].reshape(-1, binning, image.shape[1]), axis=1)
    return np.vstack([bands, extreme.reduce(image[whole:])]) if whole < len(image) else np.asarray(bands)


def _largest_in_squares(images: Floats, binning: int) -> Floats:
    """Return each image's maximum in squares of `binning` pixels."""
    bands = np.array([_over_rows(np.maximum, image[None], binning) for image in images])
    return np.asarray(np.maximum.reduceat(bands, np.arange(0, bands.shape[2], binning), axis=2))
