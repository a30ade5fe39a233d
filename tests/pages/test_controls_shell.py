"""The header, the status strip, Settings, and the messages."""

import re

import numpy as np
from controls import clicking, tour, works
from playwright.sync_api import expect

import pspr_core

PAPER = "The paper (Seckmeyer et al.)"
SEPARATION = "Pulse separation T (s)"
DARK = "rgb(18, 18, 18)"
LIGHT = "rgb(255, 255, 255)"


@works("Data", "Components", "Signal", "Wavefront", "Compare", "Runs", "Notes", "Share", "Close")
def test_pages_and_drawers_open(tab, hand):
    pages = {"Data": "Examples", "Signal": "θ of each shot", "Wavefront": "tilt y", "Compare": "Two runs"}
    for name, text in (
        pages | {"Runs": re.compile("Your earlier runs|Recent work"), "Notes": "Title", "Share": "Reproduce it"}
    ).items():
        hand.press(name)
        tab.see(text)
    hand.press("Close")
    tab.miss("Reproduce it")
    hand.press("Components")
    tab.see("Phase map γ")


@works("Help", "The manual", PAPER)
def test_help_links_to_the_manual_and_the_paper(tab, hand):
    hand.press("Help")
    with tab.page.expect_popup() as opened:
        hand.press("The manual")
    expect(opened.value.get_by_role("heading", name="The dashboard")).to_be_visible()
    opened.value.close()
    # The link is caught in the page, so that nothing leaves this machine.
    catch = "link => link.onclick = (event) => { event.preventDefault(); window.followed = link.href }"
    tab.page.get_by_role("link", name=PAPER).evaluate(catch)
    tab.page.evaluate("window.followed = ''")
    hand.press(PAPER)
    assert tab.page.evaluate("window.followed").endswith("/2405.05150")
    tab.page.keyboard.press("Escape")
    tab.miss(PAPER)


@works("Refine", "Refined", "Paper's method", "Undo", "Redo", "All findings")
def test_the_method_is_changed_and_undone(tab, hand):
    hand.press("Refine")
    tab.see("Refined with")
    for name, is_refined in (("Undo", False), ("Redo", True), ("Paper's method", False), ("Refined", True)):
        hand.press(name)
        (tab.see if is_refined else tab.miss)("Refined with")
    hand.press("All findings")
    tab.see("Typical errors")


@works("Dark theme")
def test_the_theme_is_the_systems_until_it_is_chosen(tab, hand):
    def wait_until_dark(dark):
        expect(tab.page.locator("section.status")).to_have_css("background-color", DARK if dark else LIGHT)

    tab.page.emulate_media(color_scheme="dark")
    wait_until_dark(True)
    tab.page.emulate_media(color_scheme="light")
    wait_until_dark(False)
    hand.press("Dark theme")
    wait_until_dark(True)
    tab.page.reload()
    tab.drawn()
    wait_until_dark(True)
    hand.press("Dark theme")
    wait_until_dark(False)


@works(
    "First row",
    "Last row",
    "First column",
    "Last column",
    "Whole image",
    "Binning",
    "Adjust",
    "Use this region",
    "Draw a region",
    "Never mind",
)
def test_the_region_is_typed_and_binned(tab, hand):
    hand.press("Settings")
    hand.type("First row", "40")
    tab.see("First row cannot be 40; give at most 15.")
    expect(tab.field("First row")).to_have_value("0")
    edges = {
        "First row": (2, "14,32"),
        "Last row": (13, "12,32"),
        "First column": (2, "12,30"),
        "Last column": (29, "12,28"),
    }
    for name, (place, shape) in edges.items():
        hand.type(name, str(place))
        tab.image("phase", until=f"String(image?.shape) == '{shape}'")
    hand.press("Whole image")
    tab.image("phase", until="image?.shape[1] == 32")
    hand.choose("Binning", "2 × 2")
    tab.image("phase", until="image?.shape[1] == 16")
    hand.press("Adjust")
    tab.see("Drag the region's edges")
    hand.press("Use this region")
    tab.miss("Drag the region's edges")
    hand.press("Draw a region")
    tab.see("Drag on an image")
    hand.press("Never mind")
    tab.miss("Drag on an image")


