"""A port without a fit, and a detector without a phase, are named wherever the others' figures appear."""

import csv
import html
import re

import numpy as np
import pytest

from pspr_app.cli import main
from pspr_app.details.closeups import phase_cut
from pspr_app.export.answers import bias_answer
from pspr_app.export.figures import write_figure
from pspr_app.export.headlines import headlines
from pspr_app.export.report import write_report
from pspr_app.pages.wavefront.base import Fitted
from pspr_app.plots.physics import bias_traces, cut_traces
from pspr_core import (
    analyze,
    analyze_series,
    compare,
    fit_wavefronts,
    fit_zernike,
    port_populations,
    simulate,
    wavefront_bias,
)
from pspr_core.quality import finding

pytestmark = pytest.mark.slow

BOXES = [(14, 17, 14, 17), (0, 32, 32, 64)]  # the first has 9 pixels
APERTURES = [(15.5, 15.5, 1), (15.5, 47.5, 9)]
FAILURE = finding("port_without_fit", port=1)


@pytest.fixture(scope="module")
def images():
    return simulate(images=60).images


@pytest.fixture(scope="module")
def result(images):
    return analyze(images, ports=BOXES, apertures=APERTURES)


@pytest.fixture(scope="module")
def saturated(images):
    return analyze(np.minimum(images, np.quantile(images, 0.7)))


def ports_named_in(text):
    """The numbers of the ports that figures are given for, once the failure is known to be named."""
    assert FAILURE.text in text
    text = text.replace(FAILURE.text, "").replace("port 1: no fit", "")
    return set(re.findall(r"\b[Pp]ort (\d)", text))


def command_output(capsys, *words):
    assert not main(list(map(str, words)))
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("fit_ports", [fit_zernike, fit_wavefronts, wavefront_bias])
def test_the_second_port_keeps_its_number(result, images, fit_ports):
    (fit,) = fit_ports(result)
    assert fit.number == 2
    assert FAILURE in fit.findings
    both = fit_ports(analyze(images))
    assert [fit.number for fit in both] == [1, 2]
    assert not [finding for fit in both for finding in fit.findings if finding.code == FAILURE.code]


def test_a_found_port_without_a_fit_keeps_its_aperture_on_the_page():
    y, x = np.indices((40, 100))
    amplitude = sum(1000 * np.exp(-((x - at) ** 2 + (y - 20) ** 2) / (2 * size**2)) for at, size in ((20, 2), (65, 7)))
    random = np.random.default_rng(0)
    frames = amplitude * (1.5 + np.cos(random.uniform(0, 7, (60, 1, 1)) + 0.3 * y))
    fitted = Fitted.of(analyze(random.normal(frames), zernike_order=12))
    assert [round(column) for _, column, _ in fitted.apertures] == [20, 65]
    assert [fit.number for fit in fitted.fits] == [2]


def test_the_commands_and_their_files_keep_the_number(result, images, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    result.save("saved.h5")
    told = command_output(capsys, "wavefront", "saved.h5", "--terms", "t.csv", "--bias", "b.csv", "--maps", "m.npz")
    assert ports_named_in(told) == {"2"}
    for name in ("t.csv", "b.csv"):
        rows = list(csv.DictReader((tmp_path / name).read_text(encoding="utf-8-sig").splitlines()))
        assert {row["port"] for row in rows} == {"2"}
        assert FAILURE.text in rows[0]["doubts"]
    assert np.load("m.npz")["port_numbers"].tolist() == [2]
    np.save("run.npy", images)
    boxes = [word for box in BOXES for word in ("--port-box", *box)]
    assert ports_named_in(command_output(capsys, "run", "run.npy", "--out", "run.h5", *boxes)) == {"2"}


@pytest.mark.parametrize("plot", ["wavefront", "zernike", "bias"])
def test_figures_keep_the_number(result, plot, tmp_path):
    write_figure(result, tmp_path / "plot.svg", plot)
    # Matplotlib puts each line of text in a comment.
    lines = re.findall(r"<!-- (.*?) -->", (tmp_path / "plot.svg").read_text(encoding="utf-8"))
    assert ports_named_in(html.unescape(" ".join(lines))) == {"2"}


def test_the_report_the_slide_and_the_plots_keep_the_number(result, tmp_path):
    write_report(result, tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert set(re.findall(r"<(?:th|b class=\S+)>Port (\d)", report)) == {"2"}
    assert set(re.findall(r'class="port-(\d)"', report)) == {"2"}
    assert FAILURE.text in report
    assert ports_named_in(" ".join(headlines(result))) == {"2"}
    cuts = [phase_cut(fit, axis=1) for fit in fit_zernike(result)]
    for view in (bias_traces(result, wavefront_bias(result), "bias"), cut_traces(result, cuts, "x")):
        assert view.labels == ["port 1: no fit", "port 2"]
        assert [len(trace.x) > 0 for trace in view.traces] == [False, True]


def test_a_series_keeps_the_number(images):
    table = analyze_series([images, images], apertures=APERTURES).to_dataframe()
    assert set(table["port"]) == {2}
    assert FAILURE.text in table["doubts"][0]


def test_a_bias_curve_of_saturated_frames_says_why_it_is_empty(saturated, tmp_path, capsys):
    curve = wavefront_bias(saturated)[0]
    assert np.isnan(curve.bias).all()
    assert curve.failure.code == "no_detector_phase"
    saturated.save(tmp_path / "saved.h5")
    for text in (repr(curve), bias_answer(curve), command_output(capsys, "wavefront", tmp_path / "saved.h5")):
        assert curve.failure.text in text
        assert not re.search(r"\bnan\b", text)


def test_a_bias_curve_that_ends_early_gives_its_last_value():
    y, x = np.indices((61, 61)) - 30
    random = np.random.default_rng(0)
    frames = 10 + 5 * np.cos(random.uniform(0, 7, (60, 1, 1)) + 2 * np.pi * (x * x + y * y) / 25**2)
    (curve,) = wavefront_bias(analyze(random.normal(frames)), apertures=[(30, 30, 25)])
    assert np.isnan(curve.bias[-1])  # a whole wave of defocus cancels the fringe
    assert curve.failure is None
    assert f"{curve.bias[-2]:.3g} ± " in repr(curve)


def test_a_background_that_is_not_positive_gives_a_bias_without_a_contrast(images):
    answer = bias_answer(wavefront_bias(analyze(images - images.mean(axis=0) - 5))[0])
    assert answer.endswith(" rad.")


def test_reprs_are_one_line_without_nan(result, images):
    noise = analyze(np.random.default_rng(0).normal(10, 1, images.shape), ports=BOXES)
    assert noise.verdict == "no fringe"
    (fit,) = fit_zernike(result)
    comparisons = [compare(result, result), compare(result, analyze(images, binning=2))]
    for shown in (fit, fit.port, fit.polynomials, *comparisons, *port_populations(result), *port_populations(noise)):
        assert re.fullmatch(r"<.{10,160}>", repr(shown))
        assert "nan" not in repr(shown)
