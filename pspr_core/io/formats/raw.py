"""Arrays that lie in a file as plain bytes.

They are read, never mapped: a mapped file kills the process if its writer shortens it, shows later changes in frames
that were already loaded, and on Windows locks that writer out.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import product
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._engine.store import Spool, array_on

# A cut into more pieces than this, each shorter than this, is faster from a private copy.
_MOST_SHORT_PIECES = 64
_SHORT_PIECE_BYTES = 2**14


@dataclass
class RawArray:
    """An array in C order, whose slices have no steps.

    Attributes
    ----------
    stream : gives the open stream, in which the array starts at `offset`.
    closing : runs when the reading is over.
    is_packed : the stream unpacks as it goes, so that going back is slow.
    """

    stream: Callable[[], IO[bytes]]
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    closing: ExitStack
    is_packed: bool = False
    _copy: NDArray[Any] | None = None

    def __getitem__(self, index: tuple[slice, ...]) -> NDArray[Any]:
        if self._copy is not None:
            return self._copy[index]
        spans = [range(side)[part] for side, part in zip(self.shape, index, strict=True)]
        shape = tuple(map(len, spans))
        if not math.prod(shape) * self.dtype.itemsize:
            return np.empty(shape, self.dtype)
        # The axes up to the last that is cut divide the block into pieces, each of which is unbroken in the file.
        cut = max((axis for axis, side in enumerate(self.shape) if shape[axis] != side), default=0)
        count = math.prod(shape[:cut])
        length = math.prod(shape[cut:]) * self.dtype.itemsize
        if count > 1 and (self.is_packed or (count > _MOST_SHORT_PIECES and length < _SHORT_PIECE_BYTES)):
            self._copy = self._private_copy()
            return self._copy[index]
        pieces = np.empty((count, length), np.uint8)
        stream: Any = self.stream()
        corners = product(*spans[:cut], *(span[:1] for span in spans[cut:]))
        for piece, corner in zip(pieces, corners, strict=True):
            stream.seek(
                self.offset + int(np.ravel_multi_index(corner, self.shape) if corner else 0) * self.dtype.itemsize
            )
            if stream.readinto(piece.data) < length:
                raise EOFError
        return np.ndarray(shape, self.dtype, pieces)

    def _private_copy(self) -> NDArray[Any]:
        """Return the whole array, copied to temporary storage."""
        size = math.prod(self.shape) * self.dtype.itemsize
        stream = self.stream()
        spool = Spool(size)
        self.closing.callback(spool.close)
        stream.seek(self.offset)
        spool.copy(stream, size)
        return array_on(spool.file, self.shape, self.dtype)
