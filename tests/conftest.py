"""Fixtures for tests that need a browser, a running server or the shared data, and the markers that they imply."""

import os
import re
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

BROWSER_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
# A server and a Dask cluster run in other processes, which take seconds to start.
MARKER_OF_FIXTURE = {"browser": "browser", "start_server": "slow", "cluster": "slow"}


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the tests marked `exhaustive`")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("all"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("exhaustive")])
        items[:] = [item for item in items if not item.get_closest_marker("exhaustive")]


def pytest_itemcollected(item):
    """Mark a test by the fixtures that it uses, directly or through other fixtures."""
    for fixture, marker in MARKER_OF_FIXTURE.items():
        if fixture in item.fixturenames:
            item.add_marker(marker)


def pytest_runtest_setup(item):
    if sys.platform == "win32" and item.get_closest_marker("posix"):
        pytest.skip("Windows lacks the signals, limits, links or file names that this test needs.")


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        candidates = (playwright.chromium.executable_path, *BROWSER_NAMES)
        executable = next(filter(None, map(shutil.which, candidates)), None)
        if executable is None:
            give_up = pytest.fail if os.environ.get("CI") else pytest.skip
            give_up("No Chromium was found; install one with `python -m playwright install chromium`.")
        chromium = playwright.chromium.launch(executable_path=executable, args=["--disable-gpu", "--disable-quic"])
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("The data sets in shared/data, beside the repository, are not here.")
    return folder


@dataclass
class Server:
    """A server in a process of its own. `url` ends with a slash, and `temp` is its TMPDIR."""

    process: subprocess.Popen
    temp: Path
    workspace: Path
    log_path: Path
    url: str = ""

    def log(self):
        return self.log_path.read_text(errors="replace")

    def temporary_files(self, suffix=""):
        """Unlike `rglob`, `os.walk` passes over a folder that the server deletes meanwhile."""
        return [name for _, _, names in os.walk(self.temp) for name in names if name.endswith(suffix)]

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(timeout=30)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
            pytest.fail(f"The server did not stop:\n{self.log()}")


@pytest.fixture(scope="session")
def start_server(tmp_path_factory):
    """`command` stands in for `python -m pspr_app serve`, and gets the same flags. Later flags win."""
    servers = []

    def start(*args, env=None, command=None):
        home = tmp_path_factory.mktemp("server")
        temp, workspace, log_path = home / "temp", home / "workspace", home / "log.txt"
        temp.mkdir()
        program = command or [sys.executable, "-m", "pspr_app", "serve"]
        line = [*map(str, [*program, "--no-browser", "--port", 0, "--workspace", workspace, *args])]
        workspace = Path(line[len(line) - line[::-1].index("--workspace")])
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PSPR_")}
        with log_path.open("wb") as log:
            process = subprocess.Popen(
                line, env=inherited | {"TMPDIR": str(temp)} | (env or {}), stdout=log, stderr=subprocess.STDOUT
            )
        server = Server(process, temp, workspace, log_path)
        servers.append(server)
        deadline = time.monotonic() + 120
        while not (announcement := re.search(r"running at (http\S+) ", server.log())):
            if process.poll() is not None or time.monotonic() > deadline:
                pytest.fail(f"The server did not start:\n{server.log()}")
            time.sleep(0.05)
        server.url = announcement[1]
        return server

    yield start
    for server in servers:
        server.process.terminate()
    for server in servers:
        server.stop()
