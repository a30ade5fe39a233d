"""The Data page: the first screen, the preview, the cleaning, the planner, and a watch."""

import csv
import re
import secrets

import numpy as np
import pytest
from controls import clicking, tour, works
from playwright.sync_api import expect

import pspr_core
from pspr_app.formatting import sentence_case
from pspr_core.simulation import DISTURBANCES, EXAMPLES

RUN = pspr_core.simulate(images=30, shape=(40, 48), random_phases=True)
SAME = "Same settings as…"
EDGES = {"First row": "2", "Last row": "3.7e1", "First column": "4", "Last column": "43"}
BOX = {"first row": "6", "last row": "41", "first column": "20", "last column": "75"}
PLAN = {
    "Atoms a shot": ("1e6", "atoms", 1e6),
    "Images": ("60", "images", 60),
    "Contrast": ("0,5", "contrast", 0.5),
    "Pattern's strength": ("−0.5", "strength", -0.5),
    "Number noise (%)": ("1", "number_noise", 0.01),
    "Read noise (atoms)": ("2", "read_noise", 2),
    "Movement in x (px)": ("0.1", "movement", [0.1, 0.05]),
    "Movement in y (px)": ("5e-2", "movement", [0.1, 0.05]),
    "Loss clouds (%)": ("2", "loss", 0.02),
}
SIZES = {
    sentence_case(f"{one.label} ({one.unit})"): name
    for name, one in DISTURBANCES.items()
    if name != "scale" and not one.of_probe
}
FEATURED = {"Curved": "1,000", "Buried fringe": "1,015", "Chirp scan": "600", "Raw absorption": "300"}
FOLDED = {"Gradiometer": "600", "Weak aberration": "991", "Tilted": "1,000", "Gentle": "1,000"}


@pytest.fixture(scope="module")
def raw_run(tmp_path_factory):
    path = tmp_path_factory.mktemp("raw") / "raw.npz"
    np.savez(path, **pspr_core.simulate(**{**EXAMPLES["raw-absorption"], "images": 60}).raw)
    return path


def write_log(path, rows=30):
    np.savetxt(path, RUN.theta[:rows], header="phase", comments="")
    return path


def pick_files(hand, button, paths):
    with hand.page.expect_file_chooser() as chooser:
        hand.press(button)
    chooser.value.set_files(paths)


def expect_value(tab, label, value):
    expect(tab.page.get_by_label(label, exact=True).filter(visible=True)).to_have_value(value)


def expect_in_sight(tab, text):
    expect(tab.page.get_by_text(text, exact=True).filter(visible=True).first).to_be_in_viewport(ratio=1)


def downloaded_phases(hand):
    with hand.page.expect_download() as waiting:
        hand.press("Download them (.csv)")
    rows = csv.DictReader(waiting.value.path().read_text(encoding="utf-8-sig").splitlines())
    return [float(row["theta"]) for row in rows]


@works(*FEATURED, *FOLDED, "More examples")
def test_each_example_opens(tab, hand):
    for name, shots in (FEATURED | FOLDED).items():
        hand.press("Data")
        if name in FOLDED and hand.find("More examples").get_attribute("aria-pressed") == "false":
            hand.press("More examples")
        hand.press(name)
        expect(tab.page.get_by_label("Runs")).to_have_text(re.compile(f"{name}.*{shots} shots · 64×128"))
        expect(tab.page.get_by_label("Verdict")).to_have_text("Good")
        tab.see("g = 9.8126" if name == "Chirp scan" else "Phase map γ")
    tab.click("Data")
    hand.press("More examples")
    tab.miss("Tilted")


