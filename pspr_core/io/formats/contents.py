"""The types that a format's reader returns: arrays of known shape whose pixels are read on demand."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from typing import IO, Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..common.limits import Limits
from ..common.problems import Unreadable, different_sizes_error, is_clear_majority, odd_size_reason
from .raw import RawArray

NUMERIC = "biuf"  # NumPy's kinds of real numbers
SMALLEST_SIDE = 4  # pixels; a narrower matrix is a table
Index = tuple[slice, ...]

# No compression packs real images more tightly than this. A small claim is harmless, and may be blank frames.
_HIGHEST_COMPRESSION = 5000
_HARMLESS_CLAIM_BYTES = 2**28


class LazyArray(Protocol):
    """The part of an ndarray that the readers use. An index holds one slice for each axis."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __getitem__(self, index: Index, /) -> NDArray[Any]: ...


@dataclass(frozen=True)
class StoredArray:
    """One array of a file.

    Attributes
    ----------
    frames_first : the format says that any axes before the rows count frames, so there is nothing to guess.
    frames_last : the format's users tend to put the frames last.
    colour : the format says that the last axis holds colour channels.
    planar : an axis before the rows is marked as colour, as some writers mark any three planes.
    axis_names : what the file calls each axis, if anything.
    axis_labels : for some axes, what the file calls each place along them.
    is_channel : the array was taken at the same times as its siblings, so that together they may be absorption shots.
    gaps : why some places along the first axis hold only zeros. It may grow as they are read.
    notes : how the values are interpreted, in sentences that fit every file of a run.
    problem : why it cannot be read, raised only if it is chosen.
    """

    data: LazyArray
    frames_first: bool = False
    frames_last: bool = False
    colour: bool = False
    planar: bool = False
    axis_names: tuple[str, ...] = ()
    axis_labels: Mapping[int, Sequence[str]] = field(default_factory=dict)
    is_channel: bool = False
    gaps: Mapping[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    problem: Unreadable | None = None

    @classmethod
    def refused(cls, problem: Unreadable) -> "StoredArray":
        """Return a placeholder that raises `problem` if it is chosen."""
        return cls(np.empty(0), problem=problem)

    @property
    def sides(self) -> list[int]:
        """The lengths of the axes, longest first, without those of length one."""
        return sorted((side for side in self.data.shape if side != 1), reverse=True)

    def whole(self) -> NDArray[Any]:
        """Read and return the whole array."""
        return np.asarray(self.data[(slice(None),) * len(self.data.shape)])


@dataclass
class Contents:
    """The arrays of a file by name ("" if it has no names), and what it says about its shot.

    `all_images` means that each array is known to be a camera image, so that none is passed over for its shape.
    """

    arrays: dict[str, StoredArray]
    values: dict[str, float | str] = field(default_factory=dict)
    time: datetime | None = None
    all_images: bool = False


@dataclass(frozen=True)
class OpenFile:
    """A file on disk or in an archive, as a format's reader gets it. `closing` runs when the reading is over."""

    name: str
    stream: IO[bytes]
    size: int
    limits: Limits
    closing: ExitStack

    def check_declared_size(self, shape: Sequence[int], dtype: DTypeLike) -> int:
        """Return the size in bytes that a header declares. Refuse it if it is over the limit or implausible."""
        if any(side < 0 for side in shape):
            raise Unreadable(self.name, "has a damaged header")
        size = math.prod(map(int, shape)) * np.dtype(dtype).itemsize
        self.limits.check_bytes(self.name, size)
        if size > max(_HARMLESS_CLAIM_BYTES, _HIGHEST_COMPRESSION * self.size):
            raise Unreadable(self.name, "is truncated: its header claims far more data than it holds")
        return size

    def require(self, end: int) -> None:
        """Refuse the file if it is shorter than `end` bytes."""
        if end > self.size:
            raise Unreadable(self.name, f"is truncated ({self.size:,} of {end:,} bytes)")

    def array_at(self, offset: int, shape: tuple[int, ...], dtype: DTypeLike) -> RawArray:
        """Return the lazy array that is stored uncompressed and in C order at byte `offset`."""
        self.require(offset + self.check_declared_size(shape, dtype))
        return RawArray(lambda: self.stream, offset, shape, np.dtype(dtype), self.closing)


@dataclass(frozen=True)
class Pages:
    """An array that is decoded one index of its first axis at a time."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    page: Callable[[int], NDArray[Any]]

    def __getitem__(self, index: Index) -> NDArray[Any]:
        return np.stack([self.page(number)[index[1:]] for number in range(self.shape[0])[index[0]]])


@dataclass(frozen=True)
class Transposed:
    """An array that is stored with its axes reversed, as Fortran and MATLAB do."""

    stored: LazyArray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.shape[::-1]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.stored.dtype

    def __getitem__(self, index: Index) -> NDArray[Any]:
        return np.asanyarray(self.stored[index[::-1]]).T


def stacked(arrays: Sequence[StoredArray]) -> StoredArray | None:
    """Return the images stacked along a new first axis, or None if no size has a clear majority.

    A missed shot or an image of another size becomes a blank frame.
    """
    images = [array for array in arrays if 0 not in array.data.shape]
    if not images:
        return None
    ((shape, count),) = Counter(image.data.shape for image in images).most_common(1)
    if not is_clear_majority(count, len(images)) or any(len(image.sides) < 2 for image in images):
        return None
    dtype = np.result_type(*{image.data.dtype for image in images})
    shapes = [array.data.shape for array in arrays]
    gaps = {number: odd_size_reason(own, shape) for number, own in enumerate(shapes) if own != shape and 0 not in own}

    def page(number: int) -> NDArray[Any]:
        return arrays[number].whole().astype(dtype) if shapes[number] == shape else np.zeros(shape, dtype)

    pages = Pages((len(arrays), *shape), dtype, page)
    return StoredArray(pages, frames_first=True, colour=images[0].colour, gaps=gaps)


def stack_appended(name: str, arrays: Sequence[StoredArray]) -> StoredArray:
    """Return the images that were appended to one file as one stack. Refuse them if their sizes are mixed."""
    if joined := arrays[0] if len(arrays) == 1 else stacked(arrays):
        return joined
    first = arrays[0].data.shape
    other = next((array.data.shape for array in arrays if array.data.shape != first), first)
    raise different_sizes_error(f"one image in {name}", other, "the first", first)
