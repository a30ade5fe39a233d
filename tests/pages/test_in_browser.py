"""The real page in a real browser."""

import csv
import io
import signal
from contextlib import contextmanager

import numpy as np
import pytest
import tifffile
from dashboard import eventually
from PIL import Image, ImageColor
from playwright.sync_api import expect
from random_scenes import rms_errors

import pspr_core
from pspr_app.plots.style import PALETTES
from pspr_core import Simulation
from pspr_core.simulation import EXAMPLES

AWKWARD = "<img src=x onerror=\"window.ran=1\"> $$x$$ 'a'"


def run_file(folder, name="run.npy", **keywords):
    simulation = pspr_core.simulate(**{"images": 80, "random_phases": True, **keywords})
    np.save(folder / name, simulation.images)
    return folder / name


def assert_map_is(shown, result):
    np.testing.assert_allclose(shown, np.where(result.mask, np.nan, result.gamma), atol=1e-6)


@contextmanager
def stalled(server):
    """Windows cannot halt a process, so there the server keeps answering."""
    can_halt = hasattr(signal, "SIGSTOP")
    if can_halt:
        server.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        if can_halt:
            server.process.send_signal(signal.SIGCONT)


@pytest.mark.exhaustive
def test_example_pair_choice_and_every_page(visit):
    tab = visit()
    tab.click("Buried fringe", exact=False)
    tab.drawn()
    tab.open("Findings")
    tab.see("pc2/pc4 forms an ellipse")
    assert_map_is(tab.image("phase"), tab.result())
    tab.click("pc1")
    tab.click("pc2")
    tab.see("The points of pc1/pc2 fill a blob")
    assert tab.image("phase", until="!image") is None
    tab.click("All pairs")
    with tab.page.expect_download() as saved:
        tab.page.locator("section.all-pairs").get_by_label("Save this plot").select_option("SVG")
    assert "pc8" in saved.value.path().read_text(encoding="utf-8")
    tab.click("pc2 and pc4")
    tab.image("phase")
    tab.click("Refined")
    tab.open("Findings")
    tab.see("Refined with each shot's atom number")
    for page, text in [
        ("Signal", "θ of each shot"),
        ("Each shot", "spread 0."),
        ("Wavefront", "Beyond tilt, the largest term is"),
        ("Data", "Examples"),
        ("Plan a run", "Projection-noise limit"),
    ]:
        tab.click(page)
        tab.see(text)
    tab.click("Compare")
    tab.click("Keep this run as the reference")
    tab.click("Paper's method")
    tab.see("aligned on θ")
    tab.page.reload()
    tab.see("aligned on θ")


def test_taps_lasso_region_and_binning(shared_tab, server, tmp_path):
    path = run_file(tmp_path)
    images, tab = np.load(path), shared_tab
    expected = pspr_core.analyze(images)
    tab.analyse(path)
    points = expected.decomposition.points((1, 2))
    shot = int(points[:, 0].argmax())
    tab.page.mouse.click(*tab.on_screen("ellipse", *points[shot]))
    tab.see("Raw image")
    tapped = int(tab.page.get_by_text("· θ = ").inner_text().split()[1])
    assert abs(pspr_core.angle_difference(expected.theta[tapped], expected.theta[shot])) < 0.05
    assert np.array_equal(tab.image("raw"), images[tapped])
    tab.page.mouse.click(*tab.on_screen("phase", 48, 12))
    tab.see("x 48, y 12 · γ =")

    right, top = 1.03 * np.abs(points).max(axis=0)
    tab.drag("ellipse", (0, 0), (right, 0), (right, top), (0, top), (0, 0))
    inside = np.flatnonzero((points > 0).all(axis=1))
    tab.click("Leave out")
    tab.see(" of 80")
    assert len(set(tab.result().choices.exclude) ^ set(inside)) <= 2
    tab.click("Undo")
    tab.miss(" of 80")

    corners = [tab.on_screen("phase", *corner) for corner in ((9.5, 1.5), (59.5, 29.5))]
    tab.open("Settings")
    with stalled(server):  # a quick hand does not wait for the server
        tab.click("Draw a region")
        tab.drag_through(*corners)
    tab.open("Findings")
    tab.see("rows 2–29, columns 10–59")
    tab.open("Settings")
    tab.click("Adjust")
    tab.see("Drag the region's edges")
    tab.in_sight("whole frame")
    tab.drag("whole frame", (9.5, 15.5), (3.5, 15.5))
    tab.see("rows 2–29, columns 4–59")
    tab.click("Use this region")
    expect(tab.field("First column")).to_have_value("4")
    tab.select("Binning", "2 × 2")
    shown = tab.image("phase", until="image.shape[0] == 14")
    assert_map_is(shown, pspr_core.analyze(images, region=(2, 30, 4, 60), binning=2))


