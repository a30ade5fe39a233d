"""The record of where a stack came from, with which it can be recognised and read again."""

import hashlib
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from .._engine.store import BLOCK_BYTES
from ..stack import Source
from ..types import Progress
from .common.names import printable
from .common.problems import decoding
from .discovery.input_file import InputFile
from .discovery.plan import ReadOptions, ReadPlan
from .discovery.roles import TRIPLE, ShotKind


class BackgroundHasher:
    """A thread that hashes a run's first file while its frames are copied; for a large stack both take as long.

    Attributes
    ----------
    digest, size : the hash of the file's first `size` bytes, final after `close`.
    """

    def __init__(self, plan: ReadPlan) -> None:
        self.origin = next(file.origin for file in plan.file_sets[0] if file)
        self.digest = hashlib.sha256()
        self.size = 0
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._hash)
        self._thread.start()

    def _hash(self) -> None:
        # The checksum goes on from where this stops, and reports any trouble.
        with suppress(OSError, MemoryError), self.origin.open("rb") as stream:
            while not self._stop.is_set() and len(block := stream.read(BLOCK_BYTES)) == BLOCK_BYTES:
                self.digest.update(block)
                self.size += len(block)

    def close(self) -> None:
        self._stop.set()
        self._thread.join()


def source_of(
    paths: list[Path],
    files: list[InputFile],
    options: ReadOptions,
    roles: tuple[str, ...],
    hasher: BackgroundHasher,
    progress: Progress,
) -> Source:
    """Return a stack's `Source`, with its checksum. `paths` are what the user gave, and `files` those read."""
    on_disk = list({file.origin: file for file in files}.values())
    names = tuple(file.name for file in files)
    return Source(tuple(map(str, paths)), names, _checksum(on_disk, hasher, progress), _recorded(options, roles))


def _checksum(files: list[InputFile], hasher: BackgroundHasher, progress: Progress) -> str:
    """Return the SHA-256 of the files' bytes in order, continuing from where the background hasher stopped."""
    digest, done = (hasher.digest, hasher.size) if files[0].origin == hasher.origin else (hashlib.sha256(), 0)
    for number, file in enumerate(files):
        name = printable(file.origin.name)
        with file.unchanged(), ExitStack() as closing:
            with decoding(name, "input"):
                stream = closing.enter_context(file.origin.open("rb"))
                size = file.origin.stat().st_size
                first = stream.seek(0 if number else done)
            for start in range(first, size, BLOCK_BYTES):
                progress("Computing the checksum", (number + start / size) / len(files))
                with decoding(name, "input"):
                    digest.update(stream.read(min(BLOCK_BYTES, size - start)))
    return digest.hexdigest()


def _recorded(options: ReadOptions, roles: tuple[str, ...]) -> dict[str, Any]:
    """Return the options that differ from their defaults, and unusual roles, which one new shot cannot reveal."""
    used = options.given_roles or (roles if roles != TRIPLE else ())
    recorded = {
        "absorption": True if options.absorption else None,
        "dataset": options.dataset or None,
        "frame_axis": None if options.frame_axis is None else int(options.frame_axis),
        "roles": list(used) if used and options.kind is not ShotKind.UNSPECIFIED else None,
        "dark": None if options.dark is None else str(Path(options.dark).absolute()),
        "table": None if options.table is None else str(Path(options.table).absolute()),
        "match": options.match or None,
        "split": list(split) if (split := options.checked_split) else None,
    }
    return {name: value for name, value in recorded.items() if value is not None}