@works("Settings", "Dismiss", "Mask below", "Flip the sign", "Pixel size (µm)", "k_eff (rad/m)", SEPARATION)
def test_settings_reach_the_result(tab, hand):
    hand.press("Settings")
    hand.choose("Mask below", "10 % of peak")
    hand.press("Flip the sign")
    hand.type("Pixel size (µm)", "-3")
    tab.see("The pixel size cannot be -3")
    expect(tab.page.get_by_label("Pixel size")).to_have_value("")
    hand.press("Dismiss")
    tab.miss("The pixel size cannot be")
    hand.type("k_eff (rad/m)", "1.6×10^7")
    hand.type(SEPARATION, "0,1")
    hand.type("Pixel size (µm)", "1,000")
    tab.see("x, y in mm")
    chosen = tab.result().choices
    assert (chosen.mask_threshold, chosen.flip, chosen.pixel_size) == (0.1, True, 1000)
    assert (chosen.k_eff, chosen.pulse_separation) == (1.6e7, 0.1)


@works("Leave out", "Bring all shots back")
def test_a_slow_lasso_is_acted_on_in_full_screen(tab, hand):
    tab.click("Full screen: Ellipse")
    expect(tab.page.locator("section.enlarged")).to_be_visible()
    x, y = tab.on_screen("ellipse", 0, 0)
    box = tab.page.locator("section.enlarged .content").first.bounding_box()
    tab.page.mouse.move(x, y)
    tab.page.mouse.down()
    tab.page.wait_for_timeout(500)  # the pause is what is tested
    for place in ((x, box["y"] + 12), (box["width"] - 30, box["y"] + 12), (box["width"] - 30, y)):
        tab.page.mouse.move(*place, steps=4)
    tab.page.mouse.up()
    tab.see("shots selected")
    hand.press("Leave out")
    tab.miss("shots selected")
    tab.page.keyboard.press("Escape")
    tab.see(" of 80")
    tab.click("Settings")
    hand.press("Bring all shots back")
    tab.miss(" of 80")


@tour("settings")
def settings(tab):
    return clicking(tab, ("Settings", "First row"), ("Adjust", "Use this region"))


@tour("findings")
def findings(tab):
    return clicking(tab, ("All findings", "Typical errors"))


@tour("help")
def help_drawer(tab):
    return clicking(tab, ("Help", "The paper"))


@works("Use pc#/pc#", "Leave them out", "Cancel")
def test_findings_are_acted_on_and_a_job_is_cancelled(tab, hand, tmp_path):
    tab.click("pc5")
    tab.click("pc7")
    hand.press("Use pc1/pc2")
    tab.image("phase")
    images = pspr_core.simulate(images=300, shape=(48, 96), random_phases=True, movement=(0.3, 0.3)).images
    images[17] = np.roll(images[17], 9, axis=0)
    np.save(tmp_path / "kicked.npy", images)
    tab.analyse(tmp_path / "kicked.npy")
    tab.open("Findings")
    hand.press("Leave them out")
    tab.see(" of 300")
    tab.click("Refined")
    hand.press("Cancel")
    tab.see("Cancelled; nothing was changed.")
    assert tab.result().method == "paper"


def test_a_dropped_file_is_a_refined_slide_after_six_clicks(tab, small_run):
    tab.upload(small_run)
    tab.miss("Phase map γ")
    for name in ("Analyse", "pc2", "pc1", "Refined"):
        tab.click(name)
    tab.see("Refined with")
    tab.click("Share")
    with tab.page.expect_download() as slide:
        tab.click("Slide (.png)")
    assert slide.value.suggested_filename == "small-summary.png"
    result = tab.result()
    assert (result.pair, result.method) == ((2, 1), "refined")
