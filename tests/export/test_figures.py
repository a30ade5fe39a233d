import html
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scenes import AWKWARD, assert_corner_in_place, buried, cornered, doubtful, from_awkward_files, no_fringe

from pspr_app.export.as_shown import write_as_shown
from pspr_app.export.figures import NEED_FRINGE, PLOTS, write_comparison, write_figure
from pspr_app.formatting import with_uncertainty
from pspr_app.plots.maps import component_map, contrast_map, phase_map
from pspr_app.plots.presentation import Presentation, ring_widths, series_maps
from pspr_app.state.display import Display, Look
from pspr_core import PSPRError, Stack, analyze, analyze_series, compare, fit_wavefronts, simulate
from pspr_core.wording import milliradians

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def words_in(svg):
    """Matplotlib draws letters as outlines, and puts each line of text in a comment before them."""
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    comments = ElementTree.parse(svg, parser).iter(ElementTree.Comment)
    return html.unescape(" ".join(comment.text.strip() for comment in comments))


def rasterised(path, request):
    picture = path.with_suffix(".png")
    if path.suffix == ".svg":
        with request.getfixturevalue("browser").new_page(viewport={"width": 1280, "height": 900}) as page:
            page.goto(path.as_uri())
            page.screenshot(path=picture)
    elif path.suffix == ".pdf":
        if not shutil.which("pdftoppm"):
            pytest.skip("pdftoppm, which turns a PDF into pixels, is not installed.")
        subprocess.run(["pdftoppm", "-png", "-singlefile", "-r", "100", path, path.with_suffix("")], check=True)
    return picture


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".png", pytest.param(".svg", marks=pytest.mark.browser), ".pdf"])
@pytest.mark.parametrize(("plot", "drawn"), [("summary", phase_map), ("contrast", contrast_map)])
def test_a_bright_corner_stays_in_place(plot, drawn, suffix, tmp_path, request):
    path = tmp_path / f"figure{suffix}"
    write_figure(cornered(), path, plot)
    assert_corner_in_place(rasterised(path, request), drawn(cornered()))


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(12, 60), (24, 24), (48, 20)])
def test_the_summary_is_a_slide_for_any_shape_of_image(shape, tmp_path):
    write_figure(cornered(shape), tmp_path / "slide.png", title="A long title " * 40)
    assert_corner_in_place(tmp_path / "slide.png", phase_map(cornered(shape)))
    pixels = np.array(Image.open(tmp_path / "slide.png").convert("L"))
    assert pixels.shape == (1080, 1920)
    pixels[8:-8, 8:-8] = 255
    assert pixels.min() == 255, "something runs off the slide"


def test_components_and_comparisons_have_the_same_orientation(tmp_path):
    write_figure(cornered(), tmp_path / "components.png", "components")
    assert_corner_in_place(tmp_path / "components.png", component_map(cornered().decomposition, 1))
    write_comparison(compare(cornered(), cornered()), tmp_path / "comparison.png")
    assert_corner_in_place(tmp_path / "comparison.png", phase_map(cornered()))


@pytest.mark.slow
@pytest.mark.parametrize("plot", PLOTS)
def test_every_plot_shows_a_doubt(plot, tmp_path):
    write_figure(doubtful(), tmp_path / "figure.svg", plot)
    words = words_in(tmp_path / "figure.svg")
    assert "doubtful" in words
    assert "of a period, which fixes the ellipse badly." in words
    assert "scan further" not in words
    assert "simulated" not in words


def test_the_slide_has_the_headline_figures_and_follows_the_display(tmp_path):
    stack = replace(Stack.numbered(simulate(images=60).images), values={"hold time": np.linspace(2, 3, 60)})
    result = analyze(stack, pixel_size=50)
    write_figure(result, tmp_path / "slide.svg", display=Display(x_axis="hold time", phase_view="less tilt"))
    words, port = words_in(tmp_path / "slide.svg"), fit_wavefronts(result)[1]
    figures = milliradians(result.typical_theta_std), with_uncertainty(port.terms["tilt y"], port.terms_std["tilt y"])
    assert all(part in words for part in (*figures, "hold time", "tilt removed", "x (mm)"))


def test_long_headlines_keep_their_last_figure(tmp_path):
    result = analyze(simulate(lambda x, y: 1.5 * x - 0.01 * y - 0.1 * x**2, images=60, atoms=1e10).images)
    write_figure(result, tmp_path / "slide.svg")
    assert words_in(tmp_path / "slide.svg").count("rad RMS") == 2


def test_a_plot_is_saved_with_its_colours_limits_and_zoom(tmp_path):
    display = Display(looks={"contrast": Look("fire", 0.1, 1.2)})
    drawn = Presentation(cornered(), display).styled(contrast_map(cornered()))
    assert (drawn.palette, drawn.low, drawn.high) == ("fire", 0.1, 1.2)
    write_as_shown(cornered(), tmp_path / "whole.png", drawn, "", (-0.5, 47.5, 23.5, -0.5))
    assert_corner_in_place(tmp_path / "whole.png", drawn)
    write_as_shown(cornered(), tmp_path / "zoomed.svg", drawn, "", (35.5, 47.5, 5.5, -0.5))
    assert {"20", "42"} & set(words_in(tmp_path / "zoomed.svg").split()) == {"42"}


