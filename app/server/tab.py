"""What the server holds for one browser tab."""

import asyncio
import logging
import secrets
import shutil
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from .batches import Uploads
from .settings import Settings

logger = logging.getLogger(__name__)


class Tab:
    """One load of the page. A reload makes a new Tab, with this one as its predecessor.

    Attributes
    ----------
    query : the URL's arguments.
    inherited : the predecessor's last snapshot, or None.
    token : the secret in this tab's upload and download routes. It is never part of the page's URL.
    downloads : files waiting to be fetched, by key, each with the name to save it under.
    browser, key, predecessor_key : the browser's cookie, and this and the last load's `tab` argument.
    siblings : gives the browser's other open tabs.
    recent_id : the entry of the browser's recent work that this tab shows.
    loop : the server's event loop.
    """

    def __init__(
        self,
        settings: Settings,
        temporary: Path,
        query: Mapping[str, str] | None = None,
        predecessor: "Tab | None" = None,
    ) -> None:
        self.settings, self.temporary = settings, temporary
        self.browser = self.key = self.predecessor_key = ""
        self.siblings: Callable[[], Iterable[Tab]] = list
        self.recent_id: str | None = None
        self.loop: asyncio.AbstractEventLoop | None = None
        self.query = dict(query or {})
        self.inherited: object | None = predecessor.snapshot if predecessor else None
        self.token = secrets.token_hex(16)
        self.folder = temporary / "tabs" / secrets.token_hex(8)
        self.uploads = Uploads(temporary / "uploads", settings.limits, settings.shelf)
        self.downloads: dict[str, tuple[Path, str]] = {}
        self.closed = False
        self.snapshot: object | None = self.inherited
        self._close_callbacks: list[Callable[[], object]] = []
        if predecessor:
            self.uploads.inherit(predecessor.uploads)

    def keep(self, snapshot: object) -> None:
        """Remember the work for a reload. Duplicated tabs share the snapshot, so it must never change."""
        if not self.closed:
            self.snapshot = snapshot

    def on_close(self, callback: Callable[[], object]) -> None:
        """Call back once, when the page is closed or reloaded or the server stops."""
        self._close_callbacks.append(callback)

    def release_uploads(self, keep: Iterable[Path]) -> None:
        """Give up the finished uploads that contain none of `keep`; those that nothing else holds are deleted."""
        self.uploads.release(keep)

    def close(self) -> None:
        """The page is gone, but a reload may still inherit from it."""
        self.closed = True
        while self._close_callbacks:
            try:
                self._close_callbacks.pop(0)()
            except Exception:
                logger.exception("A tab did not close cleanly")

    def discard(self) -> None:
        """No reload came: give back memory, and the uploads, of which the shelf keeps those that were analysed."""
        self.inherited = self.snapshot = None
        self.uploads.release_all()
        self.downloads.clear()
        shutil.rmtree(self.folder, ignore_errors=True)
