"""The figures of the wavefront, its bias, θ as a signal, and a series."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pspr_core import Finding, Series, ZernikeFit, theta_signal
from pspr_core.findings import GOOD
from pspr_core.physics import bias_curve

from ..plots import physics
from ..plots.maps import (
    Map,
    length_unit,
    unwrapped_map,
    wavefront_map,
    wavefront_residual_map,
)
from ..plots.presentation import Presentation, series_maps
from ..plots.style import PORT_COLOURS
from ..state.display import Display
from . import answers
from .canvas import QUIET, SLIDE, Area, Canvas, canvas_for
from .drawing import draw_heading, draw_map, draw_points, draw_table, draw_term_chart, draw_traces, draw_verdict
from .wavefront_table import fitted_ports, term_chart, wavefront_rows, zernike_fits

_TAG = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": QUIET}
_CAUTION = "#a85a00"
_MOST_MAPS, _MAP_PIXELS = 4, 200_000


def draw_wavefront(canvas: Canvas, area: Area, shown: Presentation) -> None:
    """The maps, over the six terms in each port's box."""
    fits = fitted_ports(shown.result)
    _, scale = length_unit(shown.result.decomposition.grid, shown.result.choices.pixel_size)
    maps, table = _below_words(canvas, area, [], answers.port_doubts(fits)).rows(1.3, 1)
    for part, drawn in zip(maps.columns(1, 1), (wavefront_map(fits), wavefront_residual_map(fits)), strict=True):
        plot = draw_map(canvas, part, shown.styled(drawn))
        for fit in fits:
            top, _, left, _ = fit.box
            plot.text(scale * left, scale * top, str(fit.number), va="top", size=14, clip_on=True, bbox=_TAG)
    draw_table(canvas, table, wavefront_rows(fits), [fit.number for fit in fits])


def draw_zernike(canvas: Canvas, area: Area, shown: Presentation) -> None:
    fits, display = zernike_fits(shown.result), shown.display
    said = [f"Port {fit.number}: {answers.aberration_answer(fit, display.in_waves)}" for fit in fits]
    maps, chart = _below_words(canvas, area, said, answers.port_doubts(fits)).columns(1, 1.1, gap=0.3)
    both = unwrapped_map(fits, display.in_waves, display.removed_terms), wavefront_residual_map(fits)
    for part, drawn in zip(maps.rows(1, 1), both, strict=True):
        _map_with_apertures(canvas, part, shown.styled(drawn), fits)
    draw_term_chart(canvas, chart, term_chart(fits, display.in_waves, display.removed_terms))


def draw_bias(canvas: Canvas, area: Area, shown: Presentation) -> None:
    result = shown.result
    fits = zernike_fits(result)
    curves = [bias_curve(result, fit) for fit in fits]
    said = [*(f"Port {curve.number}: {answers.bias_answer(curve)}" for curve in curves), answers.sign_caution(result)]
    left, right = _below_words(canvas, area, said, answers.port_doubts(fits)).columns(1, 1, gap=0.3)
    quantity = physics.bias_quantity(curves)
    draw_traces(canvas, left, physics.bias_traces(result, curves, quantity), "Phase read, less γ at the centre")
    draw_traces(canvas, right, physics.bias_traces(result, curves, "contrast"), "Contrast read")


def draw_signal(canvas: Canvas, area: Area, shown: Presentation) -> None:
    result, signal = shown.result, theta_signal(shown.result)
    course, lower = _below_words(canvas, area, [answers.signal_answer(result, signal)], []).rows(1, 1.25)
    histogram, allan = lower.columns(1, 1, gap=0.3)
    draw_points(canvas, course, physics.signal_points(result, signal), answers.signal_name(result))
    draw_traces(canvas, histogram, physics.histogram_traces(signal), "Histogram")
    draw_traces(canvas, allan, physics.allan_traces(signal), "Overlapping Allan deviation")


def write_series_figure(
    series: Series, path: str | os.PathLike[str], title: str = "", display: Display | None = None
) -> None:
    """A slide with some of the maps, their differences from the first, and one term's trend."""
    display = display or Display()
    worst = next((result for result in series.results if result.verdict != GOOD), series.results[0])
    with canvas_for(path, *SLIDE) as canvas:
        area = draw_heading(canvas, canvas.area, title.strip() or f"γ against {series.name}", 24)
        area = draw_verdict(canvas, area, worst, " ".join(finding.text for finding in series.findings))
        said = [answers.series_answer(series, display.in_waves)]
        maps, trend = _below_words(canvas, area, said, answers.series_doubts(series)).columns(1.45, 1, gap=0.3)
        shown = np.unique(np.linspace(0, len(series.results) - 1, _MOST_MAPS).round().astype(int)).tolist()
        rows = maps.rows(*[1] * len(shown), gap=0.05)
        for row, both in zip(rows, series_maps(series, shown, display, _MAP_PIXELS), strict=True):
            for part, drawn in zip(row.columns(1, 1, gap=0.1), both, strict=True):
                if drawn:
                    (title,) = canvas.wrap(drawn.title, 1.5 * part.width, 18, 1)  # it holds a user's text
                    draw_map(canvas, part, replace(drawn, title=title), axes=False)
        term = answers.followed_term(series, display.trend_term)
        draw_traces(canvas, trend, physics.trend_traces(series, term, display.in_waves), "Trend")


def _below_words(canvas: Canvas, area: Area, said: Sequence[str], doubts: Sequence[Finding]) -> Area:
    """Write the answer and the doubts about it. Returns the area that is left."""
    for words, style in ((said, {}), ([doubt.text for doubt in doubts], {"color": _CAUTION})):
        if text := " ".join(words).strip():
            area = area.inset(top=canvas.paragraph(area, text, 14, 4, **style) + 0.08)
    return area


def _map_with_apertures(canvas: Canvas, area: Area, drawn: Map, fits: Sequence[ZernikeFit]) -> None:
    from matplotlib.patches import Circle

    plot, (_, scale) = draw_map(canvas, area, drawn), length_unit(drawn.grid, drawn.pixel_size)
    for fit in fits:
        y, x, radius = np.multiply(fit.aperture, scale)
        plot.add_artist(Circle((x, y), radius, fill=False, color=PORT_COLOURS[(fit.number - 1) % len(PORT_COLOURS)]))
        corner = radius / np.sqrt(2)
        plot.text(x - corner, y - corner, str(fit.number), ha="center", va="center", size=12, clip_on=True, bbox=_TAG)
