"""The Compare page."""

import csv
from dataclasses import asdict
from functools import cache

import numpy as np
import pytest
from controls import clicking, tour, works
from dashboard import upload
from playwright.sync_api import expect

import pspr_core
from pspr_app.formatting import with_uncertainty
from pspr_app.plots.thumbnails import result_png
from pspr_app.state.earlier_runs import load_entry
from pspr_app.state.workspace import Workspace

AWKWARD = "<img src=x onerror=window.ran=1> $$a_$$"
DROP = "Drop or choose a result file"
KEEP = "Keep this run as the reference"
FILES = {"Report": ".html", "Slide": ".png", "PDF": ".pdf", "Terms (.csv)": ".csv", "Maps (.npz)": ".npz"}


@cache
def tilted(tilt):
    run = pspr_core.simulate(lambda x, y: x * x + tilt * y, images=40, shape=(16, 32), random_phases=True, seed=tilt)
    return run.images


@pytest.fixture(scope="module")
def small_run():
    return upload("two.npz", tilted(2))


@pytest.fixture(scope="module")
def others(server, tmp_path_factory):
    """Save a run of tilt 3 in the workspace, and return the result file of one of tilt 4."""
    result = pspr_core.analyze(tilted(3))
    Workspace(server.workspace).save(AWKWARD, result.save, result_png(result), "", {})
    path = tmp_path_factory.mktemp("result") / "four.h5"
    pspr_core.analyze(tilted(4)).save(path)
    return path


def drop(tab, hand, path):
    with tab.page.expect_file_chooser() as asked:
        hand.press(DROP)
    asked.value.set_files(path)


def download(tab, hand, button):
    with tab.page.expect_download() as saved:
        hand.press(button)
    tab.miss("Writing the")
    return saved.value


def open_picker(tab):
    """Go to the choice of a reference. An earlier test may have left one."""
    tab.click("Compare")
    change = tab.page.get_by_role("button", name="Change the reference")
    expect(tab.page.get_by_text("Choose a reference").or_(tab.page.get_by_text("Reference: ")).first).to_be_visible()
    if change.is_visible():
        change.click()


@works(KEEP, DROP, "Saved run #", "Recent run #", "Change the reference", "Ellipses", "Phase maps", "Figure (.png)")
def test_each_kind_of_reference_is_compared(tab, hand, others):
    def see_difference(tilt, from_tilt):
        comparison = pspr_core.compare(*(pspr_core.analyze(tilted(one)) for one in (from_tilt, tilt)))
        tab.see(f"is {with_uncertainty(comparison.ratio, comparison.ratio_std)} times the reference's")
        tab.see("This run minus")

    open_picker(tab)
    hand.press(KEEP)
    tab.see("This run is the reference")
    tab.analyse(upload("five.npz", tilted(5)))
    tab.click("Compare")
    see_difference(5, 2)
    hand.press("Change the reference")
    hand.press(f"Saved run “{AWKWARD}”")
    see_difference(5, 3)
    tab.see(f"Reference: {AWKWARD}")
    hand.press("Change the reference")
    drop(tab, hand, others)
    see_difference(5, 4)
    hand.press("Change the reference")
    hand.press("Recent run “two.npz”")
    see_difference(5, 2)
    hand.press("Ellipses")
    tab.miss("This run minus")
    tab.see("This run: five.npz")
    hand.press("Phase maps")
    tab.see("This run minus")
    assert download(tab, hand, "Figure (.png)").path().read_bytes().startswith(b"\x89PNG")
    assert tab.page.evaluate("window.ran") is None


