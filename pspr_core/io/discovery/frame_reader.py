"""An array of a file, seen as grey frames."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.problems import Unreadable, decoding
from ..formats.contents import NUMERIC, OpenFile, StoredArray
from .axes import find_axes

# By kind and size in bytes: booleans, half and extended precision, which the later steps do not take.
_WORKING_TYPES = {"b1": "u1", "f2": "f4", "f16": "f8"}


class FrameReader:
    """Frames that are read on demand, as (frames, rows, columns) in native byte order.

    Attributes
    ----------
    count : the number of frames, planes included.
    planes : how many of them share one index of the frame axis.
    frame_bytes : the size of one in the file's type, with all its colours.
    may_be_planes : an axis was taken for colour, though the format does not say so.
    """

    def __init__(self, file: OpenFile, kind: str, array: StoredArray, frame_axis: int | None, absorption: bool) -> None:
        if array.problem:
            raise array.problem
        self.name, self._kind, self.data = file.name, kind, array.data
        with decoding(self.name, kind):
            shape = self.data.shape
            if self.data.dtype.kind not in NUMERIC:
                cause = f"holds values of type {self.data.dtype.name}, not real numbers"
                raise Unreadable(self.name, cause, "save the images as integers or floats")
            if not math.prod(shape):
                raise Unreadable(self.name, "holds an empty image")
            file.check_claim(shape, self.data.dtype)
            if len(array.sides) > 1:  # Whichever axis counts the frames, they are no smaller than this.
                file.limits.check_frame(self.name, *array.sides[-2:])
            self.axes = axes = find_axes(self.name, array, frame_axis, absorption)
        self.frame_shape = shape[axes.rows], shape[axes.columns]
        file.limits.check_frame(self.name, *self.frame_shape)
        self.may_be_planes = axes.colour is not None and not array.colour
        self.planes = 1 if axes.planes is None else shape[axes.planes]
        self.count = self.planes * (1 if axes.frames is None else shape[axes.frames])
        self.frame_bytes = math.prod(shape) * self.data.dtype.itemsize // self.count

    def read(self, start: int, stop: int) -> NDArray[Any]:
        axes, first = self.axes, start // self.planes
        index = [slice(None)] * len(self.data.shape)
        if axes.frames is not None:
            index[axes.frames] = slice(first, math.ceil(stop / self.planes))
        order = [axis for axis in (axes.frames, axes.planes, axes.rows, axes.columns, axes.colour) if axis is not None]
        with decoding(self.name, self._kind):
            block = np.moveaxis(self.data[tuple(index)], order, range(len(order)))
            block = block.reshape(-1, *self.frame_shape, 1 if axes.colour is None else self.data.shape[axes.colour])
            block = _grey(block[start - first * self.planes : stop - first * self.planes])
            if len(block) != stop - start:
                raise EOFError
            dtype = _WORKING_TYPES.get(f"{block.dtype.kind}{block.dtype.itemsize}", block.dtype.newbyteorder("="))
            return block.astype(dtype, copy=False)


def _grey(block: NDArray[Any]) -> NDArray[Any]:
    """The mean of red, green and blue. Alpha is no light."""
    if block.shape[-1] < 3:
        return block[..., 0]
    red, green, blue = block[..., 0], block[..., 1], block[..., 2]
    if np.array_equal(red, green) and np.array_equal(red, blue):
        return red
    mean: NDArray[Any] = (red.astype(np.result_type(block.dtype, np.float32)) + green + blue) / 3
    return mean
