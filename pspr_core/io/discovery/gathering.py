"""List the files under the paths that the user gave."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import takewhile
from pathlib import Path
from typing import TypeAlias

from ...errors import PSPRError
from ...types import Progress
from ..common.limits import Limits
from ..common.names import in_order, is_junk, printable, suffix
from ..common.problems import Unreadable
from ..formats.registry import identify
from .archives import Archives, Member, is_archive
from .input_file import InputFile, file_on_disk

PathLike: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = PathLike | Sequence[PathLike]

_FILES_PER_REPORT = 200  # Reporting progress may take longer than looking at a file.


def as_paths(paths: Paths) -> list[Path]:
    """Return one or several paths as a list of absolute paths. Refuse an empty list."""
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not given:
        raise PSPRError("No input was given; choose a file, a folder or an archive of images.")
    return [Path(os.path.abspath(path)) for path in given]  # noqa: PTH100 - links keep their own names


def named_in_order(files: list[InputFile]) -> list[InputFile]:
    """Name the files relative to their common folder, and return them in natural order."""
    levels = zip(*{file.path.parts[:-1] for file in files}, strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    for file in files:
        file.name = printable("/".join(file.path.parts[shared:]))
    places = {name: place for place, name in enumerate(in_order(file.name for file in files))}
    return sorted(files, key=lambda file: places[file.name])


def gather(
    paths: list[Path], closing: ExitStack, limits: Limits, progress: Progress
) -> tuple[list[InputFile], list[str]]:
    """Return the files under these paths and in their archives, and "name: why" for each that is skipped unread."""
    files: list[InputFile] = []
    skipped: list[str] = []
    on_disk = _paths_of_files(paths, limits, skipped)
    archives = Archives(limits)
    unpacked_bytes = 0
    closing.callback(archives.close)
    for number, path in enumerate(on_disk):
        if number % _FILES_PER_REPORT == 0:
            progress("Listing files", number / len(on_disk))
        try:
            file, head = file_on_disk(path)
            if not is_archive(path, head):
                files.append(file)
                continue
            packed = []  # An archive that turns out to be damaged gives none of its members.
            with file.unchanged():
                for member in archives.members(path, head):
                    progress("Listing files", (number + min(member.share, 1)) / len(on_disk))
                    if member.stream is None or is_junk(Path(member.name)):
                        skipped.append(f"{member.name}: is a {'hidden or system file' if member.stream else 'link'}")
                        continue
                    packed.append(_packed_file(file, member))
                    unpacked_bytes += member.size
                    limits.check_bytes(path.name, unpacked_bytes)
            files += packed
            limits.check_files(path.name, len(files))
        except Unreadable as problem:
            if len(on_disk) == 1:
                raise
            skipped.append(f"{problem.name}: {problem.cause}")
    doubles = _archives_also_unpacked(files) - set(paths)  # An archive that the user named is read in any case.
    skipped += [f"{path.name}: is also here unpacked" for path in sorted(doubles)]
    return named_in_order([file for file in files if file.origin not in doubles]), [printable(line) for line in skipped]


def _packed_file(archive: InputFile, member: Member) -> InputFile:
    format = identify(member.head, suffix(member.name.name))
    path = archive.path / member.name
    return InputFile(path, archive.path, member.size, member.modified, format, member.stream, archive.version)


def _paths_of_files(paths: list[Path], limits: Limits, skipped: list[str]) -> list[Path]:
    """Return each file on disk that these paths name or contain, once. Add the others to `skipped`."""
    found: dict[Path, None] = {}
    for path in paths:
        if os.path.isdir(path):  # noqa: PTH112 - never raises
            for inside in _walk(path, skipped):
                found[inside] = None
                limits.check_files(path.name, len(found))
        elif not os.path.exists(path):  # noqa: PTH110
            raise Unreadable(printable(path.name), "does not exist", "check the name")
        elif len(paths) > 1 and is_junk(Path(path.name)):
            skipped.append(f"{path.name}: is a hidden or system file")
        else:
            found[path] = None
            limits.check_files(path.name, len(found))
    return list(found)


def _archives_also_unpacked(files: list[InputFile]) -> set[Path]:
    """Return the archives whose members all exist unpacked too, by name and size. They would double every shot."""
    loose = {(file.path.name, file.size) for file in files if file.origin == file.path}
    packed = [file for file in files if file.origin != file.path]
    needed = {file.origin for file in packed if (file.path.name, file.size) not in loose}
    return {file.origin for file in packed} - needed


def _walk(folder: Path, skipped: list[str]) -> Iterator[Path]:
    """Yield the files under a folder. Add hidden files, and links that leave the folder, to `skipped`."""

    def unlisted(error: OSError) -> None:
        skipped.append(f"{Path(error.filename).name}: may not be read")

    inside = folder.resolve()
    for parent, folders, names in os.walk(folder, onerror=unlisted):
        subfolders = set(folders)
        for name in sorted(folders + names):
            path = Path(parent, name)
            why = ""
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