@works(
    "A series", "Two runs", "Add this one", "Setting of run #", "Remove run #", "Maps and terms", "Add or remove runs",
    "Next map", "Previous map", "Place in the series", "first", "previous", "Term to follow", "Split this run by",
    "Shots in a block", "Contrast and noise", "Order the runs", *(f"Series: {name}" for name in FILES),
)  # fmt: skip
def test_runs_are_gathered_and_a_run_is_split(tab, hand, others):
    rows = tab.page.get_by_label("Setting of run").filter(visible=True)
    tab.click("Compare")
    hand.press("A series")
    hand.find("Add this one").dblclick()
    tab.see("“two.npz” is in the series.")
    expect(rows).to_have_count(1)
    hand.press(f"Saved run “{AWKWARD}”")
    expect(rows).to_have_count(2)
    drop(tab, hand, others)
    hand.type("Setting of run 3", "4 mW")
    tab.see("“4 mW” is not a number")
    hand.type("Setting of run 3", "1,000")
    hand.press("Maps and terms")
    tab.see("the largest change is in tilt y")
    hand.slide_to_end("Place in the series")
    tab.see("γ: setting = 1000")
    hand.press("Previous map")
    tab.see("γ: setting = 2")
    hand.press("Next map")
    tab.see("γ: setting = 1000")
    hand.press("previous")
    tab.see("Minus setting = 2")
    one_step = tab.image("series difference")
    hand.press("first")
    two_steps = tab.image("series difference", until=f"image.some((value) => value > {1.3 * np.nanmax(one_step)})")
    assert np.nanstd(two_steps) == pytest.approx(2 * np.nanstd(one_step), rel=0.15)
    hand.choose("Term to follow", "defocus (Noll 4)")
    tab.page.wait_for_function("[...Bokeh.documents[0].all_models].some((axis) => axis.axis_label === 'defocus (rad)')")
    saved = {suffix: download(tab, hand, f"Series: {name}") for name, suffix in FILES.items()}
    assert all(file.suggested_filename.endswith(suffix) for suffix, file in saved.items())
    table = list(csv.DictReader(saved[".csv"].path().read_text(encoding="utf-8-sig").splitlines()))
    assert {float(row["value"]) for row in table} == {1, 2, 1000}

    hand.press("Contrast and noise")
    tab.see("From setting = 1 to 1000, the contrast goes from")
    hand.choose("Order the runs", "by date")
    tab.see("Run 2 has no date")
    hand.choose("Order the runs", "by setting")
    hand.press("Add or remove runs")
    for left in (2, 1, 0):
        hand.press("Remove run 1")
        expect(rows).to_have_count(left)
    hand.choose("Split this run by", "blocks of shots")
    tab.see("good, 10 shots")
    hand.type("Shots in a block", "2e1")
    tab.see("good, 20 shots")
    tab.see("No Zernike term changes")
    hand.press("Two runs")
    tab.miss("No Zernike term changes")


@works("Start again")
def test_a_cancelled_series_is_started_again(tab, hand):
    tab.analyse(upload("long.npz", pspr_core.simulate(images=400, shape=(24, 48), random_phases=True).images))
    for _ in clicking(tab, ("Refined", "Refined with"), ("Compare", "Two runs"), ("A series", "Add this one")):
        pass
    tab.select("Split this run by", "blocks of shots")
    tab.enter("Shots in a block", 20)
    tab.see("of 20: ")
    tab.click("Cancel")
    tab.see("The series was cancelled.")
    hand.press("Start again")
    tab.see("of 20: ")
    tab.click("Cancel")


def test_recent_work_is_loaded_under_the_choices_that_it_was_last_shown_with(tmp_path):
    result = pspr_core.analyze(tilted(2))
    flipped = pspr_core.analyze(tilted(2), flip=True)
    folder = Workspace(tmp_path)
    entry = folder.save("Run", result.save, b"", "", {"choices": asdict(flipped.choices)})
    assert load_entry(folder.get(entry.id), lambda *_: None).result.theta == pytest.approx(flipped.theta, abs=1e-5)


@tour("compare")
def compare(tab):
    tab.analyse(upload("five.npz", tilted(5)))
    open_picker(tab)
    tab.see("Saved and recent runs")
    yield
    yield from clicking(
        tab,
        (KEEP, "This run is the reference"),
        ("Ellipses", "Reference: five.npz"),
        ("A series", "Add this one"),
        ("Add this one", "Runs, and their settings"),
    )
    tab.select("Split this run by", "blocks of shots")
    tab.see("good, 10 shots")
    yield
