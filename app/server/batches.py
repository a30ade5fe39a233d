"""Uploaded files on disk. One drop or choice of files is one batch, in a folder of its own."""

import errno
import re
import secrets
import shutil
import threading
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from pspr_core import Limits, PSPRError

from .shelf import Shelf, size_of

_BATCH_NAME = re.compile(r"[0-9a-f]{16}(-[0-9a-f]{8})?")  # with a suffix if it came back from the shelf
# Tabs share batches. The upload routes run on the event loop and, from Bokeh 3.10 on, the pages in worker threads.
_holding = threading.Lock()


@dataclass(eq=False)
class Batch:
    """`files` and `size` are what the browser announced; nothing beyond them is accepted."""

    folder: Path
    files: int
    size: int
    files_begun: int = 0
    size_begun: int = 0
    files_stored: int = 0
    whole: bool = False
    failure: str | None = None
    is_analysed: bool = False
    holders: set["Uploads"] = field(default_factory=set)
    _copying: threading.Lock = field(default_factory=threading.Lock)

    def create(self, relative: str, size: int) -> tuple[Path, BinaryIO]:
        """Open a new file for `size` bytes under the name the browser gave."""
        parts = relative.split("/")
        path = self.folder.joinpath(*parts)
        # The last test is for Windows, where backslashes and drive letters also steer a path.
        if {"", ".", ".."} & set(parts) or "\0" in relative or path.parts != (*self.folder.parts, *parts):
            raise PSPRError(f"{relative!r} cannot be used as a file name; rename it and upload again.")
        self.files_begun += 1
        self.size_begun += size
        if self.files_begun > self.files or self.size_begun > self.size:
            raise PSPRError("The files changed during the upload; wait until they are written and upload again.")
        path.parent.mkdir(parents=True, exist_ok=True)
        return path, path.open("xb")

    def shelve(self, shelf: Shelf) -> None:
        with self._copying:
            shelf.put(_shelf_name(self.folder), self.folder, self.size)

    def delete(self, shelf: Shelf) -> None:
        if self.is_analysed:
            self.shelve(shelf)  # its time there starts now
        shutil.rmtree(self.folder, ignore_errors=True)


class Uploads:
    """The batches that one tab holds. A batch is deleted when its last holder lets go."""

    def __init__(self, folder: Path, limits: Limits, shelf: Shelf | None = None) -> None:
        self._folder = folder
        self._shelf = shelf or Shelf(folder, 0, 0)
        self._limits = limits
        self.batches: dict[str, Batch] = {}

    def inherit(self, other: "Uploads") -> None:
        with _holding:
            for key, batch in other.batches.items():
                if batch.whole:
                    self._hold(key, batch)

    def begin(self, files: int, size: int) -> str:
        """Make room for a batch and return its key, or refuse before a byte is sent."""
        if files < 1 or size < 0:
            raise PSPRError("There are no files in that selection; choose files, or a folder that holds some.")
        if files > self._limits.files:
            raise PSPRError(
                f"{files:,} files are more than the limit of {self._limits.files:,}; "
                "upload fewer, or raise PSPR_MAX_FILES on the server."
            )
        held = sum(batch.size for batch in list(self.batches.values()))
        if size + held > self._limits.upload_bytes:
            earlier = f", with the {_amount(held)} that this tab holds," if held else ""
            raise PSPRError(
                f"{_amount(size)}{earlier} is more than the upload limit of {_amount(self._limits.upload_bytes)}; "
                "upload less, or raise PSPR_MAX_UPLOAD_GB on the server."
            )
        self._folder.mkdir(parents=True, exist_ok=True)
        if size > (free := shutil.disk_usage(self._folder).free):
            raise PSPRError(
                f"The server's disk has {_amount(free)} free and the upload needs {_amount(size)}; "
                "free some space there, or upload less."
            )
        key = secrets.token_hex(8)
        (self._folder / key).mkdir()
        with _holding:
            self._hold(key, Batch(self._folder / key, files, size))
        return key

    def unfinished(self, key: str) -> Batch:
        batch = self.batches.get(key)
        if batch is None or batch.whole:
            raise PSPRError("This upload is over; choose the files again.")
        if batch.failure:
            raise PSPRError(batch.failure)
        return batch

    def finish(self, key: str) -> list[Path]:
        """The top-level files and folders of a batch that has fully arrived."""
        batch = self.unfinished(key)
        if (batch.files_stored, batch.size_begun) != (batch.files, batch.size):
            self._let_go(key)
            raise PSPRError("Some files did not arrive; upload them again.")
        batch.whole = True
        return sorted(batch.folder.iterdir())

    def cancel(self, key: str) -> str | None:
        """Delete an unfinished batch, and return why it failed if it did."""
        batch = self.batches.get(key)
        if batch is None or batch.whole:
            return None
        self._let_go(key)
        return batch.failure

    def release(self, keep: Iterable[Path]) -> None:
        """Let go of the whole batches that contain none of `keep`."""
        places = _with_parents(keep)
        for key, batch in list(self.batches.items()):
            if batch.whole and batch.folder not in places:
                self._let_go(key)

    def shelve(self, paths: Iterable[Path]) -> None:
        """Have the batches with these paths outlast this tab."""
        places = _with_parents(paths)
        for batch in list(self.batches.values()):
            if batch.folder in places:
                batch.is_analysed = True
                threading.Thread(target=batch.shelve, args=(self._shelf,)).start()

    def reclaim(self, path: Path) -> Path:
        """Where a file is now that may have been uploaded to another tab, or before a restart. This may take long."""
        earlier = next((place for place in path.parents if self._is_batch(place)), None)
        if earlier is None:
            return path
        name, inside = _shelf_name(earlier), path.relative_to(earlier)
        for batch in list(self.batches.values()):
            if _shelf_name(batch.folder) == name:
                return batch.folder / inside
        folder = self._folder / f"{name}-{secrets.token_hex(4)}"
        if not self._shelf.fetch(name, folder):
            return path
        with _holding:
            self._hold(folder.name, Batch(folder, 0, size_of(folder), whole=True, is_analysed=True))
        return folder / inside

    def _is_batch(self, folder: Path) -> bool:
        return folder.parent.name == self._folder.name and bool(_BATCH_NAME.fullmatch(folder.name))

    def release_all(self) -> None:
        for key in list(self.batches):
            self._let_go(key)

    def _hold(self, key: str, batch: Batch) -> None:
        self.batches[key] = batch
        batch.holders.add(self)

    def _let_go(self, key: str) -> None:
        with _holding:
            if batch := self.batches.pop(key, None):
                batch.holders.remove(self)
                if not batch.holders:
                    # Deleting gigabytes takes seconds, which the event loop cannot spare.
                    threading.Thread(target=batch.delete, args=(self._shelf,)).start()


def _shelf_name(folder: Path) -> str:
    return folder.name.partition("-")[0]


def _with_parents(paths: Iterable[Path]) -> set[Path]:
    return {place for path in paths for place in (path, *path.parents)}


def storage_failure(error: OSError) -> str:
    """One sentence on why an upload could not be stored."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "The server's disk has no room for this upload; free some space there, or upload less."
    name = Path(error.filename).name if error.filename else "a file"
    if isinstance(error, FileExistsError | NotADirectoryError):
        return f"Two of the files are called {name!r}; rename one, or upload the folder that holds them."
    return f"The server could not store {name!r} ({(error.strerror or str(error)).lower()}); rename it or try again."


def _amount(size: int) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:.4g} {unit}"
    return f"{size} B"
