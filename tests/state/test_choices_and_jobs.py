"""A tab's state, driven without a browser."""

import threading

import numpy as np
import pytest
from driver import Driver

import pspr_core
from pspr_app.state import analysis as analysis
from pspr_app.state.saving import Saving
from pspr_core.simulation import EXAMPLES

BURIED = {**EXAMPLES["buried-fringe"], "images": 300}


@pytest.fixture
def driver(tmp_path):
    driver = Driver(tmp_path)
    driver.state.simulate("Buried", BURIED)
    driver.settle()
    yield driver
    driver.tab.close()


def test_a_choice_recomputes_only_what_lies_after_it(driver):
    state, first = driver.state, driver.state.analysis
    assert first.pair == first.suggested == (2, 4)
    state.choose(flip=True)
    assert driver.settle().result.fit is first.result.fit
    state.choose(pair=(1, 2))
    assert driver.settle().analysis.decomposition is first.decomposition
    assert state.ring_result is None
    state.choose(binning=2)
    assert driver.settle().analysis.pair == (1, 2)
    assert state.result.gamma.shape == (16, 32)


def test_a_hand_picked_fringe_is_followed_to_its_new_numbers(driver):
    state = driver.state
    state.choose(pair=(2, 4))
    driver.settle().choose(region=(0, 32, 0, 40))
    assert driver.settle().analysis.pair == (4, 3)
    assert "renumbered" in state.notice.text


def test_an_unrelated_error_cancels_no_choice(driver):
    state = driver.state
    state.pending.method = "refined"
    state.fail("The lower colour limit must be below the upper one.")
    state.pending.pixel_size = -1
    assert (state.pending.pixel_size, state.pending.method) == (None, "refined")
    state.pending.flip = True
    assert (driver.settle().result.method, state.result.choices.flip) == ("refined", True)


@pytest.mark.slow
def test_quick_choices_all_count(driver):
    state = driver.state
    state.choose(binning=2)
    state.choose(method="refined")
    state.leave_out([1, 2])
    state.choose(flip=True)
    expected = pspr_core.analyze(state.analysis.stack, method="refined", binning=2, exclude=[1, 2], flip=True)
    np.testing.assert_array_equal(driver.settle().result.gamma, expected.gamma)


@pytest.mark.slow
def test_every_choice_is_undone_and_redone_step_by_step(driver):
    def present():
        return driver.settle().analysis.choices, state.display.corrected, state.result.gamma.tobytes()

    state = driver.state
    seen = [present()]
    for changes in ({"exclude": (5,)}, {"binning": 2}, {"flip": True}, None, {"pair": (4, 2)}, {"pixel_size": 3}):
        state.choose(**changes) if changes else state.change_display(corrected=True)
        seen.append(present())
    state.change_display(notes="stay")
    for move, expected in [*((state.undo, one) for one in seen[-2::-1]), *((state.redo, one) for one in seen[1:])]:
        move()
        assert present() == expected
    assert (state.display.notes, state.history.future) == ("stay", ())


def test_failures_leave_the_work_as_it_is(driver, tmp_path):
    state, before = driver.state, driver.state.analysis
    state.leave_out(range(298))
    assert "at least five" in driver.settle().notice.text
    (tmp_path / "broken.npy").write_bytes(b"\x93NUMPY broken")
    state.open([tmp_path / "broken.npy"])
    assert "broken.npy" in driver.settle().notice.text
    np.save(tmp_path / "alike.npy", np.ones((9, 30, 30)))
    state.open([tmp_path / "alike.npy"], at_once=True)
    assert "alike" in driver.settle().notice.text
    assert state.analysis is before
    state.choose(flip=True)
    assert driver.settle().analysis.choices.exclude == ()


