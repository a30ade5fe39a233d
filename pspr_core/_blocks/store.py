"""Room for decoded data: memory while it is small, then a temporary file that has no name."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import PSPRError

MEMORY_BYTES = 192 * 2**20
BLOCK_BYTES = 16 * 2**20


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PSPRError(
            f"The decoded frames do not fit into the temporary folder ({(error.strerror or 'no space').lower()}); "
            "free some space or set TMPDIR to a larger disk."
        ) from error


class Spool:
    """Bytes that are appended and then read back.

    They reach the disk by `write`, which reports a full disk. Writing to a mapping would kill the process instead.
    """

    def __init__(self, expected: int = 0) -> None:
        self.file: IO[bytes] = io.BytesIO()
        self.size = 0
        self._expected = expected

    def write(self, data: bytes | memoryview) -> None:
        with _writing():
            if isinstance(self.file, io.BytesIO) and max(self.size + len(data), self._expected) > MEMORY_BYTES:
                held, self.file = self.file, tempfile.TemporaryFile()  # noqa: SIM115 - `close` closes it
                self.file.write(held.getbuffer())
            self.file.write(data)
            self.file.flush()
        self.size += len(data)

    def close(self) -> None:
        """Let go of the bytes. Arrays that were made of them stay valid."""
        if not isinstance(self.file, io.BytesIO):
            with suppress(OSError):
                self.file.close()


def view(file: IO[bytes], offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """A read-only array on the bytes of an open file, which outlives that file."""
    if isinstance(file, io.BytesIO):
        return np.ndarray(shape, dtype, file.getvalue(), offset)
    return np.memmap(file, dtype, "r", offset, shape)


def blocks(frames: NDArray[Any]) -> Iterator[slice]:
    step = max(1, BLOCK_BYTES // frames[0].nbytes)
    return (slice(start, start + step) for start in range(0, len(frames), step))


class FrameStore:
    """Frames that are appended block by block. Their type widens if a later block needs it."""

    def __init__(self, expected_frames: int) -> None:
        self._expected = expected_frames
        self._spool = Spool()
        self._dtype: np.dtype[Any] = np.dtype(np.uint8)
        self._shape: tuple[int, ...] = (0,)

    def append(self, block: NDArray[Any]) -> None:
        dtype = np.result_type(self._dtype, block.dtype) if self._shape[0] else block.dtype
        if dtype != self._dtype or not self._shape[0]:
            earlier = self.frames() if self._shape[0] else None
            self.close()
            self._spool, self._dtype = Spool(self._expected * block[0].size * dtype.itemsize), dtype
            if earlier is not None:
                for part in blocks(earlier):
                    self._write(earlier[part])
        self._write(block)
        self._shape = (self._shape[0] + len(block), *block.shape[1:])

    def _write(self, block: NDArray[Any]) -> None:
        self._spool.write(np.ascontiguousarray(block, self._dtype).data.cast("B"))

    def frames(self) -> NDArray[Any]:
        if isinstance(self._spool.file, io.BytesIO):
            return np.ndarray(self._shape, self._dtype, self._spool.file.getbuffer())
        return view(self._spool.file, 0, self._shape, self._dtype)

    def close(self) -> None:
        self._spool.close()
