import io
import shlex
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect
from scenes import AWKWARD, assert_corner_in_place, buried, cornered, from_awkward_files, no_fringe

from pspr_app.details.tightening import tightened_ring
from pspr_app.export import report_pairs
from pspr_app.export.report import write_report
from pspr_app.formatting import with_uncertainty
from pspr_app.plots.maps import component_map, contrast_map, phase_map
from pspr_app.plots.points import theta_points
from pspr_app.state.display import Display
from pspr_core import PSPRError, analyze, fit_wavefronts, fit_zernike, rank_pairs, reconstruct, simulate, wavefront_bias

PLOT = """const view = Object.values(Bokeh.index).find(({el}) => el.parentElement.id === `${name}-plot`)"""


@contextmanager
def opened(browser, result, folder, **texts):
    """The report with the network blocked. Any request or error fails the test."""
    path, faults = folder / "report.html", []
    write_report(result, path, **texts)
    with browser.new_context(offline=True, viewport={"width": 1366, "height": 768}) as context:
        page = context.new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(path.as_uri())
        page.wait_for_selector("#waiting", state="detached")
        yield page
    assert faults == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [path.as_uri()]


def of_plot(page, name, expression):
    return page.evaluate(f"name => {{ {PLOT}; return {expression} }}", name)


def column(page, name, key):
    data = f"view.model.renderers[0].data_source.data.{key}"
    return np.array(of_plot(page, name, f"Array.from({data}{'[0] ?? []' if key == 'image' else ''})"), float)


def choose(page, pair):
    for number in pair:
        page.click(f"button.tile[value='{number}']")
    page.wait_for_selector(f"body[data-shown='{min(pair)}-{max(pair)}']")


def assert_shows(page, result):
    maps = {"phase": result.gamma, "error": 1e3 * result.gamma_std, "contrast": result.contrast}
    for name, values in maps.items():
        np.testing.assert_allclose(column(page, name, "image"), np.where(result.mask, np.nan, values).ravel(), 2e-5)
    for name, number in zip(("first", "second"), result.pair, strict=True):
        values = component_map(result.decomposition, number).values
        np.testing.assert_allclose(column(page, name, "image"), values.ravel(), 2e-5)
    np.testing.assert_allclose(column(page, "theta", "y"), result.theta, 1e-6)
    np.testing.assert_allclose(column(page, "theta", "high"), result.theta + result.theta_std, 1e-6)
    np.testing.assert_allclose(column(page, "scatter", "x"), result.points[:, 0], 1e-6)
    expect(page.locator(".verdict:visible")).to_contain_text(
        " ".join(finding.text for finding in result.verdict.findings)
    )
    for fit in fit_wavefronts(result):
        tilt = with_uncertainty(fit.terms["tilt y"], fit.terms_std["tilt y"])
        expect(page.locator(".wavefront tr:visible", has_text="tilt y")).to_contain_text(tilt)


def assert_shows_no_phase(page):
    expect(page.locator(".absent")).to_be_visible()
    for name, key in [*((name, "image") for name in report_pairs.MAPS), ("theta", "y")]:
        expect(page.locator(f"#{name}-plot")).to_be_hidden()
        assert column(page, name, key).size == 0
    expect(page.locator(":is(.wavefront, .aberrations):visible")).to_have_count(0)


def test_each_pair_shows_what_the_core_gives(browser, tmp_path):
    result = buried()
    found = result.decomposition
    others = [ring for ring in rank_pairs(found) if ring.pair != (2, 4)]
    assert result.method == "refined"
    assert others[0].is_ring
    zooms = {theta_points(result).zoom_name: (100, 150, -1, 1), phase_map(result).zoom_name: (10, 30, 15, 5)}
    with opened(browser, result, tmp_path, display=Display(phase_view="wrapped", zooms=zooms)) as page:
        assert_shows(page, result)
        for name, end in (("theta", 150), ("phase", 30)):
            page.wait_for_function(f"name => {{ {PLOT}; return view.model.x_range.end == {end} }}", arg=name)
        expect(page.get_by_text("measured (faded) to refined")).to_be_visible()
        tightened = of_plot(page, "scatter", "Array.from(view.model.renderers[2].data_source.data.x)")
        np.testing.assert_allclose(tightened, tightened_ring(result).points[:, 0], 1e-5)
        expect(page.locator(".headlines")).to_contain_text("Port 2: tilt x")
        fit, curve = fit_zernike(result)[0], wavefront_bias(result)[0]
        defocus = with_uncertainty(fit.coefficients[2, 0], fit.coefficients_std[2, 0])
        expect(page.locator(".terms tr", has_text="defocus")).to_contain_text(defocus)
        np.testing.assert_allclose(column(page, "bias", "y"), curve.bias, 1e-6)
        expect(page.locator("nav .simulated")).to_be_visible()
        expect(page.locator("#back")).to_be_hidden()

        page.locator("#scatter-plot").drag_to(page.locator("#phase-plot"))  # pans the points out of sight
        choose(page, others[0].pair)
        low, high = np.sort(found.points(others[0].pair)[:, 0])[[0, -1]]
        in_sight = f"view.model.x_range.start < {low} && view.model.x_range.end > {high}"
        page.wait_for_function(f"name => {{ {PLOT}; return {in_sight} }}", arg="scatter")
        assert_shows(page, reconstruct(found, others[0].pair).with_choices(result.choices))
        expect(page.locator(".standing:visible")).to_contain_text("Not the author’s choice, and not refined")

        page.get_by_label("Second component").select_option("8")
        page.get_by_label("First component").select_option("7")
        page.wait_for_selector("body[data-shown='7-8']")
        assert_shows_no_phase(page)
        expect(page.locator(".verdict:visible")).to_contain_text("pc7/pc8")
        np.testing.assert_allclose(column(page, "scatter", "x"), found.coefficients[:, 6], 1e-6)

        page.click("#back")
        page.wait_for_selector("body[data-shown='2-4']")
        assert_shows(page, result)
        expect(page.locator(".standing:visible")).to_contain_text("The author’s choice, by the refined method")


