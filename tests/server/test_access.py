"""Who gets in, asked over plain HTTP of servers that these tests start."""

import signal
import socket
import tempfile
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest
import requests

from pspr_app.server import Settings, serve
from pspr_app.server.hosts import foreign_request
from pspr_core import PSPRError

PASSWORD = " très secret "
WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}
ROUTES = [
    "ws",
    "metadata",
    "autoload.js?bokeh-autoload-element=1",
    "static/js/bokeh.min.js",
    "static/extensions/panel/panel.min.js",
    "components/panel_material_ui.base/MaterialComponent/_bundle_path/dist/panel-material-ui.bundle.js",
    "upload/00",
    "upload/00/00",
    "download/00/00",
    "manual/tutorial.md",
    "login/more",
    "no-such-route",
]


@pytest.fixture(scope="module")
def server(start_tiny):
    return start_tiny("--prefix", "lab/pspr", "--allow-host", "lab.example", PSPR_PASSWORD=PASSWORD)


def visitor():
    session = requests.Session()
    session.trust_env = False
    return session


@pytest.fixture
def member(server):
    session = visitor()
    session.post(f"{server.url}login", data={"password": PASSWORD}, allow_redirects=False)
    return session


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_refuses_a_visitor_who_has_not_logged_in(server, route):
    for method in ("GET", "POST", "PUT", "DELETE", "OPTIONS"):
        answer = visitor().request(method, server.url + route, headers=WEBSOCKET if route == "ws" else {})
        assert (answer.status_code, "not logged in" in answer.text) == (403, True)


def test_health_is_open_and_says_nothing(server):
    assert visitor().get(f"{server.url}health").text == "ok"


def test_login_returns_to_the_link_that_was_asked_for(server):
    session = visitor()
    form = session.get(server.url.rstrip("/"), params={"saved": "a&b é"})
    assert 'type="password"' in form.text
    assert "//" not in form.text
    page = session.post(form.url, data={"password": PASSWORD})
    assert (page.status_code, urlsplit(page.url).path) == (200, "/lab/pspr/")
    assert parse_qs(urlsplit(page.url).query)["saved"] == ["a&b é"]
    assert session.get(f"{server.url}static/js/bokeh.min.js").status_code == 200


def test_a_wrong_password_or_a_made_up_cookie_does_not_get_in(server, member):
    answer = visitor().post(f"{server.url}login", data={"password": PASSWORD.strip()})
    assert (answer.status_code, len(answer.cookies)) == (403, 0)
    assert "not the password" in answer.text
    made_up = {cookie.name: "admitted" for cookie in member.cookies}
    assert "not logged in" in visitor().get(f"{server.url}ws", cookies=made_up).text


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 101),
        ({"Origin": "https://lab.example"}, 101),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "http://localhost:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}, 403),
    ],
)
def test_other_sites_are_refused_even_after_login(server, member, headers, status):
    with member.get(f"{server.url}ws", headers=WEBSOCKET | headers, stream=True) as answer:
        assert answer.status_code == status


def test_an_unknown_host_name_is_refused(server):
    answer = visitor().get(f"{server.url}login", headers={"Host": "elsewhere.example"})
    assert (answer.status_code, "--allow-host" in answer.text) == (403, True)


def test_transfers_need_a_tab_as_well_as_a_login(server, member):
    answer = member.put(f"{server.url}upload/00/00", data=b"")
    assert (answer.status_code, "reload" in answer.json()["error"]) == (403, True)


@pytest.mark.parametrize(
    ("options", "host", "accepted"),
    [
        ({}, "localhost:8000", True),
        ({}, "[::1]:8000", True),
        ({}, "localhost.example", False),
        ({"address": "0.0.0.0", "no_password": True}, "127.0.0.2:5006", True),
        ({"address": "0.0.0.0", "no_password": True}, "lab.example", False),
        ({"address": "0.0.0.0", "password": "x"}, "lab.example", True),
        ({"address": "0.0.0.0", "password": "x", "allowed_hosts": ("Lab.example",)}, "lab.example:81", True),
        ({"address": "0.0.0.0", "password": "x", "allowed_hosts": ("lab.example",)}, "other.example", False),
    ],
)
def test_host_names(options, host, accepted):
    assert (foreign_request(SimpleNamespace(host=host, headers={}), Settings(**options)) is None) == accepted


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"address": "127.0.0.2"}, "PSPR_PASSWORD"),
        ({"address": "127.0.0.2", "password": ""}, "--no-password"),
        ({"port": 70000}, "65535"),
        ({"prefix": "a/../(b"}, "plain path"),
        ({"allowed_hosts": ("https://lab.example/",)}, "not a host name"),
    ],
)
def test_bad_settings_get_a_sentence(options, remedy):
    with pytest.raises(PSPRError, match=remedy):
        serve(Settings(**options), print)


def test_a_taken_port_gets_a_sentence():
    before = tempfile.gettempdir()
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(PSPRError, match="already in use"):
        serve(Settings(address="127.0.0.1", port=taken.getsockname()[1]), print)
    assert tempfile.gettempdir() == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.posix
def test_stopping_closes_the_tabs_and_removes_temporary_files(start_tiny, number):
    server = start_tiny()
    assert visitor().get(server.url, params={"name": "first"}).status_code == 200
    (next(server.temp.iterdir()) / "unpacked").write_text("left by a reader")
    server.process.send_signal(number)
    assert server.process.wait(timeout=30) == 0
    assert server.log().splitlines()[1:] == ["closed first"]
    assert not list(server.temp.iterdir())
