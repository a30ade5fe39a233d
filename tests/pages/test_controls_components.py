"""The Components page."""

import re

import numpy as np
import pytest
from controls import clicking, tour, works
from playwright.sync_api import expect

PLOT = "Plot; + and − zoom, Shift and the arrows pan, 0 resets"


def card(tab, title):
    return tab.page.locator("section.card", has=tab.page.get_by_role("heading", name=title))


def changed(tab, source, column, act):
    """Act, and wait for other values in a column of a plot's source."""
    values = f"String(Bokeh.documents[0].get_model_by_name('{source}').data.{column})"
    tab.page.wait_for_function(values)
    before = tab.page.evaluate(values)
    act()
    tab.page.wait_for_function(f"before => {values} != before", arg=before)


@works("pc#", "First component", "Second component", "All pairs", "pc# and pc#", "Look among # components")
def test_a_pair_is_chosen_in_three_ways(tab, hand):
    hand.press("pc5")
    tab.see("Now click its partner")
    hand.press("pc7")
    tab.see("No phase map")
    expect(tab.page.get_by_label("First component")).to_have_value("pc5")
    changed(tab, "first component", "image", lambda: hand.choose("First component", "pc4"))
    changed(tab, "second component", "image", lambda: hand.choose("Second component", "pc8"))
    hand.press("All pairs")
    hand.press("pc1 and pc2")
    tab.image("phase")
    expect(tab.page.get_by_role("button", name="All pairs", exact=True)).to_be_focused()
    hand.press("All pairs")
    hand.press("Look among 12 components")
    tab.see("pc11/pc12")


@works("mean", "Look at mean", "Look at pc#", "Next component", "Previous component", "Leave full screen")
def test_components_are_looked_at_large(tab, hand):
    steps = ("Look at pc3", "pc3 · "), ("Next component", "pc4 · "), ("Previous component", "pc3 · ")
    for name, title in steps:
        hand.press(name)
        tab.see(title)
    tab.page.reload()
    tab.see("pc3 · ")
    for name in ("mean", "Look at mean"):
        hand.press("Leave full screen")
        expect(tab.page.locator("section.enlarged")).to_have_count(0)
        hand.press(name)
        tab.see("Mean image")


@works("Mix in others", "Weight of pc# on x", "Weight of pc# on y", "weights", "images")
def test_weights_move_the_ellipse_and_the_map(tab, hand):
    changed(tab, "ellipse", "x", lambda: hand.press("Mix in others"))
    changed(tab, "phase", "image", lambda: hand.slide_to_end("Weight of pc3 on x"))
    changed(tab, "ellipse", "y", lambda: hand.slide_to_end("Weight of pc3 on y"))
    assert np.all(tab.result().mix[:, 2] > 0)
    hand.press("images")
    expect(tab.page.get_by_label("First component")).to_be_visible()
    hand.press("weights")
    expect(tab.page.get_by_label("Weight of pc3 on x")).to_have_value("1")
    changed(tab, "ellipse", "x", lambda: hand.press("Mix in others"))


@works("corrected", "measured", "Colour by", "To scale", "View of γ", PLOT)
def test_the_ellipse_and_the_map_have_views(tab, hand):
    changed(tab, "first component", "image", lambda: hand.press("corrected"))
    tab.see("B cos γ")
    tab.in_sight("ellipse", until="right < 10")
    hand.press("measured")
    left, right, bottom, top = tab.in_sight("ellipse", until="right > 10")
    hand.press("To scale")
    tab.in_sight("ellipse", until=f"right - left < {right - left} || top - bottom < {top - bottom}")
    changed(tab, "ellipse", "colour", lambda: hand.choose("Colour by", "pc1"))
    changed(tab, "phase", "image", lambda: hand.choose("View of γ", "tilt removed"))
    hand.zoom_in(PLOT, card(tab, "Phase map"))
    tab.in_sight("phase", until="right - left < 31")


@works("Lower colour limit", "Upper colour limit", "Colour map", "Save this plot")
def test_a_map_is_coloured_and_saved(tab, hand):
    place = card(tab, "Phase map")
    mappers = "[...Bokeh.documents[0].all_models]"
    hand.type("Lower colour limit", "-1,000", place)
    hand.type("Upper colour limit", "2e3", place)
    tab.page.wait_for_function(f"{mappers}.some((one) => one.low === -1000 && one.high === 2000)")
    hand.choose("Colour map", "Grey", place)
    tab.page.wait_for_function(f"{mappers}.some((one) => one.low === -1000 && one.palette[0] === '#000000')")
    with tab.page.expect_download() as saved:
        hand.choose("Save this plot", "PNG", place)
    assert saved.value.path().read_bytes().startswith(b"\x89PNG")


FULL_SCREENS = ("", ": Ellipse", ": Phase map γ")


@works(*(f"Full screen{title}" for title in FULL_SCREENS))
def test_full_screen_has_large_labels_and_outlives_a_reload(tab, hand):
    sizes = "[...Bokeh.documents[0].all_models].map((one) => one.major_label_text_font_size)"
    large = f"JSON.stringify({sizes}).includes('18px')"
    for title in FULL_SCREENS:
        hand.press(f"Full screen{title}")
        tab.page.wait_for_function(large)
        if "Phase" in title:
            tab.page.reload()
        expect(tab.page.locator("section.enlarged")).to_be_visible()
        tab.page.keyboard.press("Escape")
        tab.page.wait_for_function(f"!{large}")


