import json
import re
import socket
from contextlib import suppress
from urllib.parse import urlsplit

import pytest
import requests


def text_frame(content):
    """A websocket frame of under 126 bytes, with a mask of zeros."""
    payload = json.dumps(content).encode()
    return bytes([0x81, 0x80 | len(payload), 0, 0, 0, 0]) + payload


@pytest.mark.posix
def test_stopping_during_a_reply_prints_no_traceback(start_tiny):
    server = start_tiny()
    with requests.Session() as visitor:
        visitor.trust_env = False
        token = re.search(r'"token":"([^"]+)"', visitor.get(server.url).text)[1]
    address = urlsplit(server.url)
    with socket.create_connection((address.hostname, address.port), timeout=30) as page:
        page.sendall(
            f"GET /ws HTTP/1.1\r\nHost: {address.netloc}\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
            "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: MDEyMzQ1Njc4OWFiY2RlZg==\r\n"
            f"Sec-WebSocket-Protocol: bokeh, {token}\r\n\r\n".encode()
        )
        received = b""
        while b"ACK" not in received:
            more = page.recv(4096)
            assert more
            received += more
        request = b"".join(map(text_frame, [{"msgid": "1", "msgtype": "PULL-DOC-REQ"}, {}, {}]))
        page.sendall(request * 1000)  # the replies are never read, so one of them stays on its way
        with suppress(TimeoutError):
            page.recv(1)
        server.stop()
    assert "Traceback" not in server.log()
