"""Andor's .sif."""

from datetime import UTC, datetime
from typing import IO

import sif_parser

from ..._blocks.store import on_disk
from ..common.problems import Unreadable
from .contents import Contents, OpenFile, StoredArray

# Both are far beyond a real header, which has some hundred short fields and is read byte by byte.
_LONGEST_FIELD_BYTES = 2**24
_MOST_READS = 100_000


def read(file: OpenFile) -> Contents:
    with on_disk(file.stream) as stream:
        guarded = _GuardedStream(stream)
        try:
            # Unless it maps the frames, sif_parser allocates whatever the header claims.
            frames, header = sif_parser.np_open(guarded, lazy="memmap")
        except ValueError as error:
            if guarded.header_is_read:
                raise Unreadable(file.name, "is truncated") from error
            raise
    data = file.mapped(header["offset"], frames.shape, frames.dtype)
    time = datetime.fromtimestamp(header["ExperimentTime"], UTC)
    return Contents({"": StoredArray(data, frames_first=True)}, time=time)


class _GuardedStream:
    """A file that raises at its end, where sif_parser would ask for the next byte for ever."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self.seek, self.tell = stream, stream.seek, stream.tell
        self._reads_left = _MOST_READS
        self.header_is_read = False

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

    def fileno(self) -> int:
        """Asked for only to map the frames."""
        self.header_is_read = True
        return self._stream.fileno()