def test_cancelling_stops_the_thread_and_keeps_the_work(driver, monkeypatch):
    started, ended = threading.Event(), threading.Event()

    def endless(current, choices, progress, **options):
        started.set()
        try:
            while not ended.wait(0.01):
                progress("Working", 0.5)
        finally:
            ended.set()

    monkeypatch.setattr(analysis, "with_choices", endless)
    state, before = driver.state, driver.state.analysis
    state.choose(binning=2)
    assert driver.until(lambda: state.task).task.step == "Working"
    state.cancel()
    assert ended.wait(30)
    assert (driver.settle().analysis, state.task) == (before, None)


def test_four_phases_show_their_scatter_and_no_result(tmp_path):
    np.save(tmp_path / "four.npy", np.tile(pspr_core.simulate(images=4).images, (10, 1, 1)))
    state = Driver(tmp_path, inputs=(tmp_path / "four.npy",)).settle()
    assert state.result is None
    assert "4 distinct phases" in state.analysis.problem


@pytest.mark.slow
def test_every_choice_survives_saving_and_a_link_changes_nothing(driver, tmp_path):
    state = driver.state
    state.choose(pair=(4, 2), region=(1, 31, 0, 64), binning=2, exclude=(3,), flip=True, mask_threshold=0.1)
    state.choose(method="refined", ports=((0, 32, 0, 32),), pixel_size=3.5)
    state.change_display(corrected=True, title="../<b>$x$</b>", notes="../=1")
    Saving(driver.settle()).save(state.display.title, lambda result: b"")
    saved = driver.settle().saved
    colleague = Driver(tmp_path, {"saved": saved.id})
    theirs = colleague.settle()
    assert (theirs.analysis.choices, theirs.display.values, theirs.analysis.name) == (
        state.analysis.choices,
        state.display.values,
        saved.name,
    )
    np.testing.assert_array_equal(theirs.result.gamma, state.result.gamma)
    theirs.choose(pair=(1, 2))
    assert colleague.settle().result.verdict == "no fringe"
    theirs.choose(binning=1)
    assert "no raw images" in colleague.settle().notice.text
    assert Driver(tmp_path, {"saved": saved.id}).settle().analysis.pair == (4, 2)


def test_the_runs_files_join_a_reopened_result(tmp_path):
    np.save(tmp_path / "run.npy", pspr_core.simulate(images=40).images)
    pspr_core.analyze(pspr_core.load(tmp_path / "run.npy"), (2, 1), flip=True).save(tmp_path / "result.h5")
    driver = Driver(tmp_path, inputs=(tmp_path / "result.h5",))
    assert driver.settle().analysis.stack is None
    driver.state.open([tmp_path / "run.npy"], at_once=True)
    state = driver.settle()
    assert (len(state.analysis.stack), state.analysis.pair, state.analysis.choices.flip) == (40, (2, 1), True)


def test_a_reload_inherits_the_work_and_then_goes_its_own_way(driver, tmp_path):
    reloaded = Driver(tmp_path, predecessor=driver.tab)
    assert reloaded.state.analysis is driver.state.analysis
    reloaded.state.choose(flip=True)
    assert reloaded.settle().analysis.choices.flip
    assert not driver.settle().analysis.choices.flip


@pytest.mark.slow
def test_watched_shots_survive_a_reload_and_follow_a_change_of_sign(driver, tmp_path):
    state, folder = driver.state, tmp_path / "incoming"
    folder.mkdir()
    state.watch(folder)
    driver.until(lambda: state.live)
    np.save(folder / "shot.npy", state.analysis.stack.frames[7])
    driver.until(lambda: state.live.shots)
    assert state.live.shots.theta == pytest.approx([state.result.theta[7]])
    driver.tab.close()
    reloaded = Driver(tmp_path, predecessor=driver.tab)
    state = reloaded.state
    state.choose(flip=True)
    reloaded.until(lambda: state.live.result.choices.flip and state.live.shots)
    assert state.live.shots.theta == pytest.approx([state.result.theta[7]])
    reloaded.tab.close()


