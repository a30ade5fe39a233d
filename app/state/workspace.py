"""Saved analyses in a folder.

Each is a subfolder, named by its id, with a result file and an `entry.json` that names it. Replacing `entry.json` is
the one step that makes a save count, so a crash before it leaves the earlier version whole.

An entry's `view` has a key for each kind of choice, such as "display". A reader passes over keys that it does not know
and takes the default for absent ones, so a new choice needs no new version.
"""

import base64
import json
import logging
import os
import re
import secrets
import shutil
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pspr_core import PSPRError
from pspr_core.io import atomic_write

from .migration import migrated_view

FORMAT_VERSION = 3
ENTRY = "entry.json"
LONGEST_NAME = 200
ABANDONED_SECONDS = 24 * 3600
_ID = re.compile(r"[0-9a-f]{16}")
_GONE = "That saved analysis is not in this workspace; it may have been deleted, so choose another from the list."
_lock = threading.Lock()  # tabs save from threads, each perhaps with a Workspace of its own

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Saved:
    """One saved analysis. `saved_at` is in UTC and `thumbnail` is a PNG; `result_path` changes with each save."""

    id: str
    name: str
    saved_at: datetime
    summary: str
    view: Mapping[str, Any]
    thumbnail: bytes
    result_path: Path


class Workspace:
    """The folder is made at the first save."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)

    def save(
        self,
        name: str,
        write_result: Callable[[Path], object],
        thumbnail: bytes,
        summary: str,
        view: Mapping[str, Any],
        replace_id: str | None = None,
    ) -> Saved:
        """Save a new analysis, or a new version of `replace_id`, which comes back if it was deleted meanwhile."""
        name = _checked_name(name)
        home = self._home(replace_id or secrets.token_hex(8))
        result_path = home / f"result-{secrets.token_hex(4)}.h5"
        with _changing("save the analysis"), self._staging() as staging:
            staged = staging / result_path.name
            write_result(staged)
            with staged.open("r+b") as file:
                os.fsync(file.fileno())
            with _lock:
                home.mkdir(exist_ok=True)
                try:
                    staged.replace(result_path)
                    _write_entry(Saved(home.name, name, datetime.now(UTC), summary, view, thumbnail, result_path))
                except Exception:
                    result_path.unlink(missing_ok=True)
                    with suppress(OSError):
                        home.rmdir()
                    raise
                for earlier in {*home.glob("result-*.h5"), *home.glob(".*.partial")} - {result_path}:
                    with suppress(OSError):
                        earlier.unlink()
                return _read_entry(home)

    def list(self) -> list[Saved]:
        """Newest first. A damaged entry is logged and left out."""
        entries = []
        with _lock:
            for path in self.folder.glob(f"*/{ENTRY}"):
                try:
                    entries.append(_read_entry(self._home(path.parent.name)))
                except PSPRError as error:
                    logger.warning("Skipped %s: %s", path.parent, error)
        return sorted(entries, key=lambda saved: saved.saved_at, reverse=True)

    def get(self, id: str) -> Saved:
        with _lock:
            return _read_entry(self._home(id))

    def rename(self, id: str, name: str) -> Saved:
        return self.amend(id, name=_checked_name(name))

    def amend(self, id: str, **changes: Any) -> Saved:
        """Change fields of an entry, and leave its result file alone."""
        with _lock, _changing("change the saved analysis"):
            saved = replace(_read_entry(self._home(id)), **changes)
            _write_entry(saved)
        return saved

    def delete(self, id: str) -> None:
        """Deleting what is already gone is no error."""
        home = self._home(id)
        with _lock, _changing("delete the analysis"):
            (home / ENTRY).unlink(missing_ok=True)
            shutil.rmtree(home, ignore_errors=True)

    def _home(self, id: str) -> Path:
        if not _ID.fullmatch(id):
            raise PSPRError(_GONE)
        return self.folder / id

    @contextmanager
    def _staging(self) -> Iterator[Path]:
        for leftover in self.folder.glob(".saving-*"):
            with suppress(OSError):
                if time.time() - leftover.stat().st_mtime > ABANDONED_SECONDS:
                    shutil.rmtree(leftover)
        staging = self.folder / f".saving-{secrets.token_hex(8)}"
        staging.mkdir(parents=True)
        try:
            yield staging
        finally:
            shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _changing(action: str) -> Iterator[None]:
    """Word disk trouble in terms of the workspace, whose inner file names mean nothing to the user."""
    try:
        yield
    except Exception as error:
        # atomic_write wraps the OSError, and h5py raises RuntimeError on top of it when it fails to close.
        cause: BaseException | None = error
        while cause and not (isinstance(cause, OSError) and cause.errno):
            cause = cause.__cause__ or cause.__context__
        if not (isinstance(cause, OSError) and cause.errno):
            raise
        reason = os.strerror(cause.errno).lower()
        raise PSPRError(
            f"Could not {action} ({reason}); make sure the workspace folder has room and can be written to."
        ) from error


def _checked_name(name: str) -> str:
    if not 0 < len(name.strip()) <= LONGEST_NAME:
        raise PSPRError(f"The name is empty or too long; give one of 1 to {LONGEST_NAME} characters.")
    return name.strip()


def _write_entry(saved: Saved) -> None:
    entry = {
        "format_version": FORMAT_VERSION,
        "name": saved.name,
        "saved_at": saved.saved_at.isoformat(),
        "summary": saved.summary,
        "view": dict(saved.view),
        "result": saved.result_path.name,
        "thumbnail": base64.b64encode(saved.thumbnail).decode(),
    }
    with atomic_write(saved.result_path.with_name(ENTRY)) as file:
        file.write(json.dumps(entry, indent=2).encode())


def _read_entry(home: Path) -> Saved:
    damaged = "That saved analysis is damaged; restore it from a backup, or save it again."
    try:
        entry = json.loads((home / ENTRY).read_bytes())
        if entry["format_version"] > FORMAT_VERSION:
            raise PSPRError("That analysis was saved by a newer PSPR; update PSPR to open it.")
        saved = Saved(
            id=home.name,
            name=str(entry["name"]),
            saved_at=datetime.fromisoformat(entry["saved_at"]).astimezone(UTC),
            summary=str(entry.get("summary", "")),
            view=migrated_view(dict(entry.get("view", {})), entry["format_version"]),
            thumbnail=base64.b64decode(entry.get("thumbnail", "")),
            result_path=home / Path(entry["result"]).name,
        )
        if not saved.result_path.is_file():
            raise PSPRError(damaged)
    except PSPRError:
        raise
    except FileNotFoundError as error:
        raise PSPRError(_GONE) from error
    except (OSError, ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise PSPRError(damaged) from error
    return saved
