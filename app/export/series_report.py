"""One HTML file with every map and term of a series."""

import base64
import os
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np

from pspr_core import Series
from pspr_core.io import atomic_write
from pspr_core.physics import zernike_name
from pspr_core.wording import milliradians

from ..formatting import phase_unit, with_uncertainty
from ..plots.maps import Map
from ..plots.presentation import series_maps
from ..plots.thumbnails import data_url, map_png
from ..state.display import Display
from . import answers
from .physics_figures import write_series_figure
from .provenance import describe, is_simulated, method_name
from .report_template import report_template, span_in_words

_ALL_PIXELS, _MOST_PIXELS = 3_000_000, 100_000  # for all maps together, and for one


def write_series_report(
    series: Series, path: str | os.PathLike[str], title: str = "", notes: str = "", display: Display | None = None
) -> None:
    """Write it atomically. It needs no network and no JavaScript."""
    display = display or Display()
    title = title.strip() or f"γ against {series.name}"
    pixels = min(_ALL_PIXELS // (2 * len(series.results)), _MOST_PIXELS)
    drawn_maps = series_maps(series, range(len(series.results)), display, pixels)

    def picture(drawn: Map | None) -> tuple[str, str, str] | None:
        return (drawn.title, span_in_words(drawn), data_url(map_png(drawn, pixels))) if drawn else None

    with tempfile.TemporaryDirectory() as folder:
        write_series_figure(series, slide := Path(folder, "slide.svg"), title, display)
        encoded_slide = base64.b64encode(slide.read_bytes()).decode()
    page = report_template("report/series.html").render(
        title=title,
        notes=notes.strip(),
        written=datetime.now().astimezone(),
        simulated=any(map(is_simulated, series.results)),
        series=series,
        answer=answers.series_answer(series, display.in_waves),
        doubts=answers.series_doubts(series),
        slide=encoded_slide,
        parts=[
            (result, f"{describe(result)}, {method_name(result)}", list(map(picture, both)))
            for result, both in zip(series.results, drawn_maps, strict=True)
        ],
        figures_of=list(map(_figures_in_words, *series.figures.values())),
        unit=phase_unit(display.in_waves)[0],
        tables=[_term_rows(series, port, display.in_waves) for port in range(len(series.apertures))],
    )
    with atomic_write(path) as file:
        file.write(page.encode(errors="replace"))


def _figures_in_words(contrast: float, theta_std: float, gamma_std: float) -> str:
    errors = f"θ ± {milliradians(theta_std)} · γ ± {milliradians(gamma_std)}" if np.isfinite(theta_std) else ""
    return f"contrast {contrast:.3f} · {errors}" if np.isfinite(contrast) else errors


def _term_rows(series: Series, port: int, in_waves: bool) -> list[tuple[str, list[str]]]:
    scale = phase_unit(in_waves)[1]
    trends = {zernike_name(term): scale * np.transpose(series.trend(term, port)) for term in series.terms}
    return [(name, [with_uncertainty(*point) for point in trend]) for name, trend in trends.items()]
