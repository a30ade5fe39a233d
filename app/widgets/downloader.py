"""Hands files to the browser over HTTP. The websocket would hold them in memory and stall the page."""

import asyncio
import re
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path

from panel.custom import JSComponent

from pspr_core import PSPRError

from ..assets import asset_text
from ..server.tab import Tab


class Downloader(JSComponent):
    """Invisible, but it must be somewhere on the page."""

    _esm = asset_text("page/downloader.js")

    def __init__(self, tab: Tab) -> None:
        super().__init__(width=0, height=0, margin=0)  # type: ignore[no-untyped-call]
        self._tab = tab

    async def send(self, filename: str, write: Callable[[Path], object]) -> None:
        """Run `write` in a thread on a path with the suffix of `filename`, then start the browser's download."""
        tab, key = self._tab, secrets.token_hex(8)
        suffix = re.search(r"\.[A-Za-z0-9]{1,16}\Z", filename)
        path = tab.folder / key / f"download{suffix[0] if suffix else ''}"
        try:
            path.parent.mkdir(parents=True)
        except OSError as error:
            raise PSPRError("The server could not make a temporary file; free some space on its disk.") from error
        try:
            await asyncio.to_thread(write, path)
        except BaseException:
            shutil.rmtree(path.parent, ignore_errors=True)
            raise
        if tab.closed:
            shutil.rmtree(tab.folder, ignore_errors=True)
        else:
            tab.downloads[key] = path, filename
            self._send_msg(f"{tab.settings.base_path}download/{tab.token}/{key}")