def test_row_zero_is_at_the_top_and_pixels_are_square(shared_tab, tmp_path):
    gamma = np.linspace(0, 0.9, 30) * np.ones((50, 1))
    gamma[:12, :8] = 2.5
    images = 100 + 50 * np.cos(np.arange(12)[:, None, None] * 0.5 + gamma)
    np.save(tmp_path / "corner.npy", images)
    tab, expected = shared_tab, pspr_core.analyze(images).gamma
    tab.analyse(tmp_path / "corner.npy")
    corner, far = tab.on_screen("phase", 3, 5), tab.on_screen("phase", 23, 45)
    assert (far[0] - corner[0]) / 20 == pytest.approx((far[1] - corner[1]) / 40, rel=0.02)
    assert far[1] > corner[1]
    picture = Image.open(io.BytesIO(tab.page.screenshot())).convert("RGB")
    for place, phase in ((corner, expected[5, 3]), (far, expected[45, 23])):
        colour = ImageColor.getrgb(PALETTES["cyclic"][int((phase + np.pi) / (2 * np.pi) * 256)])
        assert picture.getpixel(tuple(map(round, place))) == pytest.approx(colour, abs=6)


@pytest.mark.posix
def test_absorption_table_and_awkward_text(shared_tab, tmp_path):
    simulation = pspr_core.simulate(images=12, shot_noise=False)
    for shot, image in enumerate(simulation.images):
        for role, frame in (("Image", 100 + 9000 * np.exp(-image / 500)), ("Probe", 9100), ("Background", 100)):
            tifffile.imwrite(tmp_path / f"{role}_{shot}.tif", (frame + 0 * image + shot).astype(np.uint16))
    files = sorted(tmp_path.iterdir())
    with (tmp_path / "scan.csv").open("w", newline="") as file:
        csv.writer(file).writerows([[AWKWARD, "note"], *([theta, "=1+1"] for theta in simulation.theta)])
    (tmp_path / f"{AWKWARD}.txt").write_text("Notes on the night.")
    tab = shared_tab
    tab.upload([*files, tmp_path / f"{AWKWARD}.txt"])
    tab.see("optical density")  # the switch starts on
    tab.see("12 shots")
    tab.page.get_by_text("Absorption imaging", exact=True).click()
    tab.see("36 shots")
    tab.page.get_by_text("Absorption imaging", exact=True).click()
    tab.see("optical density")
    tab.upload(tmp_path / "scan.csv", "Add a log")
    tab.see("Log: scan.csv")
    tab.click("Analyse")
    tab.drawn()
    tab.select("Colour by", f"“{AWKWARD}”")
    tab.click("Signal")
    for label in ("Plot shots against", "Scanned phase"):
        tab.select(label, f"“{AWKWARD}”")
    tab.see("θ minus the scan")
    tab.open("Notes")
    tab.page.get_by_label("Title").fill(f"../{AWKWARD}")
    tab.open("Share")
    tab.click("Save on the server")
    tab.see_command("--absorption --table scan.csv")
    tab.open("Runs")
    expect(tab.page.get_by_label("Saved analyses").get_by_text(f"../{AWKWARD}", exact=True)).to_be_visible()
    table = tab.download("Download")
    assert set(table.suggested_filename) <= set("abcdefghijklmnopqrstuvwxyz0123456789-.")
    rows = list(csv.DictReader(table.path().read_text(encoding="utf-8-sig").splitlines()))
    assert max(abs(float(row["theta_minus_scan"])) for row in rows) < 1e-3
    assert not rows[0]["note"].startswith("=")
    assert tab.page.evaluate("window.ran") is None


def test_a_question_and_a_bad_file_leave_the_analysis_alone(shared_tab, tmp_path):
    tab = shared_tab
    tab.analyse(run_file(tmp_path))
    before = tab.image("phase")
    (tmp_path / "cut.npy").write_bytes((tmp_path / "run.npy").read_bytes()[:5000])
    tab.upload(tmp_path / "cut.npy")
    expect(tab.page.get_by_role("alert").filter(has_text="cut.npy")).to_be_visible()
    images = np.load(tmp_path / "run.npy")
    np.savez(tmp_path / "two.npz", first=images[:30], second=images[30:])
    tab.upload(tmp_path / "two.npz")
    tab.click("second", exact=False)
    tab.see("50 shots")
    np.save(tmp_path / "one.npy", images[0])
    tab.upload(tmp_path / "one.npy")
    tab.see("1 shot of")
    expect(tab.page.get_by_role("button", name="Analyse", exact=True)).to_be_disabled()
    tab.click("Components")
    np.testing.assert_array_equal(tab.image("phase"), before)


