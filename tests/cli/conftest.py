from dataclasses import dataclass

import numpy as np
import pytest

from pspr_app.cli import main
from pspr_core import analyze, load, simulate


@dataclass
class Outcome:
    status: int
    out: str
    err: str


class Command:
    """Runs `pspr` in this process."""

    def __init__(self, capsys):
        self.capsys = capsys

    def __call__(self, *words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *self.capsys.readouterr())

    def succeeds(self, *words):
        outcome = self(*words)
        assert (outcome.status, outcome.err) == (0, "")
        return outcome.out

    def refuses(self, *words):
        outcome = self(*words)
        assert outcome.status == 2
        assert outcome.err.count("\n") == 1
        return outcome.err


@pytest.fixture(scope="session")
def truth():
    return simulate(images=120, shape=(16, 32), random_phases=True)


@pytest.fixture(scope="session")
def saved(truth, tmp_path_factory):
    """A folder with stack.npy and its result, saved.h5."""
    folder = tmp_path_factory.mktemp("saved")
    np.save(folder / "stack.npy", truth.images)
    analyze(load(folder / "stack.npy")).save(folder / "saved.h5")
    return folder


@pytest.fixture
def pspr(capsys, saved, tmp_path, monkeypatch):
    """The command, in a folder of its own that holds copies of the saved files."""
    for file in saved.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    monkeypatch.chdir(tmp_path)
    return Command(capsys)
