"""The password page, and the signed cookie that it hands out."""

import asyncio
import hashlib
import secrets

from tornado.httputil import HTTPServerRequest, split_host_and_port
from tornado.template import Template
from tornado.web import RequestHandler, create_signed_value, decode_signed_value

from ..assets import asset_text
from .settings import Settings
from .tabs import text_arguments

LOGIN_DAYS = 30
WRONG_PASSWORD_SECONDS = 0.5


class Login:
    """Knows the password. Its secret is new at each start, so a restart logs everyone out."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._secret = secrets.token_bytes(32)
        self._turn = asyncio.Lock()

    def admits(self, request: HTTPServerRequest) -> bool:
        if not self.settings.password:
            return True
        name = _cookie_name(request)
        cookie = request.cookies.get(name)
        return bool(cookie and decode_signed_value(self._secret, name, cookie.value, LOGIN_DAYS, min_version=2))

    async def attempt(self, handler: RequestHandler, password: str) -> bool:
        """Set the cookie if the password is right."""
        async with self._turn:  # guesses queue up, so sending many at once gains nothing
            if not secrets.compare_digest(_digest(password), _digest(self.settings.password or "")):
                await asyncio.sleep(WRONG_PASSWORD_SECONDS)
                return False
        name = _cookie_name(handler.request)
        handler.set_cookie(
            name,
            create_signed_value(self._secret, name, "admitted"),
            path=self.settings.base_path,
            expires_days=LOGIN_DAYS,
            httponly=True,
            samesite="Lax",
            secure=handler.request.headers.get("Origin", "").startswith("https:"),
        )
        return True


def _digest(password: str) -> bytes:
    """Equal lengths, so that the comparison's time does not even tell the password's."""
    return hashlib.sha256(password.encode(errors="surrogateescape")).digest()


def _cookie_name(request: HTTPServerRequest) -> str:
    """Browsers share cookies between ports, and two servers on one machine must not log each other out."""
    return f"pspr-login-{split_host_and_port(request.host)[1] or 0}"


def with_query(path: str, request: HTTPServerRequest) -> str:
    """There is one page, so its query is all that a link needs carried through the login."""
    return f"{path}?{request.query}" if request.query else path


class LoginHandler(RequestHandler):
    def initialize(self, login: Login) -> None:
        self.login = login

    def get(self) -> None:
        self._answer(admitted=self.login.admits(self.request), wrong=False)

    async def post(self) -> None:
        admitted = await self.login.attempt(self, text_arguments(self.request.body_arguments).get("password", ""))
        self._answer(admitted=admitted, wrong=not admitted)

    def _answer(self, admitted: bool, wrong: bool) -> None:
        self.set_header("Cache-Control", "no-store")
        if admitted:
            self.redirect(with_query(self.login.settings.base_path, self.request), status=303)
        else:
            self.set_status(403 if wrong else 200)
            self.finish(
                Template(asset_text("login/login.html")).generate(style=asset_text("login/login.css"), wrong=wrong)
            )
