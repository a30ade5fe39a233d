"""Starting and stopping the server."""

import asyncio
import errno
import logging
import signal
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import panel as pn
from bokeh.application import Application
from bokeh.core.validation import silence
from bokeh.core.validation.warnings import EMPTY_LAYOUT
from bokeh.server.server import BaseServer
from panel.io.application import build_applications
from panel.viewable import Viewable
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.websocket import WebSocketClosedError

from pspr_core import PSPRError

from .gate import Gate
from .memory import freeze_libraries
from .settings import Settings
from .tab import Tab
from .tabs import BROWSER_COOKIE, Tabs, text_arguments

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def serve(settings: Settings, make_page: Callable[[Tab], Viewable]) -> None:
    """Show `make_page(tab)` in each browser tab until SIGINT or SIGTERM, then remove all temporary files."""
    settings.check()
    sockets = _listen(settings)
    freeze_libraries()
    with _temporary_folder() as temporary:
        asyncio.run(_run(settings, temporary, make_page, sockets))


def _listen(settings: Settings) -> list[socket.socket]:
    try:
        return bind_sockets(settings.port, settings.address)
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None)
        if code in (errno.EADDRINUSE, errno.EACCES):
            state = "already in use" if code == errno.EADDRINUSE else "reserved by the system"
            raise PSPRError(
                f"Port {settings.port} is {state}; choose another with --port, or --port 0 for any free one."
            ) from error
        raise PSPRError(
            f"{settings.address!r} is not an address of this machine; give --address one that is, or 0.0.0.0 for all."
        ) from error


@contextmanager
def _temporary_folder() -> Iterator[Path]:
    """A private folder that also takes what the readers unpack, so that one removal at exit covers everything."""
    with tempfile.TemporaryDirectory(prefix="pspr-", ignore_cleanup_errors=True) as name:
        folder = Path(name).resolve()
        earlier, tempfile.tempdir = tempfile.tempdir, str(folder)
        try:
            yield folder
        finally:
            tempfile.tempdir = earlier


def _application(tabs: Tabs, make_page: Callable[[Tab], Viewable]) -> Application:
    def open_page() -> Viewable:
        document: Any = pn.state.curdoc
        request = document.session_context.request
        tab = tabs.open(text_arguments(request.arguments), request.cookies.get(BROWSER_COOKIE))
        document.on_session_destroyed(lambda context: tab.close())
        document.config.reconnect_session = False  # a lost page is gone at once; it reloads itself, with its work
        try:
            page = make_page(tab)
        except Exception:
            tab.close()
            raise
        ignore_busy_flag()
        return page

    silence(EMPTY_LAYOUT, True)
    return build_applications(open_page, title="PSPR")["/"]


def ignore_busy_flag() -> None:
    """Stop all pages from following the global `pn.state.busy`, for which a `Page` has no option.

    It would send every click in any tab to all tabs, and before panel-material-ui 0.17 keep each page for ever.
    """
    for watcher in list(pn.state.param.watchers.get("busy", {}).get("value", [])):
        pn.state.param.unwatch(watcher)


async def _run(
    settings: Settings, temporary: Path, make_page: Callable[[Tab], Viewable], sockets: list[socket.socket]
) -> None:
    loop, tabs = asyncio.get_running_loop(), Tabs(settings, temporary)
    # On a small machine, a few long analyses would fill the default pool and stall every upload.
    loop.set_default_executor(ThreadPoolExecutor(max_workers=64))
    loop.set_exception_handler(_unless_hung_up)
    gate = Gate(_application(tabs, make_page), tabs)
    # Only an upload may be large, and its route raises the limit for itself.
    http_server = HTTPServer(gate, max_body_size=2**16, chunk_size=2**20)
    http_server.add_sockets(sockets)
    server = BaseServer(IOLoop.current(), gate, http_server)
    server.start()

    stop = asyncio.Event()
    earlier = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    for number in STOP_SIGNALS:
        if number.name != "SIGHUP" or earlier[number] != signal.SIG_IGN:  # nohup asks to outlive the terminal
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    url = _url(settings, sockets[0].getsockname()[1])
    print(f"PSPR is running at {url} (press Ctrl+C to stop)", flush=True)
    if settings.open_browser:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    try:
        await stop.wait()
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        # These would log a traceback for each request or reply that the shutdown cuts short.
        for name in ("tornado.application", "bokeh.server.views.ws"):
            logging.getLogger(name).disabled = True
        server.stop()
        if hasattr(server, "wait_until_stopped"):  # from Bokeh 3.10 on, `stop` only begins the shutdown
            await server.wait_until_stopped()
        tabs.close_all()


def _unless_hung_up(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """An update on its way to a tab that has just closed is nothing to report."""
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)


def _url(settings: Settings, port: int) -> str:
    host = "localhost" if settings.address in ("", "0.0.0.0", "::") else settings.address
    return f"http://{f'[{host}]' if ':' in host else host}:{port}{settings.base_path}"
