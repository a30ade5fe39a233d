"""The frames as a cluster's worker reads them itself, so that they need not pass through the scheduler."""

import threading
import zlib
from collections.abc import Callable
from uuid import uuid4

import numpy as np

from ..errors import PSPRError
from ..stack import Stack
from ..types import Array
from .threads import Index

_copies: dict[str, Array] = {}  # in a worker's process
_reading = threading.Lock()


class WorkerCopy:
    """`read` loads `stack` again from its files, and `prepare` makes of it the frames that the passes want."""

    def __init__(self, stack: Stack, read: Callable[[], Stack], prepare: Callable[[Stack], Array]) -> None:
        self.key, self._checksum, self._read, self._prepare = uuid4().hex, _checksum(stack), read, prepare

    def is_possible(self) -> bool:
        """Whether this process sees the files, with the same frames in them."""
        with _reading:
            if self.key not in _copies:
                try:
                    stack = self._read()
                except PSPRError:
                    return False
                if _checksum(stack) != self._checksum:
                    return False
                _copies[self.key] = self._prepare(stack)
            return True

    def part(self, index: Index) -> Array:
        if not self.is_possible():
            raise PSPRError("A worker that has joined the cluster cannot read the run's files; start the work again.")
        return _copies[self.key][index]


def forget(key: str) -> None:
    _copies.pop(key, None)


def _checksum(stack: Stack) -> tuple[object, ...]:
    """Of the values, since the frames may have been changed after they were loaded."""
    checksum = 0
    for frames in (stack.frames, () if stack.probe is None else stack.probe):
        for frame in frames:
            checksum = zlib.crc32(np.ascontiguousarray(frame).data, checksum)
    return stack.shape, stack.frames.dtype, checksum
