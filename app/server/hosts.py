"""Keeps other web sites out: a page elsewhere must not use a visitor's browser to reach this server."""

import ipaddress
import socket

from tornado.httputil import HTTPServerRequest, split_host_and_port

from .settings import LOCAL_NAMES, Settings


def foreign_request(request: HTTPServerRequest, settings: Settings) -> str | None:
    """Why the request is refused, or None."""
    host = request.host.lower()
    if not _is_own_name(host, settings):
        return "This server does not answer to that host name; add the name with --allow-host."
    if origin := request.headers.get("Origin"):
        source = origin.lower().partition("://")[2]
        if source != host and not _is_allowed(source, settings):
            return "This request came from another site; if that is your proxy, add its name with --allow-host."
    # Scripts, images and frames carry no Origin. Following a link from elsewhere is fine.
    elif (
        request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        and request.headers.get("Sec-Fetch-Dest") != "document"
    ):
        return "Another site may not embed this server; open it in a tab of its own."
    return None


def _is_allowed(host: str, settings: Settings) -> bool:
    return any(allowed.lower() in (host, split_host_and_port(host)[0]) for allowed in settings.allowed_hosts)


def _is_own_name(host: str, settings: Settings) -> bool:
    """Whoever owns a name can point it at this machine, and the browser would then let their page in."""
    name = split_host_and_port(host)[0].strip("[]")
    if name in LOCAL_NAMES or _is_allowed(host, settings):
        return True
    if settings.is_local:
        return False
    if settings.password and not settings.allowed_hosts:
        return True  # a stranger's name gets no login cookie, and a container cannot know its host's name
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return name in (settings.address.lower(), socket.gethostname().lower())
    return True
