"""Each shot's health, its refined values, and the per-shot columns."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import panel_material_ui as pmui

from pspr_core import Choices, Result
from pspr_core.quality import best_scan_unit
from pspr_core.refinement import PER_SHOT_TERMS, SIGNAL
from pspr_core.types import Floats
from pspr_core.wording import milliradians

from ...details.summaries import scan_rms, term_spread
from ...export.answers import signal_name
from ...formatting import percent, sentence_case, significant
from ...plots.maps import signal_unit
from ...plots.points import PointPlot, Points, against_column
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.controls import Control
from ...widgets.fragment import Fragment
from ...widgets.gestures import select_shots
from ...widgets.picture import plot_card
from ...widgets.switch import switched_views
from ..exports import Exports
from .noise import noise_page
from .theta_signal import theta_signal_view

PAGE = "signal"
_EACH_SHOT = "each_shot"
_SIGNAL = "signal"
_NO_COLUMN = ""
_MOST_COLUMNS = 4


class _ShotPlot(NamedTuple):
    """One value for each shot."""

    key: str
    title: str
    note: str
    axis_label: str
    values: Floats
    thresholds: tuple[float, ...] = ()
    std: Floats | None = None


def SignalPage(state: State, exports: Exports) -> Any:
    views = {
        _EACH_SHOT: ("each shot", partial(_each_shot, state)),
        _SIGNAL: ("θ as a signal", partial(theta_signal_view, state, exports, PAGE)),
        "noise": ("noise", partial(noise_page, state)),
    }
    switch, body = switched_views(
        state, PAGE, "shots", views, lambda: _SIGNAL if state.analysis and state.analysis.choices.scan else _EACH_SHOT
    )
    return Container("shots", _columns(state, switch), body)


def _each_shot(state: State) -> Any:
    plots: list[PointPlot] = []
    cards: list[Container] = []
    grid = Container("shot-plots")

    def refresh() -> None:
        result, column = state.ring_result, state.display.x_axis
        grid.cover = "" if result else "Choose a pair that forms an ellipse."
        if result is None:
            return
        contents = (*_health_plots(result), *_term_plots(result))
        while len(plots) < len(contents):
            plots.append(PointPlot())
            cards.append(plot_card(state, plots[-1]))
            select_shots(state, plots[-1], PAGE)
        found, shots = result.decomposition, np.arange(len(result.theta), dtype=float)
        blank = Points(shots, shots, "shot", "", found.kept, result.flagged, key="", axes_key="shot")
        blank = against_column(blank, found.values, column)
        ends = (np.fmin.reduce(blank.x), np.fmax.reduce(blank.x), np.nan)
        for plot, card, (key, title, note, label, values, limits, std) in zip(plots, cards, contents, strict=False):
            card.param.update(title=title, note=note)
            lines = np.reshape([(end, limit) for limit in limits if np.isfinite(limit) for end in ends], (-1, 2))
            plot.show(replace(blank, y=values, y_label=label, curve=lines, y_std=std, key=key))
        if len(grid.items) != len(contents):
            grid.param.update(items=cards[: len(contents)], variables=_arrangement(len(contents)))

    state.follow(refresh, "analysis", "display", page=PAGE)
    return grid


def _arrangement(plots: int) -> dict[str, int]:
    """Three rows where that is enough. The first plot is wider by what the last row would lack."""
    columns = min(math.ceil(plots / 3), _MOST_COLUMNS)
    return {"--columns": columns, "--first-span": 1 + -plots % columns}


def _health_plots(result: Result) -> Iterator[_ShotPlot]:
    health, unit = result.health, signal_unit(result.decomposition)
    note, limit = f"pair explains {percent(health.explained_variance)}", health.thresholds.image_residual
    yield _ShotPlot("image_residual", "Image residual", note, f"RMS ({unit})", health.shots.image_residual, (limit,))
    note, limit = f"{percent(health.ellipse_scatter)} RMS", 100 * health.thresholds.ellipse_residual
    residual = 100 * health.shots.ellipse_residual
    yield _ShotPlot("ellipse_residual", "Off the ellipse", note, "% of the radius", residual, (-limit, limit))
    if (miss := result.theta_minus_scan) is None:
        note = f"typically {milliradians(result.typical_theta_std)}"
        yield _ShotPlot("theta_error", "Error bar of θ", note, "mrad", 1e3 * result.theta_std)
    else:
        key = "theta_minus_flipped_scan" if result.choices.flip else "theta_minus_scan"
        yield _ShotPlot(key, signal_name(result), f"{significant(1e3 * scan_rms(result))} mrad RMS", "rad", miss)


def _term_plots(result: Result) -> Iterator[_ShotPlot]:
    """Of the terms that were fitted."""
    if (refined := result.refinement) is None:
        return
    for term in PER_SHOT_TERMS:
        if refined.is_fitted(term.name) and not term.is_part:
            unit = signal_unit(result.decomposition) if term.unit == SIGNAL else term.unit
            note = f"spread {significant(term_spread(refined, term.name), 2)}"
            values, std = refined.columns[term.name], refined.columns.get(f"{term.name}_std")
            yield _ShotPlot(f"term_{term.name}", sentence_case(term.label), note, unit, values, std=std)


def _columns(state: State, switch: Any) -> Any:
    def control(label: str, changed: Any) -> Control:
        return Control(pmui.Select, changed, label=label, options={"none": _NO_COLUMN})

    def choose_scan(name: str) -> None:
        result = state.ring_result
        unit = best_scan_unit(result.theta, result.decomposition.values[name]) if result and name else None
        state.choose(scan=name or None, scan_unit=unit or "rad", scan_multiplier=1.0)

    axis = control("Plot shots against", lambda name: state.change_display(x_axis=name))
    scan = control("Scanned phase", choose_scan)
    unit = Control(
        pmui.Select,
        lambda name: state.choose(scan_unit=name),
        label="Unit of the scan",
        options=list(Choices.SCAN_UNITS),
    )
    multiplier = Fragment("number_field", typed=lambda text: state.choose(scan_multiplier=float(text)))
    fields = *(control.widget for control in (axis, scan, unit)), multiplier
    card = Container("card fields", *fields, title="Per-shot values", tools=[switch])

    def refresh() -> None:
        if (analysis := state.analysis) is None:
            return
        values, display = analysis.decomposition.values, state.display
        columns = {f"“{name}”": name for name in values}
        numeric = {label: name for label, name in columns.items() if values[name].dtype.kind == "f"}
        axis.show(display.x_axis, {"shot number": _NO_COLUMN} | columns, disabled=not columns)
        scan.show(analysis.choices.scan or _NO_COLUMN, {"none": _NO_COLUMN} | numeric, disabled=not numeric)
        unit.show(analysis.choices.scan_unit, disabled=not analysis.choices.scan)
        multiplier.fill(
            label="Multiplier on the scan", value=analysis.choices.scan_multiplier, disabled=not analysis.choices.scan
        )
        card.note = "a scanned phase fixes sign and offset" if columns else "none; add a table of them under Data"

    state.follow(refresh, "analysis", "display", "notice", page=PAGE)
    return card
