"""The Wavefront page: the terms, the maps, the curves, the apertures and the ports' boxes."""

import csv

import numpy as np
import pytest
from controls import clicking, tour, works
from playwright.sync_api import expect

import pspr_core
from pspr_app.formatting import with_uncertainty
from pspr_core.physics import zernike_name, zernike_terms

SUBTRACT = [f"Subtract {zernike_name(term)}" for term in zernike_terms(4)[1:]]
APERTURE = [f"Aperture #: {part}" for part in ("row", "column", "radius")]
PORT = [f"Port #: {end} {axis}" for axis in ("row", "column") for end in ("first", "last")]


def open_page(tab):
    tab.click("Wavefront")
    tab.see("Beyond tilt, the largest term is")
    return tab.image("wavefront", until="image?.some(Number.isNaN)")


def term_text(fit, term, scale=1):
    return with_uncertainty(scale * fit.coefficients[term], scale * fit.coefficients_std[term])


def map_within(tab, limit):
    """Return the map of γ, once none of it is beyond the limit."""
    return tab.image("wavefront", until=f"!image.some((value) => Math.abs(value) > {limit})")


def see_curves(tab, x_label, y_label):
    script = """(wanted) => {
        const plot = Bokeh.documents[0].get_model_by_name('wavefront curves')
        return String([plot.below[0], plot.left[0]].map(({axis_label}) => axis_label.text ?? axis_label)) == wanted
    }"""
    tab.page.wait_for_function(script, arg=f"{x_label},{y_label}")


def expect_ports(tab, *numbers):
    expect(tab.page.locator(".fit-values b[class^=port]")).to_have_text([f"Port {number}" for number in numbers])


def field(tab, label):
    return tab.page.get_by_label(label, exact=True)


@works(*SUBTRACT, "All # terms", "measured", "fitted", "Curves", "Options", "Highest order", "rad", "waves")
def test_the_terms_that_matter_lead_and_all_can_be_subtracted(tab, hand, small_run):
    result = pspr_core.analyze(np.load(small_run))
    fits = pspr_core.fit_zernike(result)
    largest = max(fits, key=lambda fit: abs(fit.coefficients[2, 2]))
    measured = open_page(tab)
    tab.see(f"astigmatism 0°: {term_text(largest, (2, 2))} rad RMS in port {largest.number}.")
    ticks = tab.page.locator("section.term-ticks label").filter(visible=True)
    expect(ticks).to_have_text(["tilt y", "astigmatism 0°", "defocus"])  # the run's γ is 2x² + 4y

    residual = tab.image("wavefront residual") / 1e3
    hand.press("fitted")
    tab.see("Fit to γ")
    pixel = np.nanargmax(np.abs(residual))
    fitted = tab.image("wavefront", until=f"Math.abs(image[{pixel}] - {measured.flat[pixel]}) > 1e-4")
    np.testing.assert_allclose(measured - fitted, residual, atol=1e-5)
    hand.press("measured")
    hand.press("Subtract tilt y")
    assert np.nanstd(map_within(tab, 1.5)) < 0.3 * np.nanstd(measured)
    hand.press("All 14 terms")
    tab.see("Peak to valley of γ")
    for name in SUBTRACT:
        if name != "Subtract tilt y":
            hand.press(name)
    tab.image("wavefront", until=f"Math.abs(image[{pixel}] - {residual.flat[pixel]}) < 1e-5")
    np.testing.assert_allclose(tab.image("wavefront"), residual, atol=1e-5)

    hand.choose("Curves", "contrast")
    see_curves(tab, "detection radius (px)", "contrast")
    hand.choose("Curves", "cut along y")
    see_curves(tab, "y (px)", "γ (rad)")

    hand.press("Options")
    hand.press("waves")
    tab.see(f"{term_text(largest, (2, 2), 1 / (2 * np.pi))} waves RMS")
    hand.press("rad")
    tab.see(f"{term_text(largest, (2, 2))} rad RMS")
    hand.choose("Highest order", "1")
    tab.see("Only the tilt was fitted.")
    expect(ticks).to_have_text(["tilt y", "tilt x"])


