"""The life of tabs: which one a reload continues, and when a closed one is forgotten.

Every load of the page is redirected to a new `?tab=KEY`. The browser keeps that URL, so a reload or a duplicate names
its predecessor in its very first request, and no two pages ever share a key. A key counts only together with the
browser's cookie, so a link copied from the address bar gives a colleague nothing.
"""

import asyncio
import re
import secrets
import threading
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from urllib.parse import urlencode

from tornado.web import RequestHandler

from .memory import release_memory
from .settings import Settings
from .tab import Tab

BROWSER_COOKIE = "pspr-browser"
TAB_ARGUMENT = "tab"
REDIRECT_SECONDS = 60
BROWSER_DAYS = 365
_SHELF_CHECK_SECONDS = 600


class Tabs:
    """The open tabs, and the closed ones within their grace period.

    Make it on the event loop. From Bokeh 3.10 on, `open` is called in a worker thread, and a tab may close there.
    """

    def __init__(self, settings: Settings, temporary: Path) -> None:
        self.settings = settings
        self._loop = asyncio.get_running_loop()
        self._temporary = temporary
        self._tabs: dict[tuple[str, str], Tab] = {}
        self._predecessor_keys: dict[str, str] = {}
        self._collection: asyncio.TimerHandle | None = None
        self._check_shelf()

    def reserve(self, predecessor_key: str) -> str:
        key = secrets.token_hex(6)
        self._predecessor_keys[key] = predecessor_key
        self._loop.call_later(REDIRECT_SECONDS, self._predecessor_keys.pop, key, None)
        return key

    def is_reserved(self, key: str) -> bool:
        return key in self._predecessor_keys

    def open(self, query: Mapping[str, str], browser: str | None) -> Tab:
        arguments = dict(query)
        key = arguments.pop(TAB_ARGUMENT, "")
        if not (browser and self.is_reserved(key)):
            browser = secrets.token_hex(16)
        predecessor_key = self._predecessor_keys.pop(key, "")
        predecessor = self._tabs.get((browser, predecessor_key))
        tab = self._tabs[browser, key] = Tab(self.settings, self._temporary, arguments, predecessor)
        tab.browser, tab.key, tab.predecessor_key, tab.loop = browser, key, predecessor_key, self._loop
        tab.siblings = partial(self._siblings, browser, key)
        forget_later = partial(self._loop.call_later, self.settings.grace_seconds, self._forget, (browser, key))
        tab.on_close(lambda: self._loop.call_soon_threadsafe(forget_later))
        return tab

    def with_token(self, token: str) -> Tab | None:
        return next((tab for tab in self._all() if secrets.compare_digest(tab.token, token)), None)

    def close_all(self) -> None:
        for tab in self._all():
            tab.close()

    def _all(self) -> list[Tab]:
        """A copy, since another thread may open a tab meanwhile."""
        return list(self._tabs.values())

    def _siblings(self, browser: str, key: str) -> list[Tab]:
        return [tab for tab in self._all() if tab.browser == browser and tab.key != key and not tab.closed]

    def _check_shelf(self) -> None:
        threading.Thread(target=self.settings.shelf.clear_out, daemon=True).start()
        self._loop.call_later(_SHELF_CHECK_SECONDS, self._check_shelf)

    def _forget(self, identity: tuple[str, str]) -> None:
        self._tabs.pop(identity).discard()
        # A collection stalls every page, so tabs that go together share one.
        if self._collection:
            self._collection.cancel()
        self._collection = self._loop.call_later(1, release_memory)


def text_arguments(arguments: Mapping[str, list[bytes]]) -> dict[str, str]:
    """A URL's arguments exactly as given; Tornado's own accessors strip spaces and control characters."""
    return {name: values[-1].decode(errors="replace") for name, values in arguments.items()}


class NewTabHandler(RequestHandler):
    def initialize(self, tabs: Tabs) -> None:
        self.tabs = tabs

    def get(self) -> None:
        base_path = self.tabs.settings.base_path
        browser = self.get_cookie(BROWSER_COOKIE, "")
        if not re.fullmatch(r"[0-9a-f]{32}", browser):
            browser = secrets.token_hex(16)
        self.set_cookie(
            BROWSER_COOKIE, browser, path=base_path, expires_days=BROWSER_DAYS, httponly=True, samesite="Lax"
        )
        query = text_arguments(self.request.query_arguments)
        query[TAB_ARGUMENT] = self.tabs.reserve(query.get(TAB_ARGUMENT, ""))
        self.set_header("Cache-Control", "no-store")
        self.redirect(f"{base_path}?{urlencode(query)}")

    head = get