@works(
    "One shot", "Next shot", "Previous shot", "Shot number", "Place in the order", "Order of the shots",
    "Play", "Pause", "Leave this shot out",
)  # fmt: skip
def test_shots_are_browsed(tab, hand):
    hand.press("One shot")
    tab.see("Shot 0 ")
    changed(tab, "raw", "image", lambda: hand.press("Next shot"))
    hand.press("Previous shot")
    tab.see("Shot 0 ")
    hand.type("Shot number", "17")
    tab.see("Shot 17 ")
    hand.slide_to_end("Place in the order")
    tab.see("Shot 79 ")
    hand.choose("Order of the shots", "by θ")
    expect(tab.page.get_by_label("Place in the order")).not_to_have_value("79")
    changed(tab, "raw", "image", lambda: hand.press("Play"))
    hand.press("Pause")
    expect(tab.page.get_by_label("Play", exact=True)).to_be_visible()
    hand.press("Leave this shot out")
    tab.see("79 of 80")


@works("One pixel", "Pixel x", "Pixel y", "Contrast and errors", "Each θ")
def test_a_pixel_and_the_other_maps(tab, hand):
    hand.press("One pixel")
    hand.type("Pixel x", "99")
    tab.see("Pixel x cannot be 99; give at most 31.")
    hand.type("Pixel x", "8")
    tab.see("x 8, y ")
    hand.type("Pixel y", "6")
    tab.see("x 8, y 6 · γ =")
    hand.press("Contrast and errors")
    tab.see("Error bar of γ")
    hand.press("Each θ")
    tab.see("Tap to inspect")


@works("Present", "Next plot", "Previous plot", "Stop presenting")
def test_presenting_steps_through_the_plots(tab, hand):
    hand.press("Present")
    tab.miss("Settings")
    hand.press("Next plot")
    tab.miss("Phase map γ")
    tab.page.keyboard.press("ArrowRight")
    tab.see("Phase map γ")
    hand.press("Previous plot")
    tab.miss("Phase map γ")
    hand.press("Stop presenting")
    tab.see("Settings")


def test_tab_stays_within_a_card_in_full_screen(tab):
    tab.click("Full screen: Ellipse")
    expect(tab.page.get_by_label("Leave full screen")).to_be_visible()
    script = """() => {
        let node = document.activeElement
        while (node.shadowRoot?.activeElement) node = node.shadowRoot.activeElement
        return node.ariaLabel
    }"""
    reached = set()
    for _ in range(20):
        tab.page.keyboard.press("Tab")
        reached.add(tab.page.evaluate(script))
    assert reached - {None} == {"Leave full screen", "Save this plot", "Colour by", "To scale", PLOT}
    tab.page.keyboard.press("Escape")
    expect(tab.page.get_by_label("Full screen: Ellipse")).to_be_focused()


def test_hovers_give_the_unit_and_the_error(tab):
    result = tab.result()
    tab.page.mouse.move(*tab.on_screen("phase", 8, 6))
    tab.see(f"± {result.gamma_std[6, 8]:#.2g} rad")
    tab.page.mouse.move(*tab.on_screen("ellipse", *result.points[0]))
    expect(tab.page.locator(".bk-tooltip-content").filter(has_text=re.compile(r"θ \(rad\).*± 0\.\d"))).to_be_visible()


def test_the_main_page_is_short_and_needs_no_scrolling(shared_tab):
    tab = shared_tab
    tab.click("Data")
    tab.click("Buried fringe", exact=False)
    tab.see("x motion")
    script = """() => {
        const texts = (node) => node.nodeType === Node.TEXT_NODE ? [node.data]
            : node.matches?.("style, script, .drop") ? []
            : node.nodeType === Node.ELEMENT_NODE && getComputedStyle(node).display === "none" ? []
            : node.selectedOptions ? [node.checkVisibility({opacityProperty: true}) ? node.value : ""]
            : [...(node.shadowRoot ?? node).childNodes].flatMap(texts)
        return texts(document.body).join(" ")
    }"""
    words = [word for word in tab.page.evaluate(script).split() if re.search(r"[^\W\d]", word)]
    print(len(words), words)
    assert 60 < len(words) <= 110
    heights = [tab.page.locator("section.status").bounding_box()["height"]]
    assert tab.page.locator("section.inspector").evaluate("node => node.getBoundingClientRect().bottom") <= 768
    tab.click("pc1")
    tab.click("pc2")
    tab.see("fill a blob")
    assert [tab.page.locator("section.status").bounding_box()["height"]] == pytest.approx(heights)


@tour("components")
def components(tab):
    return clicking(
        tab,
        ("Components", "Tap to inspect"),
        ("One shot", "Raw image"),
        ("One pixel", "Pixel x"),
        ("Contrast and errors", "Amplitude B"),
        ("Mix in others", "weights"),
        ("All pairs", "pc1/pc2"),
        ("Leave full screen", "Amplitude B"),
        ("Look at pc3", "pc3 · "),
        ("Leave full screen", "Amplitude B"),
        ("Present", "Ellipse"),
        ("Stop presenting", "Settings"),
    )
