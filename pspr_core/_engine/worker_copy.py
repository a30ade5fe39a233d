"""Frames that a Dask worker reads from the files itself, so that they need not pass through the scheduler."""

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
    """A recipe for a worker's copy of a stack: `read` loads it from its files, and `prepare` cleans and crops it."""

    def __init__(self, stack: Stack, read: Callable[[], Stack], prepare: Callable[[Stack], Array]) -> None:
        self.key = uuid4().hex
        self._checksum = _checksum(stack)
        self._read = read
        self._prepare = prepare

    def is_possible(self) -> bool:
        """Return whether this process can read the same frames from the files, and keep its copy if so."""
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
        """Return a block of this process's copy."""
        if not self.is_possible():
            raise PSPRError("A worker that has joined the cluster cannot read the run's files; start the work again.")
        return _copies[self.key][index]


def forget(key: str) -> None:
    """Free this process's copy with that key."""
    _copies.pop(key, None)


def _checksum(stack: Stack) -> tuple[object, ...]:
    """Return the shape, dtype and CRC-32 of the values, which may have been changed since they were loaded."""
    checksum = 0
    for frames in (stack.frames, () if stack.probe is None else stack.probe):
        for frame in frames:
            checksum = zlib.crc32(np.ascontiguousarray(frame).data, checksum)
    return stack.shape, stack.frames.dtype, checksum
