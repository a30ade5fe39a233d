import io
import os
import shutil
from dataclasses import replace
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import tifffile

from pspr_app.details.shot_tables import join_shots
from pspr_app.state.folder_watcher import FolderWatcher
from pspr_core import analyze, apply, load, load_result


@pytest.fixture
def result(saved):
    return load_result(saved / "saved.h5")


@pytest.fixture
def names(monkeypatch):
    """Polls a watcher on a clock of our own, and returns the names that came."""
    clock = SimpleNamespace(now=1.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("pspr_app.state.folder_watcher.time", clock)

    def poll(watcher, polls=2):
        found = []
        for _ in range(polls):
            clock.now += 0.3
            found += shots.names if (shots := watcher.poll()) else ()
        return found

    return poll


def test_shots_come_once_and_in_order(names, result, truth, tmp_path):
    watcher = FolderWatcher(tmp_path, result)
    (tmp_path / "sub").mkdir()
    for index, name in enumerate(["10.tif", "9.tif", "sub/1.tif"]):
        tifffile.imwrite(tmp_path / name, truth.images[index])
    assert names(watcher) == ["9.tif", "10.tif", "sub/1.tif"]
    os.utime(tmp_path / "9.tif", (5, 5))
    (tmp_path / "10.tif").rename(tmp_path / "11.tif")
    np.save(tmp_path / "9.npy", truth.images[1])
    assert names(watcher, 15) == watcher.problems == []
    tifffile.imwrite(tmp_path / "9.tif", truth.images[5])
    assert names(watcher) == ["9.tif"]


def test_a_file_being_written_is_waited_for(names, result, truth, tmp_path):
    watcher, whole = FolderWatcher(tmp_path, result), io.BytesIO()
    np.save(whole, truth.images[0])
    for length in (0, 50, 600):
        (tmp_path / "a.npy").write_bytes(whole.getvalue()[:length])
        assert names(watcher, 5) == []
    (tmp_path / "a.npy").write_bytes(whole.getvalue())
    assert (names(watcher), watcher.problems) == (["a.npy"], [])


def test_bad_files_are_named_once_and_read_when_mended(names, result, truth, tmp_path):
    watcher = FolderWatcher(tmp_path, result)
    (tmp_path / "1.npy").write_bytes(b"\0\1junk")
    np.save(tmp_path / "2.npy", truth.images[0, :8])
    np.save(tmp_path / "3.npy", truth.images[0])
    assert names(watcher) == ["3.npy"]
    assert names(watcher, 30) == []
    assert [problem[:5] for problem in watcher.problems] == ["1.npy", "2.npy"]
    np.save(tmp_path / "1.npy", truth.images[1])
    assert names(watcher) == ["1.npy"]


def test_deletions_are_survived(names, result, truth, tmp_path):
    (folder := tmp_path / "live").mkdir()
    watcher = FolderWatcher(folder, result)
    np.save(folder / "1.npy", truth.images[0])
    assert names(watcher, 1) == []
    shutil.rmtree(folder)
    assert names(watcher, 15) == watcher.problems == []
    folder.mkdir()
    np.save(folder / "2.npy", truth.images[0])
    assert names(watcher) == ["2.npy"]


def test_a_growing_file_gives_only_its_new_frames(names, result, truth, tmp_path):
    np.save(tmp_path / "old.npy", truth.images[20])
    np.save(tmp_path / "run.npy", truth.images[:6])
    os.utime(tmp_path / "old.npy", (5, 5))
    watcher, found = FolderWatcher(tmp_path, result, skip_existing=True), []
    assert names(watcher) == []
    for count in range(7, 15):  # it never rests
        np.save(tmp_path / "run.npy", truth.images[:count])
        found += names(watcher, 1)
    assert found
    assert found + names(watcher) == [f"run.npy[{index}]" for index in range(6, 14)]


@pytest.mark.parametrize("pattern", ["{role}_{shot}.tif", "frame{number}.tif"])
def test_absorption_triples_are_waited_for(names, truth, tmp_path, pattern):
    def write(folder, shot):
        atoms = 100 + 3000 * np.exp(-truth.images[shot] / truth.images.max())
        frames = {"atoms": atoms, "probe": 0 * atoms + 3100, "dark": 0 * atoms + 100}
        (tmp_path / folder).mkdir(exist_ok=True)
        for place, (role, frame) in enumerate(frames.items()):
            path = tmp_path / folder / pattern.format(role=role, shot=shot, number=3 * shot + place)
            tifffile.imwrite(path, frame.astype(np.uint16))
            yield path

    assert len([path for shot in range(30) for path in write("run", shot)]) == 90
    (tmp_path / "live").mkdir()
    result = analyze(load(tmp_path / "run", absorption=True))
    watcher = FolderWatcher(tmp_path / "live", result)
    for shot in range(5):
        assert [len(names(watcher, 12)) for _ in write("live", shot)] == [0, 0, 1]
    assert watcher.problems == []


@pytest.mark.posix
def test_links_out_and_our_own_files_are_ignored(names, result, saved, truth, tmp_path):
    watcher = FolderWatcher(tmp_path, result, ignore=[tmp_path / "shots_1.csv"])
    (tmp_path / "out.npy").symlink_to(saved / "stack.npy")
    (tmp_path / "folder").symlink_to(saved)
    (tmp_path / "loop").symlink_to(tmp_path)
    (tmp_path / "shots_1.csv").write_text("frame,name\n0,a\n")
    (tmp_path / "notes.txt").write_text("A good night.\n")
    result.save(tmp_path / "result.h5")
    np.save(tmp_path / "1.npy", truth.images[0])
    assert (names(watcher, 15), watcher.problems) == (["1.npy"], [])


def test_joining_fills_missing_values(result, truth):
    first = replace(apply(result, truth.images[:2]), values={"power": np.array([1.0, 2.0]), "mode": np.ones(2)})
    second = replace(apply(result, truth.images[2]), values={"mode": np.array(["x"]), "who": np.array(["y"])})
    both = join_shots([first, second])
    np.testing.assert_allclose(both.theta, result.theta[:3], atol=1e-6)
    np.testing.assert_array_equal(both.values["power"], [1, 2, np.nan])
    assert (both.values["mode"].tolist(), both.values["who"].tolist()) == (["1.0", "1.0", "x"], ["", "", "y"])
    assert both.points.shape == (len(both.health.novelty), 2)


def triple(truth, shot):
    atoms = 100 + 3000 * np.exp(-truth.images[shot] / truth.images.max())
    return np.array([atoms, 0 * atoms + 3100, 0 * atoms + 100], np.uint16)


@pytest.fixture
def absorption_result(truth, tmp_path_factory):
    np.save(path := tmp_path_factory.mktemp("run") / "run.npy", [triple(truth, shot) for shot in range(30)])
    return analyze(load(path, absorption=True))


def test_queued_labscript_shots_raise_no_alarm(names, result, truth, tmp_path):
    watcher = FolderWatcher(tmp_path, result)
    for number in range(3):
        with h5py.File(tmp_path / f"{number}.h5", "w") as file:
            file.create_group("globals").attrs["detuning"] = number
    assert names(watcher, 100) == []
    for number in range(2):
        with h5py.File(tmp_path / f"{number}.h5", "a") as file:
            file.attrs["run time"] = "20260302T230000"
    assert names(watcher, 15) == watcher.problems == []
    with h5py.File(tmp_path / "0.h5", "a") as file:
        file["images/side/fluorescence/frame"] = truth.images[0]
    assert names(watcher, 40) == ["0.h5"]
    assert watcher.problems == ["1.h5 is a shot without images; choose shots that ran."]


@pytest.mark.parametrize("pattern", ["{role}_{shot}.tif", "frame{number}.tif"])
def test_a_shot_whose_probe_never_comes_is_named_once(names, absorption_result, truth, tmp_path, pattern):
    watcher = FolderWatcher(tmp_path, absorption_result)

    def write(shot, roles):
        for place, role in enumerate(("atoms", "probe", "dark")):
            if role in roles:
                name = pattern.format(role=role, shot=shot, number=3 * shot + place)
                tifffile.imwrite(tmp_path / name, triple(truth, shot)[place])

    for shot, roles in enumerate(["atoms probe dark", "atoms dark", "atoms probe dark", "atoms"]):
        write(shot, roles)
    assert (len(names(watcher, 12)), len(watcher.problems)) == (2, 1)
    assert watcher.problems[0].startswith(
        pattern.format(role="atoms", shot=1, number=3) + ": This shot has no matching"
    )
    assert (names(watcher, 60), len(watcher.problems)) == ([], 2)
    write(3, "probe dark")
    assert len(names(watcher)) == 1


@pytest.mark.parametrize("count", [1, 3])
def test_a_slowly_filled_tiff_gives_one_row_a_frame(names, result, truth, tmp_path, count):
    frames = truth.images[:count].astype("<u2")
    tifffile.imwrite(path := tmp_path / "run.tif", 0 * frames, photometric="minisblack")
    with tifffile.TiffFile(path) as tiff:
        start = tiff.pages.first.dataoffsets[0]
    watcher, found = FolderWatcher(tmp_path, result), []
    with path.open("r+b", buffering=0) as file:
        file.seek(start)
        for number, part in enumerate(np.array_split(frames.ravel(), 5)):
            file.write(part.tobytes())
            os.utime(path, (number, number))
            found += names(watcher, 12)
    assert found == (["run.tif"] if count == 1 else [f"run.tif[{index}]" for index in range(count)])
    assert watcher.problems == []


@pytest.mark.parametrize("makes_room_first", [False, True])
def test_a_tiff_that_gets_its_roles_one_by_one_gives_one_row(
    names, absorption_result, truth, tmp_path, makes_room_first
):
    watcher, found = FolderWatcher(tmp_path, absorption_result), []
    for count in (1, 2, 3):
        frames = triple(truth, 0)
        frames[count:] = 0
        tifffile.imwrite(tmp_path / "0.tif", frames if makes_room_first else frames[:count], photometric="minisblack")
        os.utime(tmp_path / "0.tif", (count, count))
        found.append(names(watcher, 6))
    assert (found, watcher.problems) == ([[], [], ["0.tif"]], [])


@pytest.mark.parametrize("pattern", ["{role}_{shot}.tif", "frame{number}.tif"])
def test_atoms_wait_for_their_dark(names, result, truth, tmp_path, pattern):
    watcher = FolderWatcher(tmp_path, result, {"roles": ["atoms", "dark"]})
    for shot in range(3):
        atoms, dark = (
            pattern.format(role=role, shot=shot, number=2 * shot + place)
            for place, role in enumerate(["atoms", "dark"])
        )
        tifffile.imwrite(tmp_path / atoms, truth.images[shot] + 7)
        assert names(watcher) == []
        tifffile.imwrite(tmp_path / dark, 0 * truth.images[shot] + 7)
        assert names(watcher) == [atoms]
    assert watcher.problems == []
