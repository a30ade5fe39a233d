"""The questions of a group meeting, asked on the page: g, a bump, and the ratio of two runs."""

import re

import numpy as np
import pytest
from controls import works
from dashboard import upload
from playwright.sync_api import expect

import pspr_core
from pspr_core.simulation import simulate_chirp_scan

G = 9.81264
KNOWN = {"Nearby g (m/s²)": "9.8166", "φ₀ (rad)": "3.1416", "Cycle time (s)": "6"}


def numbers_after(tab, words):
    """Return the value and the error that follow these words on the page."""
    pattern = re.compile(rf"{words}\s*([\d.]+)\s±\s([\d.]+)")
    text = tab.page.get_by_text(pattern).filter(visible=True).first.inner_text()
    return tuple(map(float, pattern.search(text).groups()))


@works("g", "k_eff (rad/m)", "Columns and known values", "Chirp α", "Pulse separation", "Direction of k", "ms", *KNOWN)
def test_g_is_fitted_once_the_page_has_its_answers(tab, hand):
    scan = simulate_chirp_scan(g=G, images=150, shape=(16, 32))
    separation, chirp, _ = scan.values.values()
    tab.analyse(upload("scan.npz", scan.images, ramp=1e6 * chirp, wait=separation, k=-np.ones(150)))
    tab.click("Signal")
    hand.press("g")
    tab.see("Give k_eff")
    hand.type("k_eff (rad/m)", "1.61e7")
    if not tab.page.get_by_label("Chirp α").is_visible():
        hand.press("Columns and known values")
    hand.choose("Chirp α", "“ramp”")
    hand.choose("Pulse separation", "“wait”")
    hand.press("ms")
    g, std = numbers_after(tab, "g =")
    assert abs(g - G) < 4 * std < 1e-4
    tab.see("No column holds the shots' times")
    for name, text in KNOWN.items():
        hand.type(name, text)
    tab.see("m/s²/√Hz")
    tab.see("g = 9.8165")  # all three fringes repeat every 3.9e-3 m/s²
    tab.see("if this is the right fringe")
    assert "g = 9.8165" in tab.download("Report").path().read_text()
    hand.choose("Direction of k", "“ramp”")
    tab.miss("g = 9.8165")
    hand.press("Columns and known values")
    expect(tab.page.get_by_label("Chirp α")).to_be_hidden()


@works("Fit the series")
def test_g_from_a_series_of_runs(tab, hand):
    for seed, separation in enumerate((0.02, 0.03)):
        scan = simulate_chirp_scan([separation], g=G, images=50, shape=(16, 32), seed=seed)
        columns = {"T_ms": scan.values["T (ms)"], "chirp": 1e6 * scan.values["chirp (MHz/s)"]}
        tab.analyse(upload(f"scan{seed}.npz", scan.images, **columns))
        tab.click("Compare")
        tab.click("A series")
        tab.click("Add this one")
        tab.see(f"scan{seed}.npz")
    tab.click("Signal")
    tab.click("g")
    tab.enter("k_eff (rad/m)", "1.61e7")
    tab.see("With one T")
    hand.press("Fit the series")
    tab.see("at T = 20 ms, 0.")
    hand.press("Fit the series")
    tab.see("With one T")
    for name in ("Compare", "A series", "Add or remove runs", "Remove run 2", "Remove run 1"):
        tab.click(name)
    expect(tab.page.get_by_label("Setting of run").filter(visible=True)).to_have_count(0)


@works("Circle a feature", "Feature: row", "Feature: column", "Feature: radius")
def test_a_circled_bump_gets_its_height(tab, hand):
    run = pspr_core.simulate(lambda x, y: 3 * y + 0.3 * np.exp(-32 * ((x - 0.2) ** 2 + y**2)), images=100)
    tab.analyse(upload("bump.npz", run.images))
    tab.click("Wavefront")
    tab.see("RMS, noise")
    hand.press("Circle a feature")
    tab.see("its surroundings")
    circle = {"row": 15.5, "column": 17.5, "radius": 4}
    for name, number in circle.items():
        hand.type(f"Feature: {name}", str(number))
    bump = pspr_core.measure_bump(pspr_core.analyze(run.images), tuple(circle.values()), run.images)
    assert abs(bump.height) == pytest.approx(0.3, abs=0.05)
    tab.see(re.compile(re.escape(bump.sentence).replace("\\ ", r"\s")))
    tab.see("odd shots")
    assert bump.sentence in tab.download("Report").path().read_text()
    hand.type("Feature: row", "500")
    tab.see("row 500")
    hand.press("Circle a feature")
    tab.see("Bias against detection radius")


@works("Ratio and table", "What to subtract", "The moved clouds", "View of γ")
def test_a_map_of_three_times_another_gives_three(tab, hand):
    weak, strong = (
        np.pad(pspr_core.simulate(images=60, strength=strength, seed=seed).images, ((0, 0), (0, 0), margins))
        for seed, (strength, margins) in enumerate([(0.4, (0, 4)), (1.2, (4, 0))])
    )
    tab.analyse(upload("2hk.npz", weak))
    tab.click("Compare")
    tab.see("Two runs")
    expect(tab.page.get_by_text("Choose a reference").or_(tab.page.get_by_text("Reference: ")).first).to_be_visible()
    if tab.page.get_by_text("Change the reference").is_visible():
        tab.click("Change the reference")
    tab.click("Keep this run as the reference")
    tab.analyse(upload("6hk.npz", strong))
    tab.click("Compare")
    tab.see("The clouds have moved by up to 4.0 px")
    hand.choose("The moved clouds", "aligned")
    tab.see("They are aligned.")
    ratio, std = numbers_after(tab, "This run's γ is")
    assert abs(ratio - 3) < 3 * std < 0.1
    difference = tab.image("difference")
    hand.choose("What to subtract", "ratio × reference")
    tab.image("difference", until=f"image && !image.some((value) => Math.abs(value) > {np.nanmax(difference) / 3})")
    hand.choose("View of γ", "tilt removed")
    tab.see("with the tilt removed")
    hand.press("Ratio and table")
    expect(tab.page.locator("table.two-runs th")).to_have_text(["", "2hk.npz", "6hk.npz"])
    tab.see("port 1 defocus")
