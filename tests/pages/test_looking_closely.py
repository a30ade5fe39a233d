"""Full screen, colours, the views of γ, the shot browser, and plots that leave as they stand."""

from functools import partial

import numpy as np
import pytest
from dashboard import eventually
from PIL import Image
from playwright.sync_api import expect

import pspr_core


def tilt_with_bump(x, y):
    return 1.5 * x + 0.1 * np.exp(-(x**2 + y**2) / 0.03)


def frame_size(tab, shape):
    """Width and height on screen of the phase map."""
    near, far = tab.on_screen("phase", -0.5, -0.5), tab.on_screen("phase", shape[1] - 0.5, shape[0] - 0.5)
    return np.subtract(far, near)


def test_the_phase_map_fills_its_card_and_the_screen(visit, tmp_path):
    tab = visit()
    card = tab.page.locator("section.picture-card", has_text="Phase map γ")
    for shape in ((32, 64), (300, 80), (512, 512)):
        np.save(tmp_path / f"{shape[0]}.npy", pspr_core.simulate(images=8, shape=shape, shot_noise=False).images)
        tab.analyse(tmp_path / f"{shape[0]}.npy")
        tab.image("phase", until=f"image?.shape[0] == {shape[0]}")
        size, box = frame_size(tab, shape), card.bounding_box()
        assert max(size / (box["width"], box["height"])) > 0.75
        assert size[0] / size[1] == pytest.approx(shape[1] / shape[0], rel=0.02)
        tab.click("Full screen: Phase map γ")
        assert eventually(lambda shape=shape: max(frame_size(tab, shape) / (1366, 768)) > 0.9)
        tab.page.keyboard.press("Escape")


def test_a_bump_is_brought_out_browsed_and_saved_as_it_stands(visit, server, tmp_path):
    images = pspr_core.simulate(tilt_with_bump, images=200, random_phases=True).images
    np.save(tmp_path / "bump.npy", images)
    tab = visit()
    tab.analyse(tmp_path / "bump.npy")
    card = tab.page.locator("section.picture-card", has_text="Phase map γ")
    card.get_by_label("View of γ").select_option("tilt removed")
    flat = tab.image("phase", until="Math.abs(image[16 * 64 + 10]) < 0.05 && Math.abs(image[16 * 64 + 22]) < 0.05")
    upper = card.get_by_label("Upper colour limit")
    assert abs(flat[15:17, 15:17].mean()) > 0.6 * float(upper.input_value())
    slide = np.asarray(Image.open(tab.download("Slide").path()).convert("RGB"), int)
    red, green, _ = np.moveaxis(slide[260:530, 1100:1640], -1, 0)  # inside the phase map
    assert 0.005 < np.mean(red > green + 100) < 0.05
    upper.click()
    tab.page.keyboard.type("0.25")
    upper.press("Enter")
    card.get_by_label("Colour map").select_option("Grey")
    expect(card.locator(".bar.own")).to_be_visible()
    with tab.page.expect_download() as saved:
        card.get_by_label("Save this plot").select_option("SVG")
    assert "tilt removed" in saved.value.path().read_text(encoding="utf-8")

    lower, bar = card.get_by_label("Lower colour limit"), card.locator(".gradient").bounding_box()
    low = float(lower.input_value().replace("−", "-"))
    tab.drag_through(*((bar["x"] + share * bar["width"], bar["y"] + 3) for share in (0.1, 0.6)))
    mapper = "[...Bokeh.documents[0].all_models].find((model) => model.high === 0.25)"
    tab.page.wait_for_function(f"Math.abs({mapper}.low - {(low + 0.25) / 2}) < 0.01")

    ellipse = tab.page.locator("section.card", has_text="Ellipse").get_by_role("group", name="Plot;")
    whole = tab.in_sight("ellipse")
    for plot in (card.get_by_role("group", name="Plot;"), ellipse):
        for key in ("+", "Shift+ArrowRight"):
            plot.press(key)
    assert tab.in_sight("phase") == pytest.approx([11.02, 62.22, 28.3, 2.7])
    zoomed = tab.in_sight("ellipse")
    assert zoomed[1] - zoomed[0] == pytest.approx(0.8 * (whole[1] - whole[0]))
    entries = partial(server.workspace.glob, ".recent/*/*/entry.json")
    assert eventually(lambda: any("ellipse/1_2/to_scale" in path.read_text() for path in entries()))
    tab.page.reload()
    tab.drawn()
    assert tab.in_sight("phase") == pytest.approx([11.02, 62.22, 28.3, 2.7])
    assert tab.in_sight("ellipse", until=f"left > {whole[0] + 1}") == pytest.approx(zoomed)
    ellipse.press("0")
    assert tab.in_sight("ellipse", until=f"left < {zoomed[0] - 1}")[:2] == pytest.approx(whole[:2])
    across, down = np.subtract(tab.on_screen("ellipse", 500, 500), tab.on_screen("ellipse", 0, 0))
    assert across == pytest.approx(-down, rel=0.02)

    tab.click("One shot")
    tab.see("Shot 0")
    tab.page.keyboard.press("ArrowRight")
    tab.see("Shot 1")
    assert np.array_equal(tab.image("raw"), images[1])

    tab.click("pc5")
    tab.see("Now click its partner")
    tab.page.keyboard.press("Escape")
    tab.see("Click two")
    tab.open("Settings")
    tab.enter("Last column", 31)
    tab.image("phase", until="image?.shape[1] == 32")
    assert tab.result().pair == (1, 2)
    expect(upper).to_have_value("0.25")


def test_a_zoom_into_a_large_map_shows_every_pixel(visit, tmp_path):
    images = pspr_core.simulate(images=8, shape=(600, 600), strength=4, shot_noise=False).images
    np.save(tmp_path / "large.npy", images.astype(np.float32))
    tab = visit()
    tab.analyse(tmp_path / "large.npy")
    assert tab.image("phase").shape == (300, 300)
    tab.page.mouse.move(*tab.on_screen("phase", 150, 300))
    tab.page.mouse.wheel(0, -300)
    data = "Bokeh.documents[0].get_model_by_name('phase').data"
    tab.image("phase", until=f"image.shape[1] == {data}.width[0]")
    top, left, heights, widths = (
        np.array(tab.page.evaluate(f"[...{data}.{name}]")) for name in ("y", "x", "height", "width")
    )
    seen = tab.in_sight("phase")
    assert left[0] <= max(seen[0], -0.5) < seen[1] <= left[0] + widths[0]
    assert top[0] <= seen[3] < seen[2] <= top[0] + heights[0]
    assert heights @ widths == 600 * 600
