"""Read an array of a file as greyscale frames."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import PSPRError, Remedy
from ...wording import counted
from ..common.problems import Unreadable, decoding
from ..formats.contents import NUMERIC, LazyArray, OpenFile, StoredArray
from .axes import Axes, find_axes
from .roles import ShotKind

# By kind and size in bytes: booleans, half and extended precision, which the later steps do not take.
_WORKING_TYPES = {"b1": "u1", "f2": "f4", "f16": "f8"}

WRAPPED_NOTE = "Counts above 32,767 were saved as negative 16-bit integers, and are restored."
_UINT16_RANGE = 2**16
_FAR_BELOW_ZERO = -_UINT16_RANGE // 4
_WRAP_JUMP = 5 * _UINT16_RANGE // 8  # No real image changes by this much from one pixel to the next.
_JUMPS_LEFT = 0.1  # the share of jumps that unwrapping may leave, for hot pixels


@dataclass(frozen=True)
class FrameReader:
    """Frames that are read on demand.

    Attributes
    ----------
    read : read(start, stop) returns those frames, as (frames, rows, columns) in native byte order.
    count : the number of frames, planes included.
    planes : how many frames share one index of the frame axis.
    frame_bytes : the size of one frame in the file's type, with all its colours.
    notes : returns the notes on how the frames read so far were interpreted.
    gaps : returns the reason for each frame read so far that was replaced by zeros.
    """

    name: str
    data: LazyArray
    axes: Axes
    read: Callable[[int, int], NDArray[Any]]
    count: int
    planes: int
    frame_shape: tuple[int, int]
    frame_bytes: int
    notes: Callable[[], Sequence[str]]
    gaps: Callable[[], Mapping[int, str]]


def frame_reader(
    file: OpenFile, kind: str, array: StoredArray, frame_axis: int | None, shot_kind: ShotKind
) -> FrameReader:
    """Return a reader of the array's frames, after checking its type and size. `kind` is the format's name."""
    if array.problem:
        raise array.problem
    name = file.name
    data = array.data
    shape = array.data.shape
    if data.dtype.kind not in NUMERIC:
        cause = f"holds values of type {data.dtype.name}, not real numbers"
        raise Unreadable(name, cause, "save the images as integers or floats")
    if not math.prod(shape):
        raise Unreadable(name, "holds an empty image")
    size = file.check_declared_size(shape, data.dtype)
    if len(array.sides) > 1:  # Whichever axis counts the frames, they are no smaller than this.
        file.limits.check_frame(name, *array.sides[-2:])
    axes = find_axes(name, array, frame_axis, shot_kind)
    frame_shape = shape[axes.rows], shape[axes.columns]
    file.limits.check_frame(name, *frame_shape)
    planes = 1 if axes.planes is None else shape[axes.planes]
    count = planes * (1 if axes.frames is None else shape[axes.frames])
    notes = dict.fromkeys(array.notes)

    def read(start: int, stop: int) -> NDArray[Any]:
        with decoding(name, kind):
            block = _frames(data, axes, planes, start, stop)
        if (counts := unwrapped(block)) is None:
            return block
        notes[WRAPPED_NOTE] = None
        return counts

    def gaps() -> dict[int, str]:
        return _expand_gaps(array.gaps, count // shape[0]) if axes.frames == 0 else {}

    return FrameReader(name, data, axes, read, count, planes, frame_shape, size // count, lambda: list(notes), gaps)


def in_parts(reader: FrameReader, split: tuple[int, int]) -> FrameReader:
    """Return a reader that cuts each frame into `split` (rows, columns) equal parts, read as consecutive frames."""
    down, across = split
    height, width = reader.frame_shape
    parts = math.prod(split)
    if height % down or width % across:
        raise PSPRError(
            f"The {height}×{width} pixels of {reader.name} cannot be cut into {down}×{across} equal parts",
            remedy=Remedy("change ", "split"),
        )
    rows = height // down
    columns = width // across

    def read(start: int, stop: int) -> NDArray[Any]:
        block = reader.read(start // parts, math.ceil(stop / parts))
        block = block.reshape(-1, down, rows, across, columns).swapaxes(2, 3).reshape(-1, rows, columns)
        return block[start % parts :][: stop - start]

    return replace(
        reader,
        read=read,
        count=reader.count * parts,
        planes=reader.planes * parts if reader.planes > 1 else 1,
        frame_shape=(rows, columns),
        frame_bytes=reader.frame_bytes // parts,
        gaps=lambda: _expand_gaps(reader.gaps(), parts),
    )


def side_by_side(readers: Sequence[FrameReader]) -> FrameReader:
    """Return a reader that joins separately saved ports from left to right, padding shorter ones below with NaN."""
    first = readers[0]
    rows = max(reader.frame_shape[0] for reader in readers)
    if len(readers) == 1:
        return first
    if other := next((reader for reader in readers if reader.count != first.count), None):
        cause = f"has {counted(first.count, 'frame')} of one port and {other.count:,} of another"
        raise Unreadable(first.name, cause, "join only images of the same shots")

    def padded(block: NDArray[Any]) -> NDArray[Any]:
        if block.shape[1] == rows:
            return block
        below = ((0, 0), (0, rows - block.shape[1]), (0, 0))
        return np.pad(block.astype(np.result_type(block.dtype, np.float32)), below, constant_values=np.nan)

    return replace(
        first,
        read=lambda start, stop: np.concatenate([padded(reader.read(start, stop)) for reader in readers], axis=2),
        frame_shape=(rows, sum(reader.frame_shape[1] for reader in readers)),
        frame_bytes=sum(reader.frame_bytes for reader in readers),
        notes=lambda: [note for reader in readers for note in reader.notes()],
        gaps=lambda: {frame: why for reader in readers for frame, why in reader.gaps().items()},
    )


def _expand_gaps(gaps: Mapping[int, str], frames: int) -> dict[int, str]:
    """Return the gaps by frame number, where each given gap covers `frames` consecutive frames."""
    return {place * frames + frame: why for place, why in gaps.items() for frame in range(frames)}


def _frames(data: LazyArray, axes: Axes, planes: int, start: int, stop: int) -> NDArray[Any]:
    """Return frames `start` to `stop` as (frames, rows, columns), in greyscale and native byte order."""
    first = start // planes
    index = [slice(None)] * len(data.shape)
    if axes.frames is not None:
        index[axes.frames] = slice(first, math.ceil(stop / planes))
    order = [axis for axis in (axes.frames, axes.planes, axes.rows, axes.columns, axes.colour) if axis is not None]
    block = np.moveaxis(data[tuple(index)], order, range(len(order)))
    colours = 1 if axes.colour is None else data.shape[axes.colour]
    block = block.reshape(-1, data.shape[axes.rows], data.shape[axes.columns], colours)
    block = _grey(block[start - first * planes : stop - first * planes])
    if len(block) != stop - start:
        raise EOFError
    dtype = _WORKING_TYPES.get(f"{block.dtype.kind}{block.dtype.itemsize}", block.dtype.newbyteorder("="))
    return block.astype(dtype, copy=False)


def _grey(block: NDArray[Any]) -> NDArray[Any]:
    """Return the mean of red, green and blue along the last axis. Alpha is ignored."""
    if block.shape[-1] < 3:
        return block[..., 0]
    red = block[..., 0]
    green = block[..., 1]
    blue = block[..., 2]
    if np.array_equal(red, green) and np.array_equal(red, blue):
        return red
    mean: NDArray[Any] = (red.astype(np.result_type(block.dtype, np.float32)) + green + blue) / 3
    return mean


def unwrapped(block: NDArray[Any]) -> NDArray[Any] | None:
    """Return the true counts if unsigned 16-bit frames were saved as signed ones, or else None.

    The brightest pixels then lie far below zero, which shows as jumps between neighbours that unwrapping removes.
    """
    if block.dtype != np.int16 or block.min() >= _FAR_BELOW_ZERO:
        return None
    signed = block.astype(np.int32)
    far = signed[signed < _FAR_BELOW_ZERO]
    if np.all(far <= -_UINT16_RANGE // 2 + 1) or not (
        jump_count := _count_jumps(signed)
    ):  # The lowest value marks bad pixels.
        return None
    # Where a dark level was subtracted, the values just below zero are true.
    for counts in (block.astype(np.uint16), np.where(signed < _FAR_BELOW_ZERO, signed + _UINT16_RANGE, signed)):
        if _count_jumps(counts.astype(np.int32)) <= _JUMPS_LEFT * jump_count:
            return counts
    return None


def _count_jumps(frames: NDArray[np.int32]) -> int:
    """Return the number of neighbouring pixel pairs that differ by more than `_WRAP_JUMP`."""
    return sum(int(np.count_nonzero(np.abs(np.diff(frames, axis=axis)) > _WRAP_JUMP)) for axis in (1, 2))
