"""Storage for decoded data: in memory while it is small, and then in an unnamed temporary file."""

import io
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import PSPRError

MEMORY_BYTES = 192 * 2**20  # More than this goes to the disk.
BLOCK_BYTES = 16 * 2**20  # what is decoded or copied at once


@contextmanager
def _reporting_full_disk() -> Iterator[None]:
    """Turn an `OSError` from writing a temporary file into a `PSPRError` with advice."""
    try:
        yield
    except OSError as error:
        raise PSPRError(
            f"The decoded frames do not fit into the temporary folder ({(error.strerror or 'no space').lower()}); "
            "free some space or set TMPDIR to a larger disk."
        ) from error


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # On a full disk, closing fails again on the bytes that could not be written.
        file.close()


class Spool:
    """Bytes that are appended and then read back.

    They reach the disk by `write`, which reports a full disk. Writing to a mapping would kill the process instead.
    """

    def __init__(self, expected: int = 0, on_disk: bool = False) -> None:
        self.file: IO[bytes] = io.BytesIO()
        self.size = 0
        self._expected = math.inf if on_disk else expected

    def write(self, data: bytes | memoryview) -> None:
        """Append bytes, moving all of them to the disk once they exceed `MEMORY_BYTES`."""
        with _reporting_full_disk():
            if isinstance(self.file, io.BytesIO) and max(self.size + len(data), self._expected) > MEMORY_BYTES:
                held = self.file
                self.file = tempfile.TemporaryFile()  # noqa: SIM115 - `close` closes it
                self.file.write(held.getbuffer())
            self.file.write(data)
            self.file.flush()
        self.size += len(data)

    def copy(self, source: IO[bytes], size: int) -> None:
        """Append the next `size` bytes of a stream, or raise EOFError."""
        while size > 0:
            if not (chunk := source.read(min(size, BLOCK_BYTES))):
                raise EOFError
            self.write(chunk)
            size -= len(chunk)

    def close(self) -> None:
        """Release the bytes. Arrays that were made of them stay valid."""
        if not isinstance(self.file, io.BytesIO):
            _discard(self.file)


def array_on(file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return a read-only array on a spool's file, which stays valid after the spool is closed.

    Never map a file that another program can reach.
    """
    if isinstance(file, io.BytesIO):
        return np.ndarray(shape, dtype, file.getvalue())
    return np.memmap(file, dtype, "r", 0, shape)


def frame_blocks(frames: NDArray[Any]) -> Iterator[slice]:
    """Yield slices that cut a stack into blocks of whole frames, of about `BLOCK_BYTES` each."""
    step = max(1, BLOCK_BYTES // frames[0].nbytes)
    return (slice(start, start + step) for start in range(0, len(frames), step))


class FrameStore:
    """Frames that are appended block by block. Their type widens if a later block needs it."""

    def __init__(self, expected_frames: int) -> None:
        self.expected_frames = expected_frames
        self._storage: bytearray | Spool = bytearray()  # Python 3.13 complains of a BytesIO that an array outlives.
        self._dtype: np.dtype[Any] = np.dtype(np.uint8)
        self._shape: tuple[int, ...] = (0,)

    def append(self, block: NDArray[Any]) -> None:
        count = self._shape[0] + len(block)
        dtype = np.result_type(self._dtype, block.dtype) if self._shape[0] else block.dtype
        size = max(count, self.expected_frames) * block[0].size * dtype.itemsize
        if dtype != self._dtype or (size > MEMORY_BYTES and isinstance(self._storage, bytearray)):
            earlier = self.frames() if self._shape[0] else None
            self.close()
            self._storage = Spool(size) if size > MEMORY_BYTES else bytearray()
            self._dtype = dtype
            if earlier is not None:
                for part in frame_blocks(earlier):
                    self._write(earlier[part])
        self._write(block)
        self._shape = (count, *block.shape[1:])

    def _write(self, block: NDArray[Any]) -> None:
        data = np.ascontiguousarray(block, self._dtype).data.cast("B")
        if isinstance(self._storage, Spool):
            self._storage.write(data)
        else:
            self._storage += data

    def frames(self) -> NDArray[Any]:
        """Return the frames so far as one (frames, rows, columns) array, without a copy."""
        if isinstance(self._storage, Spool):
            return array_on(self._storage.file, self._shape, self._dtype)
        return np.ndarray(self._shape, self._dtype, self._storage)

    def close(self) -> None:
        if isinstance(self._storage, Spool):
            self._storage.close()
