import json
import multiprocessing
import os
import shutil
import signal
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import h5py
import numpy as np
import pytest
from driver import Driver

from pspr_app.state.display import Display, Look
from pspr_app.state.workspace import Workspace
from pspr_core import PSPRError

SAMPLE_ZOOM = "images/0_6_0_12"
ODD_NAME = """../<b>"θ"</b> $='1'"""


def save(workspace, name="Monday", theta=(1.0, 2.0), replace_id=None, thumbnail=b"\x89PNG"):
    def write(path):
        with path.open("w+b") as stream, h5py.File(stream, "w") as file:
            file["theta"] = theta

    return workspace.save(name, write, thumbnail, "2 shots", {"pair": [2, 4]}, replace_id)


def theta_of(saved):
    with h5py.File(saved.result_path) as file:
        return list(file["theta"])


def files_of(workspace):
    return {path: path.is_file() and path.read_bytes() for path in workspace.folder.rglob("*")}


def exit_code(function, *args):
    process = multiprocessing.get_context("spawn").Process(target=function, args=args)
    process.start()
    process.join()
    return process.exitcode


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "workspace")


def test_saves_survive_a_restart_newest_first(workspace):
    assert workspace.list() == []
    first, second = save(workspace, ODD_NAME), save(workspace)
    assert Workspace(workspace.folder).list() == [second, first]
    assert (first.name, first.view, first.thumbnail, theta_of(first)) == (
        ODD_NAME,
        {"pair": [2, 4]},
        b"\x89PNG",
        [1, 2],
    )
    assert not any("θ" in str(path) for path in workspace.folder.parent.rglob("*"))


def test_the_id_outlives_renaming_and_saving_again(workspace):
    first = save(workspace)
    workspace.rename(first.id, "Tuesday")
    assert (workspace.get(first.id).name, workspace.get(first.id).saved_at) == ("Tuesday", first.saved_at)
    save(workspace, theta=[3.0], replace_id=first.id)
    assert theta_of(workspace.get(first.id)) == [3]
    assert len(list(workspace.folder.rglob("*.h5"))) == 1
    workspace.delete(first.id)
    assert files_of(workspace) == {}
    with pytest.raises(PSPRError, match="may have been deleted"):
        workspace.get(first.id)


@pytest.mark.parametrize("identifier", ["", ".", "..", "../workspace", "a\0"])
def test_an_id_is_never_a_path(workspace, identifier):
    saved = save(workspace)
    with pytest.raises(PSPRError, match="not in this workspace"):
        workspace.delete(identifier)
    assert workspace.list() == [saved]


def test_an_empty_name_is_refused(workspace):
    with pytest.raises(PSPRError, match="name is empty"):
        save(workspace, "  ")


@pytest.mark.parametrize(
    ("text", "sentence"),
    [("", "damaged"), ("[]", "damaged"), ('{"format_version": 1}', "damaged"), ('{"format_version": 4}', "newer PSPR")],
)
def test_an_unreadable_entry_does_not_hide_the_rest(workspace, text, sentence):
    good, bad = save(workspace), save(workspace)
    bad.result_path.with_name("entry.json").write_text(text)
    assert workspace.list() == [good]
    with pytest.raises(PSPRError, match=sentence):
        workspace.get(bad.id)


def opened_sample(version, folder):
    """The sample of version 1 is as the release at 63b849a saved it. That of version 2 holds the same result file."""
    (entry,) = Path(__file__).with_name(f"workspace-version-{version}").iterdir()
    shutil.copytree(entry, folder / "workspace" / entry.name)
    return Driver(folder, {"saved": entry.name}).settle()


@pytest.mark.parametrize(
    ("version", "display"),
    [
        (1, Display(phase_view="wrapped")),
        (
            2,
            Display(
                equal_axes=False,
                phase_view="less tilt",
                looks={"contrast": Look("grey", 0.5)},
                zooms={SAMPLE_ZOOM: (1, 9, 5, 1)},
            ),
        ),
    ],
)
def test_each_released_version_opens_whole(tmp_path, version, display):
    state = opened_sample(version, tmp_path)
    assert state.display.values == display.copy(corrected=True, title="Monday, 6ħk", notes="Mirror 2").values
    assert (state.result.pair, state.result.choices.flip, state.result.gamma.shape) == ((2, 1), True, (6, 12))
    assert (state.saved.name, state.saved.saved_at.date()) == ("Monday, 6ħk", date(2026, 12, 24))
    assert state.saved.thumbnail.startswith(b"\x89PNG")


def test_a_changed_entry_of_version_1_becomes_the_current_version(tmp_path):
    before = opened_sample(1, tmp_path).saved
    workspace = Workspace(tmp_path / "workspace")
    workspace.rename(before.id, "Tuesday")
    assert json.loads(before.result_path.with_name("entry.json").read_bytes())["format_version"] == 3
    assert workspace.get(before.id) == replace(before, name="Tuesday")


@pytest.mark.parametrize("optional", [{}, {"view": {"later": 1, "display": {"later": 2, "looks": {"Contrast": {}}}}}])
def test_absent_and_unknown_keys_are_passed_over(tmp_path, optional):
    path = opened_sample(2, tmp_path).saved.result_path.with_name("entry.json")
    entry = json.loads(path.read_bytes())
    path.write_text(
        json.dumps({key: entry[key] for key in ("format_version", "name", "saved_at", "result")} | optional)
    )
    state = Driver(tmp_path, {"saved": path.parent.name}).settle()
    assert (state.result.pair, state.display.copy(looks={}).values) == ((2, 1), Display().values)


def die_at_rename(workspace, identifier, count):
    renames = []

    def audit(event, arguments):
        if event == "os.rename" and str(workspace.folder) in str(arguments[0]):
            renames.append(arguments)
            if len(renames) == count:
                os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(audit)
    save(workspace, "Never", [9.0], identifier)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2], ids=["before the result moves", "before the entry moves"])
@pytest.mark.posix
def test_killing_a_save_leaves_the_earlier_version(workspace, count):
    earlier = save(workspace)
    assert exit_code(die_at_rename, workspace, earlier.id, count) == -signal.SIGKILL
    assert workspace.list() == [earlier]
    assert theta_of(earlier) == [1, 2]
    for leftover in workspace.folder.glob(".saving-*"):
        os.utime(leftover, (0, 0))
    save(workspace, replace_id=earlier.id)
    assert len(files_of(workspace)) == 3


def fill_the_disk(workspace, identifier):
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
    for too_large in ({"theta": np.ones(100_000)}, {"thumbnail": bytes(100_000)}):
        for replace_id in (identifier, None):
            with pytest.raises(PSPRError, match=r"Could not save the analysis \(file too large\)"):
                save(workspace, "Never", replace_id=replace_id, **too_large)


@pytest.mark.slow
@pytest.mark.posix
def test_a_full_disk_gives_a_sentence_and_loses_nothing(workspace):
    earlier = save(workspace)
    before = files_of(workspace)
    assert exit_code(fill_the_disk, workspace, earlier.id) == 0
    assert files_of(workspace) == before