def test_the_same_file_read_another_way_is_another_run(tmp_path):
    images = {name: pspr_core.simulate(name, images=40).images for name in ("curved", "tilted")}
    np.savez(tmp_path / "two.npz", **images)
    pspr_core.analyze(pspr_core.load(tmp_path / "two.npz", dataset="curved")).save(tmp_path / "result.h5")
    driver = Driver(tmp_path, inputs=(tmp_path / "result.h5",))
    driver.settle().open([tmp_path / "two.npz"], {"dataset": "tilted"}, at_once=True)
    np.testing.assert_array_equal(driver.settle().result.gamma, pspr_core.analyze(images["tilted"]).gamma)


@pytest.mark.parametrize("frames_a_file", [1, 40])
def test_the_preview_steps_through_all_frames(tmp_path, frames_a_file):
    images = pspr_core.simulate(images=40, shape=(48, 64)).images
    for number in range(0, 40, frames_a_file):
        np.save(tmp_path / f"{number}.npy", images[number : number + frames_a_file].squeeze())
    driver = Driver(tmp_path)
    driver.state.open(sorted(tmp_path.glob("*.npy")))
    driver.settle().opening.show_shot(37)
    preview = driver.settle().chosen_files.preview
    assert preview.shots == 40
    np.testing.assert_array_equal([frame for _, frame in preview.samples], images[37:])


@pytest.mark.slow
@pytest.mark.parametrize("change", ["overwrite", "shorten", "grow", "delete"])
def test_a_file_that_changes_while_it_is_read_gives_a_sentence_or_the_right_result(
    driver, tmp_path, monkeypatch, change
):
    images, path = pspr_core.simulate(images=500).images, tmp_path / "run.npy"
    np.save(path, images)
    load, before, changed = pspr_core.load, driver.state.analysis, []

    def meddle(step, share):
        if changed or step != "Reading frames":
            return
        changed.append(step)
        if change == "delete":
            path.unlink()
            return
        with path.open("r+b") as file:
            file.seek(0, 2) if change == "grow" else file.seek(128)
            file.truncate() if change == "shorten" else file.write(bytes(images.nbytes // 2))

    monkeypatch.setattr(pspr_core, "load", lambda *paths, **options: load(*paths, **options | {"progress": meddle}))
    driver.state.open([path], at_once=True)
    state = driver.settle()
    assert changed
    if state.analysis is before:
        assert "run.npy" in state.notice.text
    else:
        np.testing.assert_array_equal(state.analysis.stack.frames, images)


def test_frames_that_will_not_fit_wait_for_a_binning_or_a_region(tmp_path, monkeypatch):
    monkeypatch.setattr("pspr_core._engine.memory._BLOCK_BYTES", 0)
    monkeypatch.setenv("PSPR_MAX_MEMORY_GB", "0.00035")
    np.save(tmp_path / "run.npy", pspr_core.simulate(images=30).images)
    driver = Driver(tmp_path)
    driver.state.open([tmp_path / "run.npy"], at_once=True)
    state = driver.settle()
    assert (state.analysis, state.notice, state.chosen_files.fitting_binning) == (None, None, 2)
    assert state.chosen_files.lack_of_memory.endswith("bin them by 2, or choose a region.")
    state.opening.read(2)
    assert driver.settle().result.gamma.shape == (16, 32)
    state.opening.start_with(region=(0, 99, 0, 8))
    assert "leaves the 32×64 image" in driver.settle().notice.text
    state.opening.start_with(region=(4, 28, 4, 28), binning=1)
    assert not driver.settle().chosen_files.lack_of_memory
    state.opening.read()
    assert driver.settle().result.gamma.shape == (24, 24)


def test_a_half_chosen_pair_is_worked_out_ahead_and_never_outlives_its_analysis(driver):
    state = driver.state
    state.choose(pair=(7, 8))
    driver.settle().look_ahead(4)
    ready = driver.settle().likely_next[0]
    state.choose(pair=(4, 2))
    assert state.analysis is ready
    assert np.array_equal(ready.result.theta, pspr_core.reconstruct(ready.decomposition, (4, 2)).theta)
    assert state.likely_next == ()
    state.undo()
    assert driver.settle().analysis.pair == (7, 8)
