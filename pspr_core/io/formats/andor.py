"""Andor's .sif."""

from datetime import UTC, datetime
from typing import IO

from sif_parser.sif_open import _open as read_header

from .contents import Contents, OpenFile, StoredArray

# Both are far beyond a real header, which has some hundred short fields and is read byte by byte.
_LONGEST_FIELD_BYTES = 2**24
_MOST_READS = 100_000


def read(file: OpenFile) -> Contents:
    """Return the frames and the time of an Andor .sif file."""
    # sif_parser's public readers either map the file or allocate whatever its header claims.
    _, (columns, rows), count, header = read_header(_GuardedStream(file.stream))
    file.require(header["offset"] + count * rows * columns * 4)
    data = file.array_at(header["offset"], (count, rows, columns), "<f4")
    time = datetime.fromtimestamp(header["ExperimentTime"], UTC)
    return Contents({"": StoredArray(data, frames_first=True)}, time=time)


class _GuardedStream:
    """A stream that raises EOFError at its end, where sif_parser would ask for the next byte for ever."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.seek = stream.seek
        self.tell = stream.tell
        self._reads_left = _MOST_READS

    def read(self, size: int) -> bytes:
        self._reads_left -= 1
        if self._reads_left < 0 or not 0 <= size <= _LONGEST_FIELD_BYTES:
            raise EOFError
        if len(data := self._stream.read(size)) < size:
            raise EOFError
        return data

    def readline(self) -> bytes:
        if not (line := self._stream.readline(_LONGEST_FIELD_BYTES)):
            raise EOFError
        return line
