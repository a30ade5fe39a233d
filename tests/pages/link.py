"""A stretch of network between the browser and the test's own server, which can be cut."""

import socket
import threading
from contextlib import suppress


class Link:
    """While cut, it swallows everything and closes nothing, as a pulled cable does. Old connections end on repair."""

    def __init__(self, port):
        self.port, self._is_cut, self._sockets = port, False, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}/"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self._is_cut = True

    def repair(self):
        while self._sockets:
            _end(self._sockets.pop())
        self._is_cut = False

    def close(self):
        _end(self._listener)
        self.repair()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                try:
                    far = socket.create_connection(("127.0.0.1", self.port))
                except OSError:
                    near.close()
                    continue
                self._sockets += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, target):
        with suppress(OSError):
            while data := source.recv(2**16):
                if not self._is_cut:
                    target.sendall(data)
        if not self._is_cut:
            _end(target)


def _end(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
    end.close()
