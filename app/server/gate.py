"""The one place that every request passes, whichever library owns its route."""

import secrets
from typing import Any

from bokeh.application import Application
from bokeh.server.connection import ServerConnection
from bokeh.server.tornado import BokehTornado
from panel.io.resources import DIST_DIR
from panel.io.server import get_static_routes
from tornado.httputil import HTTPServerRequest
from tornado.web import RequestHandler, stream_request_body

from .hosts import foreign_request
from .login import Login, LoginHandler, with_query
from .manual import manual_routes
from .tabs import BROWSER_COOKIE, TAB_ARGUMENT, NewTabHandler, Tabs, text_arguments
from .transfers import transfer_routes


@stream_request_body
class PlainAnswer(RequestHandler):
    """Answers any method at once, without reading the request's body."""

    def initialize(self, answer: tuple[int, str, str | None]) -> None:
        self.answer = answer

    def prepare(self) -> None:
        status, text, location = self.answer
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.set_header("Connection", "close")  # Tornado hangs up after an early answer
        self.set_header("Cache-Control", "no-store")
        if location:
            self.set_header("Location", location)
        self.finish(text)


class Gate(BokehTornado):
    """Checks host, origin and login before routing. Panel's own login leaves static and added routes open."""

    def __init__(self, page: Application, tabs: Tabs) -> None:
        self._tabs = tabs
        self._login = Login(tabs.settings)
        self._sockets: dict[ServerConnection, Any] = {}
        super().__init__(
            page,
            prefix=tabs.settings.base_path,
            extra_patterns=transfer_routes(tabs) + manual_routes() + get_static_routes({}),
            extra_websocket_origins=["*"],  # find_handler has checked the origin by then
            sign_sessions=True,
            secret_key=secrets.token_bytes(32),
            # Bokeh copies these into the page, where the login cookie must not be.
            include_headers=[],
            include_cookies=[BROWSER_COOKIE],
            check_unused_sessions_milliseconds=500,
            unused_session_lifetime_milliseconds=120_000,  # for a slow browser to connect at all
            use_index=False,
            ico_path=str(DIST_DIR / "images" / "favicon.ico"),
            log_function=lambda handler: None,  # URLs hold tokens and file names
        )

    def find_handler(self, request: HTTPServerRequest, **kwargs: Any) -> Any:
        def answer(status: int, text: str = "", location: str | None = None) -> Any:
            return self.get_handler_delegate(request, PlainAnswer, {"answer": (status, text, location)})

        base = self._tabs.settings.base_path
        if request.path in ("/health", f"{base}health"):
            return answer(200, "ok")
        if reason := foreign_request(request, self._tabs.settings):
            return answer(403, reason)
        if request.path == f"{base}login":
            return self.get_handler_delegate(request, LoginHandler, {"login": self._login})
        if request.path == self.prefix:
            return answer(302, location=with_query(base, request))
        if not self._login.admits(request):
            if request.path == base:
                return answer(302, location=with_query(f"{base}login", request))
            return answer(403, "You are not logged in; reload the page and enter the password.")
        if request.path in (f"{base}autoload.js", f"{base}metadata"):
            return answer(404, "This page cannot be embedded; open it in a tab of its own.")
        key = text_arguments(request.query_arguments).get(TAB_ARGUMENT, "")
        if request.path == base and not self._tabs.is_reserved(key):
            return self.get_handler_delegate(request, NewTabHandler, {"tabs": self._tabs})
        return super().find_handler(request, **kwargs)

    def new_connection(self, protocol: Any, socket: Any, *arguments: Any) -> ServerConnection:
        socket.set_nodelay(True)  # an update is several small writes, each of which would wait 40 ms for the last
        connection = super().new_connection(protocol, socket, *arguments)
        self._sockets[connection] = socket
        return connection

    def client_lost(self, connection: ServerConnection) -> None:
        if socket := self._sockets.pop(connection, None):
            # The tab's snapshot outlives its page, so the page and its running work can go at once.
            connection.session.request_expiration()
            # At shutdown Bokeh 3.10 drops connections whose sockets are open, and fails when those close after all.
            socket.connection = None
        super().client_lost(connection)
