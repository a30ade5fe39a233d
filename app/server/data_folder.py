"""Browsing the data folder named at start-up, and nothing outside it."""

import os
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from pspr_core import PSPRError
from pspr_core.io import natural_key


@dataclass(frozen=True)
class FolderItem:
    """A file or folder. `relative` is what `list_folder` and `resolve_inside` take; a folder's `size` is 0."""

    name: str
    relative: str
    is_folder: bool
    size: int
    modified: datetime


def resolve_inside(root: Path, relative: str | Path) -> Path:
    """The real path of something that exists under `root`, with links followed."""
    # Missing and outside read alike, so that the message tells nothing about the rest of the machine.
    with suppress(OSError, RuntimeError, ValueError):
        path = (root / relative).resolve(strict=True)
        if not Path(relative).anchor and ".." not in Path(relative).parts and path.is_relative_to(root.resolve()):
            return path
    raise PSPRError(f"{str(relative)!r} is not in the data folder; choose something from its list.")


def resolve_contents(root: Path, relative: str | Path) -> Path:
    """Like `resolve_inside`, for a path about to be loaded: no link within it may lead outside either."""
    path = resolve_inside(root, relative)
    root = root.resolve()
    waiting, seen = [path], {path}
    while waiting:
        for folder, folders, files in os.walk(waiting.pop()):
            links = (Path(folder, name) for name in folders + files)
            for link in filter(Path.is_symlink, links):
                target = Path(os.path.realpath(link))
                if not target.is_relative_to(root):
                    raise PSPRError(f"{link.name!r} links outside the data folder; choose the files one by one.")
                if target not in seen:
                    seen.add(target)
                    waiting.append(target)
    return path


def list_folder(root: Path, relative: str | Path = "") -> list[FolderItem]:
    """Folders, then files, in natural order. Hidden names and links that lead outside are left out."""
    folder = resolve_inside(root, relative)
    try:
        paths = [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise PSPRError(f"Could not list {folder.name!r} ({cause}); choose another folder.") from error
    entries = []
    for path in paths:
        inside = Path(relative, path.name).as_posix()
        with suppress(PSPRError, OSError):
            status = (resolve_inside(root, inside) if path.is_symlink() else path).stat()
            is_folder = path.is_dir()
            modified = datetime.fromtimestamp(status.st_mtime, UTC)
            entries.append(FolderItem(path.name, inside, is_folder, 0 if is_folder else status.st_size, modified))
    return sorted(entries, key=lambda entry: (not entry.is_folder, natural_key(entry.name)))
