"""Andor's .sif."""

from datetime import UTC, datetime
from typing import IO

# The public functions allocate what the header claims; this one only parses it.
from sif_parser._sif_open import _open as parse_header

from .contents import Contents, OpenFile, StoredArray


def read(file: OpenFile) -> Contents:
    _, (columns, rows), count, header = parse_header(_Header(file.stream))
    data = file.mapped(header["offset"], (count, rows, columns), "<f4")
    time = datetime.fromtimestamp(header["ExperimentTime"], UTC)
    return Contents({"": StoredArray(data, frames_first=True)}, time=time)


class _Header:
    """A file that raises at its end, where sif_parser would ask for the next byte for ever."""

    LONGEST_FIELD = 2**24

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self.seek, self.tell = stream, stream.seek, stream.tell
        self._reads_left = 100_000

    def read(self, size: int) -> bytes:
        self._reads_left -= 1
        if self._reads_left < 0 or not 0 <= size <= self.LONGEST_FIELD or len(data := self._stream.read(size)) < size:
            raise EOFError
        return data

    def readline(self) -> bytes:
        if not (line := self._stream.readline(self.LONGEST_FIELD)):
            raise EOFError
        return line
