"""From files to an analysis, without a browser: logs, earlier settings, and what the preview shows."""

import numpy as np
import pytest
from driver import Driver

import pspr_core
from pspr_app.state.earlier_runs import EarlierRun

RUN = pspr_core.simulate(images=40, shape=(16, 32), random_phases=True)


@pytest.fixture
def driver(tmp_path):
    driver = Driver(tmp_path)
    yield driver
    driver.on_disk()
    driver.tab.close()


def write_run(folder, images=RUN.images, rows=0):
    folder.mkdir()
    for number, image in enumerate(images):
        np.save(folder / f"shot_{number}.npy", image)
    if rows:
        write_log(folder / "log.csv", rows)
    return folder


def write_log(path, rows, title="phase"):
    np.savetxt(path, np.resize(RUN.theta, rows), header=title, comments="")
    return path


def analysed(driver, path, **options):
    driver.state.open([path], options, at_once=True)
    return driver.settle()


def test_a_folders_log_is_taken_if_it_fits(driver, tmp_path):
    state = analysed(driver, write_run(tmp_path / "good", rows=40))
    np.testing.assert_array_equal(state.analysis.stack.values["phase"], RUN.theta)
    assert state.chosen_files.preview.skipped == ()
    state.open([write_run(tmp_path / "short", rows=39)])
    files = driver.settle().chosen_files
    assert "table" not in files.options
    assert "39 rows for 40 shots" in files.remarks[0]


def test_a_log_on_the_open_run_keeps_its_choices_notes_and_undo(driver, tmp_path):
    state = analysed(driver, write_run(tmp_path / "run"))
    for change in ({"binning": 2}, {"flip": True}, {"exclude": (3,)}):
        driver.settle().choose(**change)
    state.change_display(notes="mine")
    before = driver.settle().analysis
    state.open([write_log(tmp_path / "short.csv", 30)])
    assert "30 rows for 40 shots" in driver.settle().chosen_files.preview.notes[-1]
    state = analysed(driver, write_log(tmp_path / "log.csv", 40))
    assert (state.analysis.choices, state.display.notes) == (before.choices, "mine")
    np.testing.assert_array_equal(state.result.theta, before.result.theta)
    state.undo()
    assert driver.settle().analysis.choices == pspr_core.Choices(binning=2, flip=True)
    assert "phase" in state.result.decomposition.values
    state.choose(scan="phase")
    driver.settle()
    state = analysed(driver, write_log(tmp_path / "other.csv", 40, "chirp"))
    assert (state.analysis.choices.scan, state.analysis.choices.binning) == (None, 2)
    assert "no column of numbers called 'phase'" in state.notice.text


def test_a_result_made_without_the_folders_log_is_joined_all_the_same(driver, tmp_path):
    folder = write_run(tmp_path / "run", rows=40)
    pspr_core.analyze(pspr_core.load(folder), flip=True).save(tmp_path / "result.h5")
    analysed(driver, tmp_path / "result.h5")
    assert analysed(driver, folder).analysis.choices.flip
    analysed(driver, tmp_path / "result.h5")
    assert not analysed(driver, write_run(tmp_path / "other", RUN.images[::-1], 40)).analysis.choices.flip


def test_a_lone_log_asks_for_its_images(driver, tmp_path):
    assert "is a log without images" in analysed(driver, write_log(tmp_path / "log.csv", 40)).notice.text


def test_quick_changes_in_the_preview_all_count(driver, tmp_path):
    driver.state.open([write_run(tmp_path / "run")])
    opening = driver.settle().opening
    opening.start_with(region=(2, 14, 0, 32))
    opening.read_differently(table=write_log(tmp_path / "log.csv", 40))
    opening.start_with(binning=2)
    opening.read()
    result = driver.settle().result
    assert (result.gamma.shape, "phase" in result.decomposition.values) == ((6, 16), True)


def test_one_of_two_cameras_triples_is_read_as_absorption(driver, tmp_path):
    raw = pspr_core.simulate(images=30, shape=(16, 32), optical_density=1).raw
    (folder := tmp_path / "run").mkdir()
    for camera in (1, 2):
        for role, frames in raw.items():
            for number, frame in enumerate(frames):
                np.save(folder / f"cam{camera}_{role}_{number}.npy", frame)
    driver.state.open([folder])
    question = driver.settle().chosen_files.question
    driver.state.opening.read_differently(**{question.option: next(iter(question.choices.values()))})
    files = driver.settle().chosen_files
    assert (files.options["absorption"], files.preview.shots, len(files.preview.skipped)) == (True, 30, 90)


