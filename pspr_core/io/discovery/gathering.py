"""From the paths that the user gave to a list of files."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import takewhile
from pathlib import Path
from typing import TypeAlias

from ...errors import PSPRError
from ...progress import Progress
from ..common.limits import Limits
from ..common.names import natural_key, suffix
from ..common.problems import Unreadable, decoding
from ..formats.registry import HEAD_BYTES, identify
from . import archives
from .input_file import InputFile, is_junk, printable

PathLike: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = PathLike | Sequence[PathLike]


def as_paths(paths: Paths) -> list[Path]:
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not given:
        raise PSPRError("No input was given; choose a file, a folder or an archive of images.")
    return [Path(os.path.abspath(path)) for path in given]  # noqa: PTH100 - links keep their own names


def file_on_disk(path: Path) -> tuple[InputFile, bytes]:
    """Describe a file on disk, and return its first bytes too."""
    name = printable(path.name)
    with decoding(name, "input"):
        status = path.stat()
        if not path.is_file():
            raise Unreadable(name, "is no regular file", "choose a file")
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
    format = identify(head, suffix(path.name))
    return InputFile(path, path, status.st_size, status.st_mtime, format, name=name), head


def named_in_order(entries: list[InputFile]) -> list[InputFile]:
    """Name the files from the folder that they share, and put them in natural order."""
    levels = zip(*{entry.path.parts[:-1] for entry in entries}, strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    for entry in entries:
        entry.name = printable("/".join(entry.path.parts[shared:]))
    return sorted(entries, key=lambda entry: natural_key(entry.name))


def gather(
    paths: list[Path], closing: ExitStack, limits: Limits, progress: Progress
) -> tuple[list[InputFile], list[str]]:
    """Return the files under these paths, and "name: why" for each that is not even looked at."""
    entries: list[InputFile] = []
    skipped: list[str] = []
    files: dict[Path, None] = {}
    for path in paths:
        if os.path.isdir(path):  # noqa: PTH112 - never raises
            for file in _walk(path, skipped):
                files[file] = None
                limits.check_files(path.name, len(files))
        elif not os.path.exists(path):  # noqa: PTH110
            raise Unreadable(printable(path.name), "does not exist", "check the name")
        elif len(paths) > 1 and is_junk(Path(path.name)):
            skipped.append(f"{path.name}: is a hidden or system file")
        else:
            files[path] = None
            limits.check_files(path.name, len(files))
    unpacked = 0
    for number, path in enumerate(files):
        if number % 200 == 0:
            progress("Listing files", number / len(files))
        try:
            entry, head = file_on_disk(path)
            if not archives.is_archive(path, head):
                entries.append(entry)
                continue
            found = []
            for member in archives.members(path, head, closing, limits):
                progress("Listing files", (number + min(member.share, 1)) / len(files))
                if member.stream is None or is_junk(Path(member.name)):
                    skipped.append(f"{member.name}: is a {'hidden or system file' if member.stream else 'link'}")
                    continue
                format = identify(member.head, suffix(member.name.name))
                found.append(InputFile(path / member.name, path, member.size, member.modified, format, member.stream))
                limits.check_bytes(path.name, unpacked := unpacked + member.size)
            entries += found
            limits.check_files(path.name, len(entries))
        except Unreadable as problem:
            if len(files) == 1:
                raise
            skipped.append(f"{problem.name}: {problem.cause}")
    # An archive beside its unpacked files would double every shot.
    loose = {(entry.path.name, entry.size) for entry in entries if entry.origin == entry.path}
    needed = {
        entry.origin for entry in entries if entry.origin == entry.path or (entry.path.name, entry.size) not in loose
    }
    needed.update(paths)
    skipped += [f"{path.name}: is also here unpacked" for path in sorted({entry.origin for entry in entries} - needed)]
    entries = [entry for entry in entries if entry.origin in needed]
    return named_in_order(entries), [printable(line) for line in skipped]


def _walk(folder: Path, skipped: list[str]) -> Iterator[Path]:
    def unlisted(error: OSError) -> None:
        skipped.append(f"{Path(error.filename).name}: may not be read")

    inside = folder.resolve()
    for parent, folders, names in os.walk(folder, onerror=unlisted):
        subfolders = set(folders)
        for name in sorted(folders + names):
            path, why = Path(parent, name), ""
            if is_junk(Path(name)):
                why = "is a hidden or system file"
            elif path.is_symlink() and not Path(os.path.realpath(path)).is_relative_to(inside):
                why = "is a link that leaves the folder"
            if why:
                skipped.append(f"{path.relative_to(folder).as_posix()}: {why}")
                subfolders.discard(name)
            elif name not in subfolders:
                yield path
        folders[:] = sorted(subfolders)