@works(
    *APERTURE, "Remove aperture #", "Add an aperture", "Find the apertures",
    *PORT, "Remove port #", "Add a port", "Find the ports", "Draw the ports",
)  # fmt: skip
def test_apertures_and_boxes_are_typed(tab, hand):
    open_page(tab)
    tab.click("Options")
    found = field(tab, "Aperture 1: radius").input_value()
    hand.type("Aperture 1: radius", "-3")
    tab.see("Aperture 1: radius cannot be -3; give at least 0.5.")
    expect(field(tab, "Aperture 1: radius")).to_have_value(found)
    hand.type("Aperture 1: radius", "1")
    tab.see("Port 1 gives no fit")
    expect_ports(tab, 2)
    tab.see("rad RMS in port 2.")
    tab.see("Port 2: A detector of radius")
    for part, number in {"row": 7, "column": 8, "radius": 5}.items():
        hand.type(f"Aperture 1: {part}", str(number))
    expect_ports(tab, 1, 2)
    hand.press("Remove aperture 2")
    expect_ports(tab, 1)
    hand.press("Add an aperture")
    expect(field(tab, "Aperture 2: column")).to_have_value("16")
    tab.page.wait_for_function("Bokeh.documents[0].get_model_by_name('aperture numbers').data.x.length == 2")
    assert tab.result().choices.apertures == ((7, 8, 5), (8, 16, 4))
    hand.press("Find the apertures")
    expect(field(tab, "Aperture 1: radius")).to_have_value(found)

    edges = {"first row": 3, "last row": 12, "first column": 2, "last column": 13}
    for edge, place in edges.items():
        hand.type(f"Port 1: {edge}", str(place))
    hand.type("Port 1: first row", "14")
    tab.see("Port 1: first row cannot be 14; give at most 12.")
    expect(field(tab, "Port 1: first row")).to_have_value("3")
    hand.press("Remove port 2")
    expect_ports(tab, 1)
    hand.press("Add a port")
    expect(field(tab, "Aperture 2: row")).to_be_visible()
    assert tab.result().choices.ports == ((3, 13, 2, 14), (4, 12, 8, 24))

    hand.press("Draw the ports")
    tab.see("drag round each")
    tab.drag("wavefront", (16.5, 0.5), (30.5, 14.5))
    expect(field(tab, "Port 1: first column")).to_have_value("17")
    expect_ports(tab, 1)
    tab.page.keyboard.press("Escape")
    tab.miss("drag round each")
    hand.press("Find the ports")
    expect_ports(tab, 1, 2)
    expect(field(tab, "Aperture 1: radius")).to_have_value(found)


def test_apertures_are_dragged_and_the_views_outlive_a_reload(tab, small_run):
    fits = pspr_core.fit_zernike(pspr_core.analyze(np.load(small_run)))
    (row, column, radius), other = (fit.aperture for fit in fits)
    open_page(tab)
    tab.click("Options")
    tab.see("Port boxes")
    tab.drag("wavefront", (column + radius, row), (column + radius - 1, row))
    expect(field(tab, "Aperture 1: radius")).not_to_have_value(f"{radius:g}")
    tab.miss(term_text(fits[0], (1, -1)))
    start, end = (tab.on_screen("wavefront", *place) for place in ((column, row), (column + 1, row - 1)))
    tab.page.mouse.move(*start)
    tab.page.mouse.down()
    tab.page.wait_for_timeout(500)  # the pause is what is tested
    tab.page.mouse.move(*end, steps=4)
    tab.page.mouse.up()
    expect(field(tab, "Aperture 1: row")).not_to_have_value(f"{row:g}")

    tab.open("Settings")
    tab.enter("k_eff", "1.6e7")
    tab.enter("Pulse separation T", 0.1)
    tab.see("m/s², at a contrast")
    see_curves(tab, "detection radius (px)", "bias (m/s²)")
    result = tab.result()
    assert result.choices.apertures == (pytest.approx((row - 1, column + 1, radius - 1), abs=0.3), other)
    fit, _ = pspr_core.fit_zernike(result)
    tab.see(term_text(fit, (1, -1)))
    tab.open("Share")
    tab.select("Table", "Zernike terms (.csv)")
    table = tab.download("Download").path().read_text(encoding="utf-8-sig")
    assert float(list(csv.DictReader(table.splitlines()))[1]["coefficient"]) == fit.coefficients[1, 1]

    tab.select("Curves", "cut along x")
    for _ in clicking(tab, ("fitted", "Fit to γ"), ("All 14 terms", "trefoil")):
        pass
    tab.page.reload()
    for text in ("Cut through γ", "Fit to γ", "trefoil", "Port boxes"):
        tab.see(text)


@works("Choose a pair", "Use pc#/pc#")
def test_without_an_ellipse_the_ports_are_on_the_mean_image(tab, hand):
    tab.select("Second component", "pc8")
    tab.see("No phase map without an ellipse.")
    tab.click("Wavefront")
    tab.see("There is no wavefront without an ellipse.")
    tab.see("Mean image")
    tab.miss("Left after the fit")
    hand.press("Choose a pair")
    tab.see("No phase map without an ellipse.")
    tab.click("Wavefront")
    hand.press("Use pc1/pc2")
    tab.see("Left after the fit")
    see_curves(tab, "detection radius (px)", "bias (rad)")


@tour("wavefront")
def wavefront(tab):
    yield from clicking(tab, ("Wavefront", "Beyond tilt"), ("All 14 terms", "trefoil"), ("Options", "Port boxes"))
    yield from clicking(tab, ("Circle a feature", "radius"))
    yield from clicking(tab, ("Remove port 2", "Find the ports"), ("Add an aperture", "Find the apertures"))
    tab.click("Components")
    tab.select("Second component", "pc8")
    yield from clicking(tab, ("Wavefront", "There is no wavefront"))