def test_the_preview_follows_the_run(driver, tmp_path):
    first = write_run(tmp_path / "first")
    state = analysed(driver, first)
    (entry,) = driver.on_disk()
    (tmp_path / "wrong.npy").write_bytes(b"\x93NUMPY broken")
    assert analysed(driver, tmp_path / "wrong.npy").chosen_files.paths == (first,)
    analysed(driver, write_run(tmp_path / "second")).choose(binning=2)
    assert driver.settle().chosen_files.choices.binning == 2
    driver.recent.restore(entry.id)
    assert driver.settle().chosen_files.paths == (first,)
    state.simulate("Example", {"images": 20})
    assert driver.settle().chosen_files is None


def test_a_bad_option_from_the_command_line_is_named_and_stops_at_the_preview(driver, tmp_path):
    state = analysed(driver, write_run(tmp_path / "run"), match="nothing*")
    assert (state.analysis, state.chosen_files.preview.shots) == (None, 40)
    assert "matches nothing*" in state.notice.text


def test_recent_work_lends_its_latest_settings_and_its_dark_frame(driver, tmp_path):
    np.save(tmp_path / "dark.npy", np.ones((16, 32)))
    state = analysed(driver, write_run(tmp_path / "first"), dark=tmp_path / "dark.npy")
    kept = {"region": (2, 14, 0, 32), "pixel_size": 5.0, "k_eff": 1.6e7, "apertures": ((8, 8, 4),)}
    state.choose(exclude=(1,), **kept)
    driver.settle().choose(pulse_separation=0.1)
    driver.settle().change_display(in_waves=True, title="Monday", x_axis="gone")
    (entry,) = driver.on_disk()
    state.open([write_run(tmp_path / "second")])
    driver.settle().opening.take_over(EarlierRun.in_workspace(entry, driver.tab.uploads.reclaim))
    state.opening.read()
    assert driver.settle().analysis.choices == pspr_core.Choices(pulse_separation=0.1, **kept)
    assert state.analysis.dark == tmp_path / "dark.npy"
    assert (state.display.in_waves, state.display.title, state.display.x_axis) == (True, "", "")


def test_a_dark_frame_that_only_a_result_file_names_is_not_read(driver, tmp_path):
    np.save(tmp_path / "dark.npy", np.ones((16, 32)))
    stack = pspr_core.load(write_run(tmp_path / "first"), dark=tmp_path / "dark.npy")
    pspr_core.analyze(stack).save(tmp_path / "result.h5")
    state = analysed(driver, tmp_path / "result.h5")
    state.open([write_run(tmp_path / "second")])
    driver.settle().opening.take_over(EarlierRun.on_screen(state.analysis, state.display))
    assert "dark" not in driver.settle().chosen_files.options
    state.opening.measure()
    assert "Only one of the two runs is read with a dark frame" in driver.settle().notice.text


def test_a_mid_fringe_run_is_measured_against_an_earlier_one(driver, tmp_path):
    state = analysed(driver, write_run(tmp_path / "scan"))
    (entry,) = driver.on_disk()
    earlier = EarlierRun.in_workspace(entry, driver.tab.uploads.reclaim)
    images = pspr_core.simulate(images=3, shape=(16, 32), span=0.2).images
    expected = pspr_core.apply(state.result, images).theta
    state.simulate("Another", {"images": 20})
    before = driver.settle().analysis
    for name, frames in (("cropped", images[:, 1:]), ("mid-fringe", images)):
        assert state.analysis is before
        state.open([write_run(tmp_path / name, frames)])
        driver.settle().opening.take_over(earlier)
        state.opening.measure()
        driver.settle()
    driver.until(lambda: state.live and state.live.shots)
    assert state.live.shots.theta == pytest.approx(expected)
    state.choose(flip=True)
    driver.until(lambda: state.live.result.choices.flip)
    assert state.live.shots.theta == pytest.approx(pspr_core.apply(state.result, images).theta)
    assert state.live.shots.theta != pytest.approx(expected)
