"""The record of where a stack came from, with which it can be recognised and read again."""

import hashlib
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .._blocks.store import BLOCK_BYTES
from ..progress import Progress
from ..stack import Source
from .common.names import printable
from .common.problems import decoding
from .discovery.input_file import InputFile
from .discovery.plan import ReadOptions
from .discovery.roles import TRIPLE


def source_of(
    paths: list[Path], files: list[InputFile], options: ReadOptions, roles: tuple[str, ...], progress: Progress
) -> Source:
    """`paths` are what the user gave, and `files` those that were read."""
    on_disk = list({file.origin: file for file in files}.values())
    names = tuple(file.name for file in files)
    return Source(tuple(map(str, paths)), names, _checksum(on_disk, progress), _recorded(options, roles))


def _checksum(files: list[InputFile], progress: Progress) -> str:
    digest = hashlib.sha256()
    for number, file in enumerate(files):
        name = printable(file.origin.name)
        with file.unchanged(), ExitStack() as closing:
            with decoding(name, "input"):
                stream, size = closing.enter_context(file.origin.open("rb")), file.origin.stat().st_size
            for start in range(0, size, BLOCK_BYTES):
                progress("Computing the checksum", (number + start / size) / len(files))
                with decoding(name, "input"):
                    digest.update(stream.read(min(BLOCK_BYTES, size - start)))
    return digest.hexdigest()


def _recorded(options: ReadOptions, roles: tuple[str, ...]) -> dict[str, Any]:
    """The options that differ from their defaults. Unusual roles too: one new shot is too few to guess them."""
    recorded = {
        "absorption": True if options.absorption else None,
        "dataset": options.dataset or None,
        "frame_axis": None if options.frame_axis is None else int(options.frame_axis),
        "roles": list(roles) if options.absorption and (options.roles or roles != TRIPLE) else None,
        "dark": None if options.dark is None else str(Path(options.dark).absolute()),
        "table": None if options.table is None else str(Path(options.table).absolute()),
        "match": options.match or None,
        "split": list(split) if (split := options.checked_split) else None,
    }
    return {name: value for name, value in recorded.items() if value is not None}
