"""Work that outlives its tab and its server."""

import numpy as np
import pytest
from driver import Driver

import pspr_core
from pspr_app.state import recent_folder
from pspr_app.state.display import Look

SMALL = {"images": 40, "shape": (16, 32), "random_phases": True}


@pytest.fixture
def driver(tmp_path):
    np.save(tmp_path / "run.npy", pspr_core.simulate(**SMALL).images)
    driver = Driver(tmp_path, inputs=(tmp_path / "run.npy",))
    driver.settle()
    return driver


@pytest.mark.slow
def test_a_forgotten_tab_gets_its_refinement_choices_notes_and_images_back(driver, tmp_path):
    state = driver.state
    state.choose(method="refined", exclude=(3,))
    (written,) = driver.on_disk()
    state.choose(flip=True)
    state.change_display(notes="mirror 2", looks={"contrast": Look("grey", 0.1, None)})
    (amended,) = driver.on_disk()
    assert amended.result_path == written.result_path
    back = Driver(tmp_path, after=driver.tab).settle()
    assert (back.analysis.choices, back.display.values, back.result.method) == (
        state.analysis.choices,
        state.display.values,
        "refined",
    )
    np.testing.assert_array_equal(back.result.gamma, state.result.gamma)
    np.testing.assert_array_equal(back.analysis.stack.frames, state.analysis.stack.frames)


def test_files_that_have_changed_do_not_join_the_analysis(driver, tmp_path):
    driver.on_disk()
    np.save(tmp_path / "run.npy", pspr_core.simulate(**SMALL, seed=1).images)
    back = Driver(tmp_path, after=driver.tab).settle()
    assert back.analysis.stack is None
    assert "without its raw images" in back.notice.text


def test_another_browser_gets_nothing_even_with_the_key_or_the_id(driver, tmp_path):
    (entry,) = driver.on_disk()
    other = Driver(tmp_path, browser="theirs", after=driver.tab)
    other.recent.restore(entry.id)
    assert (other.on_disk(), other.state.analysis) == ([], None)
    assert Driver(tmp_path, {"saved": entry.id}, browser="theirs").settle().analysis is None


@pytest.mark.slow
def test_examples_do_not_push_out_work_and_a_duplicate_does_not_overwrite_it(driver, tmp_path):
    driver.state.change_display(notes="original")
    duplicate = Driver(tmp_path, predecessor=driver.tab)
    duplicate.tab.siblings = lambda: [driver.tab]
    duplicate.state.change_display(notes="copy")
    duplicate.on_disk()
    for _ in range(recent_folder.MOST_UNTOUCHED + 1):
        driver.state.simulate("Example", SMALL)
        entries = driver.on_disk()
    notes = [entry.view["display"]["notes"] for entry in entries]
    assert sorted(notes) == [""] * recent_folder.MOST_UNTOUCHED + ["copy", "original"]


@pytest.mark.slow
def test_the_oldest_goes_when_all_browsers_together_hold_too_much(driver, tmp_path, monkeypatch):
    driver.on_disk()
    monkeypatch.setattr(recent_folder, "MOST_BYTES", 1)
    other = Driver(tmp_path, browser="theirs", inputs=(tmp_path / "run.npy",))
    assert (len(other.on_disk()), driver.on_disk()) == (1, [])


def test_a_disk_that_takes_nothing_is_told(tmp_path):
    (tmp_path / "workspace").mkdir()
    (tmp_path / "workspace" / ".recent").touch()
    driver = Driver(tmp_path)
    driver.state.simulate("Example", SMALL)
    assert "cannot be kept" in driver.until(lambda: driver.state.notice).notice.text


def test_a_zoom_is_no_step_to_undo_and_only_that_of_the_images_outlives_new_components(driver, tmp_path):
    state, images = driver.state, {"images/0_16_0_32": (1.0, 9.0, 5.0, 1.0)}
    zooms = images | {"theta/shot": (0.0, 9.0, -1.0, 1.0)}
    state.choose(flip=True)
    driver.settle()
    for name, window in zooms.items():
        state.zoom(name, window)
    state.undo()
    driver.on_disk()
    assert (state.analysis.choices.flip, Driver(tmp_path, after=driver.tab).settle().display.zooms) == (False, zooms)
    state.choose(exclude=(3,))
    assert driver.settle().display.zooms == images
