"""The routes that carry files. They stream, so a file's size never shows in the server's memory."""

import asyncio
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO, cast
from urllib.parse import quote

from tornado.http1connection import HTTP1Connection
from tornado.iostream import StreamClosedError
from tornado.web import Finish, HTTPError, RequestHandler, stream_request_body

from pspr_core import PSPRError

from .batches import Batch, storage_failure
from .tabs import Tabs, text_arguments

BLOCK_BYTES = 2**20


class TabHandler(RequestHandler):
    """A route whose first part is a tab's token."""

    def initialize(self, tabs: Tabs) -> None:
        self.tabs = tabs

    def prepare(self) -> None:
        self.set_header("Cache-Control", "no-store")
        tab = self.tabs.with_token(self.path_args[0])
        if tab is None or tab.closed:
            self.set_status(403)
            raise Finish({"error": "The server no longer knows this page; reload it."})
        self.tab = tab

    def number(self, name: str) -> int:
        text = self.get_query_argument(name)
        if not re.fullmatch(r"-?[0-9]{1,18}", text):
            raise HTTPError(400)
        return int(text)

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """Answer bad input and storage trouble with their sentence."""
        try:
            yield
        except (PSPRError, OSError) as error:
            self.refuse(storage_failure(error) if isinstance(error, OSError) else str(error))

    def refuse(self, sentence: str) -> None:
        self.set_status(400)
        self.finish({"error": sentence})


class BatchHandler(TabHandler):
    def post(self, token: str) -> None:
        with self.refusing():
            self.finish({"batch": self.tab.uploads.begin(self.number("files"), self.number("size"))})

    def delete(self, token: str) -> None:
        self.finish({"error": self.tab.uploads.cancel(self.get_query_argument("batch"))})


@stream_request_body
class FileHandler(TabHandler):
    """Receives one file of a batch."""

    SUPPORTED_METHODS = ("PUT",)
    batch: Batch | None = None
    file: BinaryIO | None = None

    def prepare(self) -> None:
        super().prepare()
        length = self.request.headers.get("Content-Length", "")
        if not re.fullmatch(r"[0-9]{1,18}", length):
            raise HTTPError(411)
        self.modified_milliseconds = self.number("modified")
        self.pending = bytearray()
        with self.refusing():
            self.batch = self.tab.uploads.unfinished(self.path_args[1])
            relative = text_arguments(self.request.query_arguments).get("path", "")
            self.path, self.file = self.batch.create(relative, int(length))
            cast(HTTP1Connection, self.request.connection).set_max_body_size(int(length))

    async def data_received(self, chunk: bytes) -> None:
        self.pending += chunk
        if self.file and len(self.pending) >= BLOCK_BYTES:
            block, self.pending = self.pending, bytearray()
            # Awaiting the disk holds the sender back. ValueError: the sender hung up, which closed the file.
            with suppress(ValueError), self.refusing():
                await asyncio.to_thread(self.file.write, block)

    def put(self, token: str, key: str) -> None:
        if self.batch and self.file:
            with self.refusing():
                with self.file:
                    self.file.write(self.pending)
                os.utime(self.path, (self.modified_milliseconds / 1000,) * 2)
                self.batch.files_stored += 1

    def refuse(self, sentence: str) -> None:
        # A browser that is still sending sees only a broken connection; it asks for the reason when it cancels.
        if self.batch and not self.batch.failure:
            self.batch.failure = sentence
        self.set_header("Connection", "close")
        super().refuse(sentence)

    def on_finish(self) -> None:
        file, self.file = self.file, None
        if file:
            with suppress(OSError):
                file.close()

    def on_connection_close(self) -> None:
        super().on_connection_close()
        self.on_finish()


class DownloadHandler(TabHandler):
    """Sends a file once, then deletes it."""

    async def get(self, token: str, key: str) -> None:
        if key not in self.tab.downloads:
            raise HTTPError(404)
        path, filename = self.tab.downloads.pop(key)
        name = re.sub(r"[\x00-\x1f\x7f/\\]", "_", filename)
        self.set_header("Content-Disposition", f"attachment; filename*=UTF-8''{quote(name, errors='replace')}")
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Length", path.stat().st_size)
        try:
            with path.open("rb") as file, suppress(StreamClosedError):
                while block := file.read(BLOCK_BYTES):
                    self.write(block)
                    await self.flush()
        finally:
            await asyncio.to_thread(shutil.rmtree, path.parent, ignore_errors=True)


def transfer_routes(tabs: Tabs) -> list[Any]:
    return [
        (r"/upload/([0-9a-f]+)", BatchHandler, {"tabs": tabs}),
        (r"/upload/([0-9a-f]+)/([0-9a-f]+)", FileHandler, {"tabs": tabs}),
        (r"/download/([0-9a-f]+)/([0-9a-f]+)", DownloadHandler, {"tabs": tabs}),
    ]