def test_maps_are_upright_and_share_their_zoom(browser, tmp_path):
    result = cornered()
    with opened(browser, result, tmp_path) as page:
        for name in ("first", "scatter", "phase"):
            expect(page.locator(f"#{name}-plot")).to_be_in_viewport(ratio=0.99)
        choose(page, (7, 8))  # the maps must come back whole after being hidden
        choose(page, result.pair)
        maps = {
            "contrast": contrast_map(result),
            "first": component_map(result.decomposition, 1),
            "phase": phase_map(result),
        }
        for name, drawn in maps.items():
            assert_corner_in_place(io.BytesIO(page.locator(f"#{name}-plot").screenshot()), drawn)

        x, y = of_plot(page, "phase", "[view.frame.x_scale.compute(42), view.frame.y_scale.compute(3)]")
        page.locator("#phase-plot").hover(position={"x": x, "y": y})
        expect(page.locator(".bk-tooltip-content")).to_contain_text(f"{result.gamma[3, 42]:.3f}"[:-1])
        assert of_plot(page, "first", "view.model.toolbar.tools.flatMap(t => t.overlay ?? []).every(s => s.location)")
        page.keyboard.down("Control")
        page.mouse.wheel(0, -200)
        page.wait_for_function(f"name => {{ {PLOT}; return view.model.x_range.start > 1 }}", arg="contrast")


def test_users_text_stays_text_and_no_fringe_shows_no_phase(browser, tmp_path):
    with opened(browser, from_awkward_files(no_fringe()), tmp_path, title=AWKWARD, notes=f"{AWKWARD}\nmore") as page:
        assert page.title() == page.inner_text("h1") == AWKWARD
        assert page.inner_text(".notes") == f"{AWKWARD}\nmore"
        assert page.inner_text("dl").count(AWKWARD) == 3
        assert shlex.split(page.inner_text("pre"))[:3] == ["pspr", "run", AWKWARD]
        assert page.evaluate("window.ran") is None
        expect(page.locator(".simulated")).to_have_count(0)
        assert_shows_no_phase(page)
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_many_rings_share_a_fixed_number_of_pixels(monkeypatch):
    monkeypatch.setattr(report_pairs, "_OTHER_PIXELS", 10_000)
    result = analyze(simulate(images=7).images)
    own, *others = report_pairs.pair_views(result)
    assert sum(bool(view.maps) for view in others) >= 3
    assert sum(drawn.values.size for view in others for drawn in view.maps.values()) <= 10_000
    assert own.maps["phase"].values.shape == result.gamma.shape


def test_a_place_that_cannot_be_written_gets_a_sentence(tmp_path):
    with pytest.raises(PSPRError, match=r"Could not write report\.html"):
        write_report(no_fringe(), tmp_path / "missing" / "report.html")


def test_a_report_of_huge_frames_says_that_it_leaves_out_the_other_rings(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(report_pairs, "_MOST_PIXELS_FOR_OTHERS", 0)
    result = buried()
    other = next(ring for ring in rank_pairs(result.decomposition) if ring.is_ring and ring.pair != (2, 4))
    with opened(browser, result, tmp_path) as page:
        choose(page, other.pair)
        assert_shows_no_phase(page)
        expect(page.locator(".absent p:visible").first).to_contain_text("holds only the author’s map")
        expect(page.locator(".verdict:visible")).to_have_count(0)
