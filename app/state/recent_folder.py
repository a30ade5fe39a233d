"""One browser's recent analyses on disk: a workspace of its own, which no other browser is shown."""

import hashlib
import re
import shutil
import time
from contextlib import suppress
from pathlib import Path

from pspr_core.io import atomic_write

from .workspace import ENTRY, Workspace

MOST_WORKED_ON, MOST_UNTOUCHED = 12, 3  # for each browser
KEPT_SECONDS = 30 * 24 * 3600
MOST_BYTES = 5e9  # for all browsers together


class RecentFolder(Workspace):
    """It is named by a hash of the browser's cookie, so that reading the disk does not give the cookie away."""

    def __init__(self, workspace: Path, browser: str) -> None:
        super().__init__(workspace / ".recent" / hashlib.sha256(browser.encode()).hexdigest()[:32])

    def note_shown(self, tab_key: str, id: str) -> None:
        """Remember which analysis a tab shows, for when it comes back after the server has forgotten it."""
        if path := self._note_path(tab_key):
            with atomic_write(path) as file:
                file.write(id.encode())

    def shown_in(self, tab_key: str) -> str | None:
        with suppress(OSError):
            if path := self._note_path(tab_key):
                return path.read_text(encoding="ascii", errors="replace")
        return None

    def prepare(self) -> None:
        self.folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.folder.mkdir(exist_ok=True)

    def prune(self) -> None:
        """Drop the oldest. Analyses that were only opened never push out those that were worked on."""
        entries = self.list()
        for worked_on, most in ((True, MOST_WORKED_ON), (False, MOST_UNTOUCHED)):
            for entry in [entry for entry in entries if entry.view.get("worked_on", True) == worked_on][most:]:
                self.delete(entry.id)
        with suppress(OSError):  # another tab is pruning too
            self._prune_all_browsers()

    def _prune_all_browsers(self) -> None:
        oldest, total = time.time() - KEPT_SECONDS, 0
        dated = sorted((path.stat().st_mtime, path.parent) for path in self.folder.parent.glob(f"*/*/{ENTRY}"))
        for place, (changed, home) in enumerate(reversed(dated)):
            total += sum(path.stat().st_size for path in home.iterdir())
            if changed < oldest or (place and total > MOST_BYTES):
                shutil.rmtree(home)
        for note in self.folder.parent.glob("*/tab-*"):
            if note.stat().st_mtime < oldest:
                note.unlink()

    def _note_path(self, tab_key: str) -> Path | None:
        return self.folder / f"tab-{tab_key}" if re.fullmatch(r"[0-9a-f]{1,32}", tab_key) else None