@works(
    "Choose folder",
    "Preview",
    "Skipped files",
    "Earlier frames",
    "Later frames",
    "Place in the run",
    "First shot shown",
    *EDGES,
    "Binning",
    "Remove the log",
    "Logs among the files",
    "Add a log",
    "Add a dark frame",
    "Remove the dark frame",
    "Analyse",
    SAME,
    "Measure against it",
    "Download them (.csv)",
    "Clear",
)
def test_a_run_is_previewed_and_lends_its_settings_to_the_next(tab, hand, tmp_path):
    (night := tmp_path / "night").mkdir()
    for number, image in enumerate(RUN.images):
        np.save(night / f"shot_{number}.npy", image)
    write_log(night / "log.csv")
    (night / "notes.txt").write_text("A calm night.")
    np.save(tmp_path / "dark.npy", np.ones((40, 48)))
    tab.click("Data")
    pick_files(hand, "Choose folder", night)
    tab.see("Log: log.csv")
    expect_in_sight(tab, "Analyse")
    hand.press("Skipped files")
    tab.see("notes.txt: ")
    hand.press("Skipped files")
    first_caption = tab.page.locator(".samples figcaption").first
    for act, shot in (
        (lambda: hand.slide_to_end("Place in the run"), 29),
        (lambda: hand.type("First shot shown", "1e1"), 10),
        (lambda: hand.press("Later frames"), 11),
        (lambda: hand.press("Earlier frames"), 10),
    ):
        act()
        expect(first_caption).to_have_text(f"shot_{shot}.npy")
    for name, text in EDGES.items():
        hand.type(name, text)
    hand.type("First row", "39")
    tab.see("First row cannot be 39; give at most 37.")
    expect_value(tab, "First row", "2")
    hand.choose("Binning", "2 × 2")
    hand.press("Remove the log")
    pick_files(hand, "Add a log", write_log(tmp_path / "short.csv", 29))
    tab.see("29 rows for 30 shots")
    hand.press("Remove the log")
    hand.choose("Logs among the files", "log.csv")
    tab.see("Log: log.csv")
    pick_files(hand, "Add a dark frame", tmp_path / "dark.npy")
    hand.press("Remove the dark frame")
    tab.miss("Dark frame:")
    hand.press("Analyse")
    tab.drawn()
    earlier = tab.result()
    assert (earlier.choices.region, earlier.choices.binning) == ((2, 38, 4, 44), 2)
    assert "phase" in earlier.decomposition.values

    (tmp_path / "damaged.npy").write_bytes(b"\x93NUMPY broken")
    tab.upload(tmp_path / "damaged.npy")
    expect(tab.page.get_by_role("alert").filter(has_text="damaged.npy")).to_be_in_viewport()
    hand.press("Preview")
    tab.see("the open run")
    mid_fringe = pspr_core.simulate(images=12, shape=(40, 48), span=0.2).images
    np.save(tmp_path / "next.npy", mid_fringe)
    tab.upload(tmp_path / "next.npy")
    tab.see("12 shots")
    expect(tab.page.get_by_label(SAME).locator("option").nth(1)).to_have_text("night (open)")
    hand.choose(SAME, "night (open)")
    tab.see("binning 2")
    expect_value(tab, "Last column", "43")
    hand.press("Measure against it")
    tab.see("12 shots in next.npy")
    tab.page.wait_for_function("Bokeh.documents[0].get_model_by_name('new shots').data.x.length == 12")
    assert downloaded_phases(hand) == pytest.approx(pspr_core.apply(earlier, mid_fringe).theta, abs=1e-5)
    hand.press("Clear")
    tab.miss("12 shots in next.npy")
    tab.click("Data")
    tab.click("Open a run")
    tab.see("Examples")


@works(
    "Choose files",
    "first (#×#×#)",
    "second (#×#×#)",
    "Dataset",
    "Frames run along",
    "A shot is",
    "frame # of #",
    "Read as",
    "Start again from the guesses",
    "Close the preview",
)
def test_the_reading_is_asked_about_and_changed(tab, hand, tmp_path):
    np.savez(tmp_path / "two.npz", first=RUN.images[:10], second=RUN.images[10:])
    tab.click("Data")
    pick_files(hand, "Choose files", tmp_path / "two.npz")
    hand.press("first (10×40×48)")
    tab.see("10 shots")
    hand.press("Start again from the guesses")
    hand.press("second (20×40×48)")
    tab.see("20 shots")
    for name, option, text in (
        ("Dataset", "first", "10 shots"),
        ("Frames run along", "axis 1, of 40", "40 shots"),
        ("A shot is", "2 frames with roles", "frame 1 of 2: atoms"),
        ("frame 1 of 2", "dark", "frame 2 of 2: atoms"),
    ):
        hand.choose(name, option)
        tab.see(text)
    hand.choose("Read as", hand.find("Read as").locator("option").nth(1).inner_text())
    tab.see("40 shots")
    hand.press("Close the preview")
    tab.see("Examples")
    tab.click("Preview")
    tab.see("80 shots of 16 × 32")
    tab.click("Open a run")
    tab.see("Examples")


