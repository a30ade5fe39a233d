"""List and unpack zip and tar archives. No member is ever written to disk under its own name."""

import bz2
import gzip
import lzma
import re
import stat
import tarfile
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..._engine.store import BLOCK_BYTES, Spool
from ...errors import PSPRError
from ..common.limits import Limits
from ..common.names import suffix
from ..common.problems import Damaged, Unreadable, decoding
from ..formats.registry import HEAD_BYTES

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_ZIP_ENCRYPTED = 0x1  # a flag bit in the zip specification
_ZIP_DEFLATE64 = 9  # a compression method in the zip specification
_MOST_OPEN = 12  # zips; enough for one for each role of two ports
_TAR_BLOCK_BYTES = 512
_TAR_MAGIC_AT = slice(257, 262)
_LONGEST_TAR_HEADER = 2**20  # bytes, far beyond any real name or list of attributes


@dataclass(frozen=True)
class Member:
    """A file in an archive. A link has no `stream`. `share` is how much of the archive has been listed."""

    name: PurePosixPath
    size: int
    modified: float
    head: bytes
    stream: Callable[[ExitStack], IO[bytes]] | None
    share: float


def is_archive(path: Path, head: bytes) -> bool:
    """Return whether the file is a zip or tar archive, as opposed to an .npz file or an office document."""
    if not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _is_tar(head) or head.startswith(tuple(_COMPRESSIONS))
    if suffix(path.name) in (".xlsx", ".docx", ".pptx", ".ods", ".odt"):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except Exception:  # Whichever reader gets the file will say what is wrong with it.
        return suffix(path.name) != ".npz"
    return suffix(path.name) == ".zip" or not all(name.endswith(".npy") for name in names)


class Archives:
    """A reader of any number of archives that keeps few files open, as macOS allows a process only 256."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._zips: dict[Path, zipfile.ZipFile] = {}  # the most recently used, since opening one reads its whole index
        self._spool = Spool()  # A compressed tar can only be read from its start, so it is unpacked once, into this.

    def close(self) -> None:
        while self._zips:
            self._zips.popitem()[1].close()
        self._spool.close()

    def members(self, path: Path, head: bytes) -> Iterator[Member]:
        """Yield the members of the archive at `path`, whose first bytes are `head`."""
        is_zip = head.startswith(b"PK") and not _is_tar(head)
        with decoding(path.name, "zip" if is_zip else "tar"), ExitStack() as closing:
            if is_zip:
                yield from _zip_members(path, partial(self._zip, path), self._limits)
            else:
                yield from _tar_members(path, head, self._spool, closing, self._limits)

    def _zip(self, path: Path) -> zipfile.ZipFile:
        """Return the open zip file, and close the least recently used one if too many are open."""
        self._zips[path] = self._zips.pop(path) if path in self._zips else zipfile.ZipFile(path)
        if len(self._zips) > _MOST_OPEN:
            self._zips.pop(next(iter(self._zips))).close()
        return self._zips[path]


def _is_tar(head: bytes) -> bool:
    return head[_TAR_MAGIC_AT] == b"ustar"


def _inside(archive: Path, name: str) -> PurePosixPath:
    """Return a member's relative path. Refuse one that leads out of the archive's folder."""
    path = PurePosixPath(name.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or re.match(r"[A-Za-z]:/", str(path)):
        raise PSPRError(
            f"{archive.name} has the entry {name!r}, which leaves its folder; pack the images again without it."
        )
    return path


def _unpacked(source: IO[bytes], size: int, closing: ExitStack) -> IO[bytes]:
    """Return a temporary copy of the next `size` bytes, which lasts until `closing` is closed."""
    spool = Spool(size)
    closing.callback(spool.close)
    spool.copy(source, size)
    return spool.file


def _zip_members(path: Path, archive: Callable[[], zipfile.ZipFile], limits: Limits) -> Iterator[Member]:
    items = archive().infolist()
    limits.check_files(path.name, len(items))
    limits.check_bytes(path.name, sum(item.file_size for item in items))

    def unpacked(item: zipfile.ZipInfo, closing: ExitStack) -> IO[bytes]:
        with archive().open(item) as source:
            return _unpacked(source, item.file_size, closing)

    for number, item in enumerate(items):
        name = _inside(path, item.filename)
        if item.flag_bits & _ZIP_ENCRYPTED:
            raise Unreadable(path.name, "is protected by a password", "unpack it first")
        if item.compress_type == _ZIP_DEFLATE64:
            raise Unreadable(path.name, "is packed with Deflate64", "unpack it first")
        if not item.is_dir():
            head = b""  # One damaged member is left out by name when its turn comes.
            with suppress(Unreadable), decoding(path.name, "zip"), archive().open(item) as source:
                head = source.read(HEAD_BYTES)
            stream = None if stat.S_ISLNK(item.external_attr >> 16) else partial(unpacked, item)
            modified = time.mktime((*item.date_time, 0, 0, -1))
            yield Member(name, item.file_size, modified, head, stream, number / len(items))


class _TarHeaders:
    """A stream wrapper that limits the size of tarfile's reads, which are only of headers.

    tarfile would read a long name or an extended header whole, whatever size it claims.
    """

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.seek = stream.seek
        self.tell = stream.tell
        self.last_read = b""

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _LONGEST_TAR_HEADER:
            raise Damaged("oversized header")
        self.last_read = self._stream.read(size)
        return self.last_read


def _tar_members(path: Path, head: bytes, spool: Spool, closing: ExitStack, limits: Limits) -> Iterator[Member]:
    file = closing.enter_context(path.open("rb"))
    length = path.stat().st_size
    decompress = next((decompress for magic, decompress in _COMPRESSIONS.items() if head.startswith(magic)), None)
    source: IO[bytes] = closing.enter_context(decompress(file)) if decompress else file
    if not _is_tar(source.read(_TAR_MAGIC_AT.stop)):
        raise Unreadable(path.name, "is compressed, but no tar archive", "unpack it first")
    source.seek(0)

    def unpacked(offset: int, size: int, closing: ExitStack) -> IO[bytes]:
        with nullcontext(spool.file) if decompress else path.open("rb") as holder:
            holder.seek(offset)
            return _unpacked(holder, size, closing)

    total = 0
    headers: Any = _TarHeaders(source)
    with tarfile.open(fileobj=headers, mode="r:") as archive:
        for number, item in enumerate(archive, 1):
            if item.size < 0:  # tarfile would walk backwards for ever.
                raise Damaged("negative size")
            name = _inside(path, item.name)
            total = total + item.size
            limits.check_files(path.name, number)
            limits.check_bytes(path.name, total)
            if item.isfile() and not item.issparse():
                source.seek(item.offset_data)
                head = source.read(min(item.size, HEAD_BYTES))
                offset = spool.size if decompress else item.offset_data
                if decompress:
                    spool.write(head)
                    spool.copy(source, item.size - len(head))
                stream = partial(unpacked, offset, item.size)
                yield Member(name, item.size, item.mtime, head, stream, file.tell() / length)
            elif not item.isdir():
                yield Member(name, 0, 0, b"", None, file.tell() / length)
    # tarfile takes a damaged header for the end, which a whole archive marks with zeros.
    if not decompress and headers.last_read != bytes(_TAR_BLOCK_BYTES):
        raise EOFError
    while decompress and (rest := source.read(BLOCK_BYTES)):  # The checksum comes last.
        limits.check_bytes(path.name, total := total + len(rest))
