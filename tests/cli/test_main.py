import os
import subprocess
import sys
from importlib.metadata import version
from inspect import signature
from pathlib import Path
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import pytest

import pspr_core
from pspr_app.cli.flags import parse
from pspr_core.simulation import EXAMPLES

COMMANDS = ("serve", "run", "report", "compare", "gravity", "apply", "rebuild", "simulate", "validate")


@pytest.mark.parametrize("words", [["--help"], ["--version"], ["run", "--help"]])
def test_help_imports_nothing_heavy(words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pspr_app", *words], capture_output=True, text=True
    )
    assert done.returncode == 0
    assert "pspr" in done.stdout
    assert "argparse" in done.stderr
    assert "numpy" not in done.stderr


def test_version_and_help(pspr):
    assert pspr.succeeds("--version") == f"pspr {version('pspr')}\n"
    for command in COMMANDS:
        assert command in pspr.succeeds("--help")
        assert pspr.succeeds(command, "--help").startswith(f"usage: pspr {command}")
    assert all(name in "".join(pspr.succeeds("simulate", "--help").split()) for name in EXAMPLES)


@pytest.mark.parametrize(
    ("function", "words"),
    [(pspr_core.load, "run x"), (pspr_core.analyze, "run x"), (pspr_core.simulate, "simulate --out x")],
)
def test_every_keyword_has_a_flag(function, words):
    keywords = set(signature(function).parameters) - {"paths", "stack", "limits", "progress"}
    assert keywords <= set(vars(parse(words.split())))


def test_every_flag_is_in_the_manual(pspr):
    docs = Path(__file__).parents[2] / "docs"
    manual = "".join((docs / page).read_text(encoding="utf-8") for page in ("command-line.md", "server.md"))
    words = {word for command in COMMANDS for word in pspr.succeeds(command, "--help").replace(",", " ").split()}
    flags = {word for word in words if word.startswith("--") and word[-1].isalpha()}
    assert not [flag for flag in flags if flag not in manual and flag.replace("--no-", "--") not in manual]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("run stack.npy --ou r.h5", "unrecognized"),
        ("run stack.npy --out r.h5 --pair 1", "--pair"),
        ("analyse stack.npy", "invalid choice"),
        ("--port 70000", "no port"),
        ("serve missing.npy", "does not exist"),
        ("serve --absorption", "INPUT"),
    ],
)
def test_wrong_flags_get_one_line(pspr, words, cause):
    assert cause in pspr.refuses(*words.split())


def test_serve_is_the_default_and_passes_its_flags_on(pspr, monkeypatch, tmp_path):
    served = []
    monkeypatch.setattr("pspr_app.cli.serve.serve", lambda settings, make_page: served.append(settings))
    monkeypatch.setitem(sys.modules, "pspr_app.pages.dashboard", SimpleNamespace(make_page=None))
    monkeypatch.setenv("PSPR_PASSWORD", "phrase")
    pspr.succeeds()
    pspr.succeeds("--port", 0, "--no-browser", "--prefix", "/lab", "--allow-host", "a.test", "--workspace", "w")
    pspr.succeeds("stack.npy", "--frame-axis", 0, "--dark", "stack.npy", "--data", ".")
    plain, flagged, opened = served
    assert (plain.port, plain.address, plain.open_browser, plain.password) == (5006, "localhost", True, "phrase")
    assert (flagged.port, flagged.open_browser, flagged.allowed_hosts) == (0, False, ("a.test",))
    assert (flagged.base_path, flagged.workspace) == ("/lab/", Path("w"))
    assert opened.inputs == (tmp_path / "stack.npy",)
    assert opened.read_options == {"frame_axis": 0, "dark": str(tmp_path / "stack.npy")}


def test_interruption_is_quiet_and_leaves_no_file(pspr, monkeypatch, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    outcome = pspr("run", "stack.npy", "--out", "r.h5")
    assert (outcome.status, outcome.err) == (130, "")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["saved.h5", "stack.npy"]


@pytest.mark.slow
def test_an_ascii_console_and_control_characters(pspr):
    words = [sys.executable, "-m", "pspr_app", "run", "stack.npy", "--out", "é\x1b[2J\n.h5"]
    done = subprocess.run(words, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"errors: theta 5" in done.stdout
    assert b" +/- " in done.stdout
    assert rb"Wrote \xe9\x1b[2J\n.h5." in done.stdout


def test_progress_is_drawn_on_a_terminal(pspr, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "%|" in pspr("run", "stack.npy", "--out", "r.h5").err


def test_the_dashboard_starts_without_the_word_serve(start_server):
    server = start_server(command=[sys.executable, "-m", "pspr_app"])
    with build_opener(ProxyHandler({})).open(f"{server.url}health") as answer:
        assert answer.read() == b"ok"
    server.stop()
    assert server.process.returncode == 0