@pytest.mark.slow
def test_the_slide_has_the_kept_zooms_and_the_tightened_ring(tmp_path):
    shown = Presentation(buried(), Display())
    zooms = {shown.theta().zoom_name: (141.5, 146.5, -1, 1), shown.phase().zoom_name: (50, 60, 20, 15)}
    write_figure(buried(), tmp_path / "slide.svg", display=Display(zooms=zooms))
    words = words_in(tmp_path / "slide.svg")
    assert {"144", "360"} <= set(words.split())  # a shot, and 55 pixels in µm
    assert f"Ellipse: {ring_widths(shown.tightened)}" in words


@pytest.mark.slow
def test_no_key_covers_the_data_of_a_comparison(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *args, **keywords: figures.append(figure))
    write_comparison(compare(buried(), buried()), tmp_path / "comparison.png")
    plots = figures[0].axes
    keys = [plot.get_legend().get_window_extent() for plot in plots if plot.get_legend()]
    assert len(keys) == 2
    assert not any(key.overlaps(plot.get_window_extent()) for key in keys for plot in plots)


def test_without_a_fringe_there_is_a_reason_and_no_phase(tmp_path):
    for plot in NEED_FRINGE:
        with pytest.raises(PSPRError, match="shows no fringe"):
            write_figure(no_fringe(), tmp_path / "refused.png", plot)
    assert not list(tmp_path.iterdir())
    for plot in ("populations", "summary"):
        write_figure(no_fringe(), tmp_path / "figure.svg", plot)
        words = words_in(tmp_path / "figure.svg")
        assert "no fringe" in words
        assert not {"γ", "θ"} & set(words.split())
    assert no_fringe().verdict.findings[0].text in words


def test_a_comparison_has_a_difference_or_the_reason_for_none(tmp_path):
    write_comparison(compare(buried(), doubtful(), names=("2ħk", "$6^$")), tmp_path / "both.svg")
    words = words_in(tmp_path / "both.svg")
    assert all(part in words for part in ("2ħk", "$6^$", "simulated", "doubtful", "Second − first", "aligned on γ"))
    write_comparison(compare(cornered((48, 20)), no_fringe()), tmp_path / "apart.svg")
    words = words_in(tmp_path / "apart.svg")
    assert "the maps differ in size" in words
    assert words.count("Phase map γ") == 1


def test_titles_and_file_names_stay_text(tmp_path):
    write_figure(doubtful(), tmp_path / "figure.svg", "phase", AWKWARD + " 原\0\udcff")
    assert AWKWARD.replace("--", "- -") + " ���" in words_in(tmp_path / "figure.svg")
    assert "<img" not in (tmp_path / "figure.svg").read_text(encoding="utf-8")
    write_figure(from_awkward_files(doubtful()), tmp_path / "$a$ = 'b'.svg")
    assert 'onerror="window.ran=1"' in words_in(tmp_path / "$a$ = 'b'.svg")
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("name", "plot", "message"),
    [("a.jpg", "phase", r"\.png, \.svg or \.pdf"), ("a.png", "phse", "choose one of"), ("no/a.png", "phase", "write")],
)
def test_bad_requests_get_a_sentence(name, plot, message, tmp_path):
    with pytest.raises(PSPRError, match=message):
        write_figure(cornered(), tmp_path / name, plot)
    assert not list(tmp_path.iterdir())


def test_threads_and_the_users_settings_change_nothing(tmp_path):
    paths = [tmp_path / f"{number}.png" for number in range(4)]
    write_figure(cornered(), paths[0], "phase")
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight", "figure.facecolor": "black"}):
        before = dict(matplotlib.rcParams.copy())
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda path: write_figure(cornered(), path, "phase"), paths[1:]))
        assert dict(matplotlib.rcParams.copy()) == before
    assert len({path.read_bytes() for path in paths}) == 1


@pytest.mark.parametrize(
    ("value", "std", "text"),
    [
        (-0.123456, 0.00996, "−0.123 ± 0.010"),
        (3.14159e-5, 2.5e-7, "(3.142 ± 0.025)e−5"),
        (-1e-9, 0.25, "0.00 ± 0.25"),
        (1234.56, 12.3, "1235 ± 12"),
        (2.0, 0.0, "2"),
    ],
)
def test_a_value_is_rounded_to_its_uncertainty(value, std, text):
    assert with_uncertainty(value, std) == text


def test_a_series_shows_its_atoms_and_its_differences_on_one_scale():
    runs = [
        simulate(lambda x, y, size=size: 2 * y + size * x * x, images=40, random_phases=True, seed=size).images
        for size in (1, 2, 3)
    ]
    images = np.pad(np.concatenate(runs), [(0, 0), (40, 40), (40, 40)])
    series = analyze_series(images + np.random.default_rng(0).normal(size=images.shape), every=40)
    (first, none), (_, small), (_, large) = series_maps(series, range(3), Display(), 10**6)
    assert none is None
    assert first.values.size < images[0].size / 2
    assert np.isfinite(first.values).sum() == np.sum(~series.results[0].mask)
    assert small.high == large.high < np.nanmax(np.abs(large.values))