def test_a_saved_link_survives_a_restart(visit, start_server, tmp_path):
    first = start_server()
    tab = visit(url=first.url)
    tab.analyse(run_file(tmp_path))
    tab.select("First component", "pc2")
    tab.open("Settings")
    tab.page.get_by_text("Flip the sign").click()
    tab.see_command("--pair 2 1 --flip")
    tab.click("Save on the server")
    tab.see("saved as")
    link = f"?saved={next(first.workspace.glob('*/entry.json')).parent.name}"
    before = tab.result()
    tab.page.close()
    first.stop()
    colleague = visit(link, url=start_server("--workspace", first.workspace).url)
    colleague.drawn()
    assert_map_is(colleague.image("phase"), before)
    assert colleague.result().choices == before.choices


@pytest.mark.exhaustive
def test_five_browsers_keep_to_themselves_and_leave_nothing(visit, start_server, tmp_path):
    server = start_server(env={"PSPR_GRACE_SECONDS": "0"})
    paths = [run_file(tmp_path, f"run-{number}.npy", strength=0.5 + number / 4) for number in range(5)]
    tabs = [visit(url=server.url) for _ in paths]
    for tab, path in zip(tabs, paths, strict=True):
        tab.upload(path)
        tab.click("Analyse")
    for tab, path in zip(tabs, paths, strict=True):
        tab.drawn()
        assert_map_is(tab.image("phase"), pspr_core.analyze(np.load(path)))
    assert len(server.temporary_files(".npy")) == 5
    for tab in tabs:
        tab.page.close()
    assert eventually(lambda: not server.temporary_files(".npy"))


def test_measured_mirror_and_its_export_on_a_new_tab(visit, shared_tab, shared_data, tmp_path):
    tab = shared_tab
    tab.analyse(sorted((shared_data / "measured" / "mirror-12").iterdir()))
    tab.open("Settings")
    tab.page.get_by_text("Flip the sign").click()
    tab.select("Mask below", "15 % of peak")
    tab.see_command("--flip --mask-threshold 0.15")
    tab.click("Components")
    tab.download("Result file").save_as(tmp_path / "export.h5")
    result = pspr_core.load_result(tmp_path / "export.h5")
    steps = np.degrees(pspr_core.angle_difference(result.theta[1:], result.theta[:-1]))
    assert abs(steps.mean()) == pytest.approx(60, abs=1)
    other = visit()
    other.upload(tmp_path / "export.h5")
    other.drawn()
    np.testing.assert_array_equal(other.image("phase"), tab.image("phase"))
    other.open("Settings")
    expect(other.page.get_by_role("checkbox", name="Flip the sign")).to_be_checked()
    again = other.result()
    assert again.choices == result.choices
    np.testing.assert_array_equal(again.theta, result.theta)


def test_buried_fringe_by_hand(shared_tab, shared_data):
    folder, tab = shared_data / "simulated", shared_tab
    tab.analyse(folder / "buried-fringe.npz")
    for numbers, text in (((1, 2), "No phase map"), ((2, 4), "Good")):
        for number in numbers:
            tab.click(f"pc{number}")
        tab.see(text)
    truth = Simulation(None, **np.load(folder / "truth" / "buried-fringe.npz"))
    assert rms_errors(truth, tab.result()) == pytest.approx((0.181, 0.094), rel=0.01)


def test_raw_triples_are_read_as_such_cleaned_and_refined(shared_tab, server, tmp_path):
    np.savez(tmp_path / "raw.npz", **pspr_core.simulate(**{**EXAMPLES["raw-absorption"], "images": 80}).raw)
    dashboard = shared_tab
    dashboard.analyse([tmp_path / "raw.npz"])
    dashboard.click("Data")
    dashboard.click("Cleaning")
    dashboard.see("Removed probe fringes")
    dashboard.click("Cleaning options")
    dashboard.see("Mark the atoms")
    corners = [dashboard.on_screen("before", *corner) for corner in ((19.5, 3.5), (79.5, 43.5))]
    with stalled(server):
        dashboard.click("Mark the atoms")
        dashboard.drag_through(*corners)
    expect(dashboard.page.get_by_label("Box 1: last column")).to_have_value("79")
    dashboard.enter("Box 1: first row", 3)
    dashboard.page.get_by_label("Remove spikes").click()
    dashboard.see("Turned off: spikes.")
    dashboard.click("Signal")
    dashboard.click("Noise budget")
    dashboard.click("Refine to find the causes")
    dashboard.see("Each disturbance with a size was fitted")
    result = dashboard.result()
    assert (result.method, result.choices.skip_cleaning) == ("refined", ("spikes",))
    assert result.choices.atom_boxes == ((3, 44, 20, 80),)