@works(
    "Absorption imaging",
    "Cleaning",
    "Probe fringes",
    "Dead pixels",
    "Spikes",
    "Failed shots",
    "Cleaning options",
    *(f"Remove {step}" for step in ("probe fringes", "dead pixels", "spikes", "failed shots")),
    "Camera offset (counts)",
    "I_sat (counts)",
    "Mark the atoms",
    "Find them for me",
    "Add a box",
    "Remove box #",
    *(f"Box #: {edge}" for edge in BOX),
    "Subtract it",
)
def test_the_cleaning_is_shown_and_changed(tab, hand, raw_run, tmp_path):
    tab.upload(raw_run)
    tab.see("optical density")
    for check in (tab.miss, tab.see):
        hand.press("Absorption imaging")
        check("optical density")
    tab.click("Analyse")
    tab.drawn()
    tab.click("Data")
    hand.press("Cleaning")
    title = tab.page.get_by_role("heading", name="Before: ")
    for step in ("Dead pixels", "Spikes", "Failed shots", "Probe fringes"):
        before = title.inner_text()
        hand.press(step)
        expect(title).not_to_have_text(before)
    hand.press("Cleaning options")
    hand.press("Mark the atoms")
    tab.see("Drag round the atoms")
    tab.drag("before", (19.5, 3.5), (79.5, 43.5))
    expect_value(tab, "Box 1: last column", "79")
    hand.press("Find them for me")
    tab.miss("Find them for me")
    hand.press("Add a box")
    for edge, text in BOX.items():
        hand.type(f"Box 1: {edge}", text)
    hand.type("Camera offset (counts)", "1e1")
    hand.type("I_sat (counts)", "30,000")
    tab.see("Subtracted a camera offset of 10.")
    tab.see("/ 30000 to the optical density")
    assert tab.result().choices.atom_boxes == ((6, 42, 20, 76),)
    hand.press("Remove box 1")
    tab.miss("Find them for me")
    for step in ("probe fringes", "dead pixels", "spikes", "failed shots"):
        hand.press(f"Remove {step}")
    tab.see("Turned off: probe fringes, dead pixels, spikes, failed shots.")
    tab.miss("Left out ")
    hand.press("Cleaning options")

    np.save(tmp_path / "bright.npy", pspr_core.simulate(images=40, ports="diagonal", shape=(48, 96)).images + 100)
    tab.analyse(tmp_path / "bright.npy")
    tab.click("Data")
    tab.click("Cleaning")
    hand.press("Subtract it")
    tab.see("Subtracted a camera offset of 10")


@works("Plan a run", "Pattern", "Ports", *PLAN, "More disturbances", *SIZES, "Simulate", "Reset")
def test_a_run_is_planned(tab, hand):
    tab.click("Data")
    hand.press("Plan a run")
    hand.press("Reset")
    hand.choose("Pattern", "4x + 4y")
    hand.choose("Ports", "stacked")
    hand.press("More disturbances")
    for name, (text, *_) in PLAN.items():
        hand.type(name, text)
    for name in SIZES:
        hand.type(name, "1e-3")
    hand.type("Contrast", "2")
    tab.see("Contrast cannot be 2; give at most 1.")
    hand.press("Simulate")
    tab.see("Expect θ to")
    keywords = tab.result().decomposition.source.options["simulate"]
    expected = {name: value for _, name, value in PLAN.values()} | {"pattern": "tilted", "ports": "stacked"}
    assert keywords == expected | {"random_phases": True, "disturbances": dict.fromkeys(SIZES.values(), 1e-3)}
    hand.type("Images", "1,500")
    tab.see("The settings have changed")
    tab.page.reload()
    expect_value(tab, "Images", "1500")
    tab.see("The settings have changed")
    tab.miss("reconstruction minus truth")
    hand.type("Images", "60")
    tab.see("Expect θ to")
    hand.press("Reset")
    expect_value(tab, "Images", "1000")


@works("Open a run", "Up", "Open this folder", "Watch it for new shots", "Download them (.csv)", "Stop")
def test_a_folder_on_the_server_is_opened_and_watched(tab, hand, data_folder):
    (folder := data_folder / f"night-{secrets.token_hex(2)}").mkdir()
    images = pspr_core.simulate(images=200, random_phases=True).images
    np.save(folder / "run.npy", images)
    tab.click("Data")
    hand.press(f"{folder.name}/")
    hand.press("run.npy")
    tab.see("200 shots of")
    hand.press("Open a run")
    hand.press("Open this folder")
    expect(tab.page.get_by_role("heading", name=folder.name)).to_be_in_viewport()
    tab.click("Analyse")
    tab.drawn()
    tab.click("Data")
    hand.press("Watch it for new shots")
    tab.see("0 new shots")
    np.save(folder / "new-1.npy", images[0])
    tab.see("1 new shot in")
    np.save(folder / "new-2.npy", pspr_core.simulate(images=1, contrast=0.5).images[0])
    tab.see("Health warning")
    tab.page.wait_for_function("Bokeh.documents[0].get_model_by_name('new shots').data.x.length == 2")
    phases = downloaded_phases(hand)
    assert (len(phases), phases[0]) == (2, pytest.approx(pspr_core.analyze(images).theta[0], abs=1e-5))
    hand.press("Stop")
    tab.miss("Health warning")
    tab.click("Data")
    hand.press("Up")
    tab.see(f"{folder.name}/")
    tab.miss("run.npy")


@tour("data")
def data(tab):
    yield from clicking(tab, ("Data", "Examples"), ("More examples", "Gentle"), ("Preview", "First row"))
    tab.click("Open a run")
    tab.click("Raw absorption")
    tab.drawn()
    tab.click("Data")
    yield from clicking(tab, ("Cleaning", "Removed probe fringes"), ("Cleaning options", "Mark the atoms"))
    probe_step = tab.page.get_by_text("Removed probe fringes").filter(visible=True).inner_text()
    tab.click("Add a box")
    tab.miss(probe_step)
    yield
    yield from clicking(tab, ("Plan a run", "Simulator"), ("More disturbances", "Loss clouds"))
