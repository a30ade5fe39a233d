"""The Signal page."""

import csv
import io
from functools import cache

import numpy as np
import pytest
from controls import clicking, tour, works
from playwright.sync_api import expect

import pspr_core
from pspr_app.formatting import with_uncertainty

AWKWARD = "<img src=x onerror=window.ran=1> $$a_$$"
MULTIPLIER = "Multiplier on the scan"
BRIGHT = 50


@cache
def scanned_run():
    """Return the images of a moving cloud with one shot too bright, and a column of a thousandth of their phase."""
    run = pspr_core.simulate(images=80, shape=(16, 32), random_phases=True, number_noise=0.02, movement=(0.1, 0.1))
    images = run.images.astype(float)
    images[BRIGHT] *= 1.5
    return images, run.theta / 1000


@pytest.fixture(scope="module")
def small_run():
    return upload()


def upload():
    images, column = scanned_run()
    file = io.BytesIO()
    np.savez(file, images=images, **{AWKWARD: column})
    return {"name": "scanned.npz", "mimeType": "application/zip", "buffer": file.getvalue()}


def plotted(tab, source, until):
    """Return the x and y of a plot of shots, once the JavaScript condition on them is true."""
    script = f"""(name) => {{
        const {{x, y}} = Bokeh.documents[0].get_model_by_name(name)?.data ?? {{x: [], y: []}}
        return x.length > 0 && ({until}) && [[...x], [...y]]
    }}"""
    return np.array(tab.page.wait_for_function(script, arg=source).json_value(), float)


def table_from(tab, hand, button):
    with tab.page.expect_download() as saved:
        hand.press(button)
    return list(csv.DictReader(saved.value.path().read_text(encoding="utf-8-sig").splitlines()))


@works(
    "Phase θ", "Plot shots against", "Scanned phase", "Unit of the scan", MULTIPLIER, "Allan deviation", "Table (.csv)",
    "Box integration", "Each port", "Both fringes",
)  # fmt: skip
def test_the_scan_is_named_and_theta_followed(tab, hand):
    images, column = scanned_run()
    tab.click("Signal")
    tab.see("name the column that holds the scan")
    hand.choose("Plot shots against", f"“{AWKWARD}”")
    assert plotted(tab, "signal theta", until="x[79] != 79")[0] == pytest.approx(column)

    hand.choose("Scanned phase", f"“{AWKWARD}”")
    tab.see("check the scan's unit and multiplier")
    hand.type(MULTIPLIER, "0")
    tab.see("The scan's multiplier cannot be 0")
    expect(hand.find(MULTIPLIER)).to_have_value("1")
    hand.choose("Unit of the scan", "rad")
    hand.type(MULTIPLIER, "1,000")
    tab.see("θ minus the scan scatters by")
    assert np.median(np.abs(plotted(tab, "signal", until="true")[1])) < 0.05

    hand.press("Allan deviation")
    tab.see("The Allan deviation of θ minus the scan is least")
    assert len(table_from(tab, hand, "Table (.csv)")) == 5  # 1 to 16 shots
    hand.choose("Unit of the scan", "turns")
    tab.see("check the scan's unit and multiplier")

    hand.press("Box integration")
    hand.choose("Scanned phase", "none")
    both = pspr_core.compare_boxes(pspr_core.analyze(images), images)
    tab.see(both.sentence)
    hand.press("Each port")
    tab.see("Boxes on the mean image")
    hand.press("Both fringes")
    tab.see(f"contrast {with_uncertainty(both.boxes.contrast, both.boxes.contrast_std)}")
    hand.press("Phase θ")
    tab.see("θ of each shot")
    assert tab.page.evaluate("window.ran") is None


@works(
    "Each shot", "Leave out the flagged", "Bring all shots back", "Shot to check", "Leave that shot out", "Upper plot",
    "Lower plot", "Table of shots (.csv)", "Noise budget", "#", "Refine to find the causes", "What moves",
    "Show the noise",
)  # fmt: skip
def test_shots_are_left_out_and_the_noise_explained(tab, hand):
    expected = pspr_core.analyze(scanned_run()[0])
    flagged = expected.flagged.sum()
    first_row = tab.page.locator(".shot-rows tr").nth(1)
    tab.click("Signal")
    hand.press("Each shot")
    tab.see(f"{flagged} of 80 shots")
    expect(first_row.locator("td")).to_contain_text([str(BRIGHT), "flagged"])
    hand.choose("Upper plot", "Error bar of θ")
    plotted(tab, "upper shots", until=f"Math.abs(y[0] / {1e3 * expected.theta_std[0]} - 1) < 1e-3")
    hand.choose("Lower plot", "Image residual")
    plotted(tab, "lower shots", until=f"Math.abs(y[0] / {expected.health.shots.image_residual[0]} - 1) < 1e-3")

    hand.type("Shot to check", "80")
    tab.see("Shot to check cannot be 80; give at most 79.")
    hand.type("Shot to check", "7")
    expect(first_row.locator("td").first).to_have_text("7")
    hand.press("Leave that shot out")
    expect(first_row).to_contain_text("left out")
    assert len(table_from(tab, hand, "Table of shots (.csv)")) == 80
    hand.press("Bring all shots back")
    tab.see(f"{flagged} of 80 shots")
    hand.press("Leave out the flagged")
    plotted(tab, "lower shots", until=f"Number.isNaN(y[{BRIGHT}])")

    hand.press("Noise budget")
    tab.see("Residual pattern 1")
    first = tab.image("residual pattern")
    hand.press("2", tab.page.get_by_role("group", name="Residual pattern"))
    tab.image("residual pattern", until=f"image[264] != {float(first.flat[264])}")
    hand.press("Refine to find the causes")
    tab.see("x position (camera)")
    hand.press("Each shot")
    tab.see("Shots to check")
    hand.press("Show the noise")
    hand.choose("What moves", "the cloud, under a fixed fringe")
    tab.see("x position (cloud)")


@tour("signal")
def signal(tab):
    tab.analyse(upload())
    yield from clicking(tab, ("Signal", "θ of each shot"))
    tab.select("Scanned phase", f"“{AWKWARD}”")
    tab.select("Unit of the scan", "rad")
    tab.enter(MULTIPLIER, 1000)
    yield from clicking(
        tab,
        ("Allan deviation", "is least"),
        ("g", "Give k_eff"),
        ("Columns and known values", "Chirp α"),
        ("Box integration", "phase noise"),
        ("Each shot", "Shots to check"),
        ("Leave out the flagged", "Bring all shots back"),
        ("Noise budget", "Residual pattern 1"),
        ("Refine to find the causes", "Each disturbance with a size"),
    )
