"""The grid of camera pixels that an analysis covers, and the binning and subsampling of images."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..errors import PSPRError
from ..types import Array, Box, Flags, Floats

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Grid:
    """A region of the camera's frame, averaged over squares of `binning` pixels."""

    camera_shape: tuple[int, int]
    region: Box
    binning: int = 1

    @classmethod
    def within(cls, camera_shape: tuple[int, int], region: Box | None, binning: int) -> "Grid":
        """Return the grid on a checked region, without the last rows and columns that do not fill a bin."""
        rows, columns = camera_shape
        top, bottom, left, right = region or (0, rows, 0, columns)
        if not (0 <= top < bottom <= rows and 0 <= left < right <= columns):
            raise PSPRError(
                f"The region of rows {top} to {bottom} and columns {left} to {right} is empty or leaves the "
                f"{rows}×{columns} image; choose one inside it."
            )
        if binning < 1 or ((bottom - top) // binning) * ((right - left) // binning) < 2:
            raise PSPRError(
                f"Binning by {binning} leaves fewer than two pixels of a {bottom - top}×{right - left} region; "
                "choose a larger region, or a smaller binning of at least 1."
            )
        trimmed = (top, bottom - (bottom - top) % binning, left, right - (right - left) % binning)
        return cls((rows, columns), trimmed, binning)

    @property
    def shape(self) -> tuple[int, int]:
        top, bottom, left, right = self.region
        return (bottom - top) // self.binning, (right - left) // self.binning

    @property
    def centres(self) -> tuple[Floats, Floats]:
        """The camera coordinates of the centres of the grid's rows, and of its columns. Pixel 0 is centred on 0."""
        rows, columns = (np.arange(size) * self.binning + (self.binning - 1) / 2 for size in self.shape)
        return rows + self.region[0], columns + self.region[2]

    def slices(self, box: Box) -> tuple[slice, slice]:
        """Return the rows and columns of the grid whose centres lie in a box of camera pixels."""
        rows, columns = self.centres
        return (
            slice(*np.searchsorted(rows, [box[0] - 0.5, box[1] - 0.5]).tolist()),
            slice(*np.searchsorted(columns, [box[2] - 0.5, box[3] - 0.5]).tolist()),
        )

    def pixel_at(self, row: float, column: float) -> tuple[int, int] | None:
        """Return the grid's (row, column) at these camera coordinates, or None outside the grid."""
        top, _, left, _ = self.region
        pixel = int((row + 0.5 - top) // self.binning), int((column + 0.5 - left) // self.binning)
        return pixel if all(0 <= index < size for index, size in zip(pixel, self.shape, strict=True)) else None

    def box(self, rows: slice, columns: slice) -> Box:
        """Return the (top, bottom, left, right) in camera pixels of a part of the grid."""
        top, _, left, _ = self.region
        step = self.binning
        return top + rows.start * step, top + rows.stop * step, left + columns.start * step, left + columns.stop * step

    def coarser(self, binning: int) -> "Grid":
        """Return this grid, binned by a further factor."""
        return Grid.within(self.camera_shape, self.region, self.binning * binning)

    @property
    def cut_out(self) -> "Grid":
        """The same grid, on frames that were cut to its region."""
        top, bottom, left, right = self.region
        return Grid.within((bottom - top, right - left), None, self.binning)

    def sample(self, images: Any, dtype: DTypeLike = np.float64) -> Floats:
        """Return camera images of shape (..., rows, columns), cropped and binned to this grid."""
        top, bottom, left, right = self.region
        return bin_pixels(np.asarray(images[..., top:bottom, left:right]), self.binning, dtype)


def bin_pixels(images: Array, binning: int, dtype: DTypeLike = np.float64) -> Array:
    """Return a new array with the last two axes averaged over squares. Pixels that fill no square are dropped."""
    if binning == 1:
        return images.astype(dtype)
    rows, columns = (size - size % binning for size in images.shape[-2:])
    whole = images[..., :rows, :columns]
    # A product with ones is several times faster than a sum over a short last axis.
    with np.errstate(invalid="ignore"):
        tall = whole.reshape(*whole.shape[:-2], rows // binning, binning, columns).sum(axis=-2, dtype=dtype)
        total = (tall.reshape(-1, binning) @ np.ones(binning, dtype)).reshape(*tall.shape[:-1], columns // binning)
    total /= binning**2
    return np.asarray(total)


def enlarged(images: Array, binning: int, shape: tuple[int, ...]) -> Array:
    """Return binned images at their original `shape`, by repeating pixels. Dropped edges repeat their neighbours."""
    rows, columns = (
        np.minimum(np.arange(size) // binning, last - 1) for size, last in zip(shape, images.shape[-2:], strict=True)
    )
    return np.asarray(images.take(columns, axis=-1).take(rows, axis=-2))


def thinned(image: Array, most: int) -> Array:
    """Return a flat subsample of at most `most` pixels, for a statistic."""
    step = math.ceil(image.size / most) | 1  # odd, so that it meets every column
    return image.ravel()[::step]


def spread_frames(kept: Flags, count: int) -> Array:
    """Return the indices of up to `count` kept frames from all over the run.

    Their steps follow the golden ratio, so that they alias with no phase scan.
    """
    frames = np.flatnonzero(kept)
    return np.sort(frames[np.argsort(np.arange(len(frames)) * _GOLDEN % 1)[:count]])


def narrow_extent(points: Array) -> float:
    """Return the standard deviation of complex points along their minor axis. A whole unit circle has 0.71."""
    return float(np.sqrt(np.linalg.eigvalsh(np.cov(points.real, points.imag))[0]))
