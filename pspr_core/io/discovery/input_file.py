"""One input file, on disk or in an archive."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ...errors import PSPRError
from ..common.limits import Limits
from ..common.names import printable, suffix
from ..common.problems import NoImages, Unreadable, decoding
from ..formats.contents import Contents, OpenFile
from ..formats.registry import HEAD_BYTES, Format, identify, promised_by


@dataclass(eq=False)
class InputFile:
    """A file that may hold images.

    Attributes
    ----------
    path : where it is; for a member of an archive, the archive's path and then its own.
    origin : the file on disk that holds it.
    modified : the modification time, in seconds since 1970.
    format : the format that its first bytes show, or None.
    unpack : copies it out of its archive, for as long as the given `ExitStack` is open.
    version : the fingerprint of `origin` when it was listed.
    beside : the files of the same shots' other ports, whose frames are joined to its own.
    name : what messages call it: its path from the folder that all inputs share.
    """

    path: Path
    origin: Path
    size: int
    modified: float
    format: Format | None
    unpack: Callable[[ExitStack], IO[bytes]] | None = None
    version: tuple[int, ...] = ()
    name: str = ""
    beside: tuple["InputFile", ...] = ()

    @property
    def kind(self) -> str:
        """The name of its format, by the extension if the content does not tell."""
        format = self.format or promised_by(suffix(self.path.name))
        return format.name if format else "unknown"

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Raise `Unreadable` after the block if the file has changed since it was listed, in place of any PSPRError."""
        try:
            yield
        except PSPRError:
            self._check_version()
            raise
        self._check_version()

    def _check_version(self) -> None:
        name = self.name if self.origin == self.path else printable(self.origin.name)
        with decoding(name, self.kind):
            try:
                is_same = _version(self.origin.stat()) == self.version
            except FileNotFoundError as error:
                raise Unreadable(name, "was removed while it was being read", "put it back and try again") from error
        if not is_same:
            raise Unreadable(name, "has changed while it was being read", "try again once it is written")

    def stream(self, closing: ExitStack) -> IO[bytes]:
        """Return the file's bytes as a stream, which stays open until `closing` is closed."""
        return self.unpack(closing) if self.unpack else closing.enter_context(self.path.open("rb"))

    def open(self, closing: ExitStack, limits: Limits) -> tuple[OpenFile, Contents]:
        """Return the open file and its contents, as parsed by its format's reader."""
        with decoding(self.name, self.kind):
            stream = self.stream(closing)
            if not (size := stream.seek(0, os.SEEK_END)):
                raise Unreadable(self.name, "is empty")
            if self.format is None and promised_by(suffix(self.path.name)):
                raise Unreadable(self.name, "is truncated, damaged or of an unknown format")
            if self.format is None:
                raise NoImages(self.name, "is of an unknown format", "save the images as TIFF, HDF5, FITS or NumPy")
            stream.seek(0)
            file = OpenFile(self.name, stream, size, limits, closing)
            return file, self.format.read(file)


def file_on_disk(path: Path) -> tuple[InputFile, bytes]:
    """Return the `InputFile` for a file on disk, and its first bytes."""
    name = printable(path.name)
    with decoding(name, "input"):
        status = path.stat()
        if not path.is_file():
            raise Unreadable(name, "is no regular file", "choose a file")
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
    format = identify(head, suffix(path.name))
    return InputFile(path, path, status.st_size, status.st_mtime, format, None, _version(status), name), head


def _version(status: os.stat_result) -> tuple[int, ...]:
    """Return a fingerprint that changes whenever the file does.

    It includes ctime, since a writer can restore the modification time, as `cp -p` does.
    """
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
