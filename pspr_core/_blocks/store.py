"""Room for decoded data: memory while it is small, then a temporary file that has no name."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import PSPRError

MEMORY_BYTES = 192 * 2**20  # More than this goes to the disk.
BLOCK_BYTES = 16 * 2**20  # what is decoded or copied at once


@contextmanager
def _writing() -> Iterator[None]:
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
            _discard(self.file)


@contextmanager
def on_disk(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """The file itself or, if it is held in memory, a temporary copy, for a library that needs a file descriptor."""
    if not isinstance(file, io.BytesIO):
        yield file
        return
    with ExitStack() as closing:
        with _writing():
            copy = tempfile.TemporaryFile()  # noqa: SIM115 - `closing` closes it
            closing.callback(_discard, copy)
            copy.write(file.getvalue())
            copy.seek(0)
        yield copy


def array_on(file: IO[bytes], offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """A read-only array on the bytes of an open file, which outlives that file."""
    if isinstance(file, io.BytesIO):
        return np.ndarray(shape, dtype, file.getvalue(), offset)
    return np.memmap(file, dtype, "r", offset, shape)


def frame_blocks(frames: NDArray[Any]) -> Iterator[slice]:
    """Cut a stack into runs of whole frames, of about `BLOCK_BYTES` each."""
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
                for part in frame_blocks(earlier):
                    self._write(earlier[part])
        self._write(block)
        self._shape = (self._shape[0] + len(block), *block.shape[1:])

    def _write(self, block: NDArray[Any]) -> None:
        self._spool.write(np.ascontiguousarray(block, self._dtype).data.cast("B"))

    def frames(self) -> NDArray[Any]:
        if isinstance(self._spool.file, io.BytesIO):
            return np.ndarray(self._shape, self._dtype, self._spool.file.getbuffer())
        return array_on(self._spool.file, 0, self._shape, self._dtype)

    def close(self) -> None:
        self._spool.close()
