"""The main page: the components, their ellipse and the phase map, side by side."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from bokeh.events import Tap
from bokeh.models import ColumnDataSource

from pspr_core import Decomposition, Result, Shots
from pspr_core.arrays import Floats
from pspr_core.method import corrected_coefficients

from ..plots import maps
from ..plots.images import Viewport
from ..plots.points import PointPlot, against_column, column_axis, ellipse_points, theta_points
from ..plots.thumbnails import data_url, map_png
from ..state.tab_state import State
from ..widgets.container import Container
from ..widgets.fragment import Fragment
from ..widgets.gestures import BoxDrawing, select_shots
from ..widgets.picture import Picture, chart
from .inspector import image_details, pixel_plot

PAGE = "Analysis"
_HINT = "tap a pixel; scroll to zoom, double-click to reset"


def analysis_page(state: State) -> Any:
    viewport = Viewport()
    components = [Picture(viewport), Picture(viewport)]
    phase = Picture(viewport, "card picture-card", axes=True, most_pixels=270_000)
    phase.plot.source.name = "phase"
    shown: list[tuple[Decomposition, int] | None] = [None, None]

    def refresh() -> None:
        if (analysis := state.analysis) is None:
            return
        result = state.ring_result
        why = analysis.result.verdict.reasons[0] if analysis.result else analysis.problem
        phase.show(maps.phase_map(result) if result else None, "Phase map γ", f"No phase map. {why}")
        phase.box.note = "" if not result else _HINT if result.verdict == "good" else "doubtful: the verdict says why"

    def refresh_components() -> None:
        if (analysis := state.analysis) is None:
            return
        for side, number in enumerate(analysis.pair):
            if shown[side] != (analysis.decomposition, number):
                shown[side] = analysis.decomposition, number
                components[side].show(maps.component_map(analysis.decomposition, number))

    state.follow(refresh, "analysis", page=PAGE)
    state.follow(refresh_components, "analysis", page=PAGE, later=True)
    scatter, trace = _scatter(state), _trace(state)
    details, detail_pictures = image_details(state, viewport, PAGE)
    plots = [picture.plot for picture in (*components, phase, *detail_pictures)]
    for plot in plots:
        plot.figure.on_event(Tap, lambda tap: setattr(state, "pixel", (tap.y, tap.x)))
    tapped = ColumnDataSource({"x": [], "y": []})
    phase.plot.figure.scatter("x", "y", source=tapped, marker="cross", size=14, color="black", line_width=1.5)

    def mark_pixel() -> None:
        tapped.data = {"x": [state.pixel[1]], "y": [state.pixel[0]]} if state.pixel else {"x": [], "y": []}

    state.follow(mark_pixel, "pixel", page=PAGE)
    drawing = BoxDrawing(state, plots, lambda box: state.choose({"drawing_region": False}, region=box), "region")
    state.follow(lambda: drawing.activate(state.drawing_region), "drawing_region", page=PAGE)
    pair = Container("card stack", *(picture.box for picture in components))
    return Container("analysis", _gallery(state), pair, scatter, phase.box, trace, details)


def _gallery(state: State) -> Any:
    first: int | None = None
    pictures: dict[Decomposition, list[str]] = {}

    def pick(text: str) -> None:
        nonlocal first
        number, waiting = int(text), first
        first = number if waiting is None else None
        if waiting in (None, number):
            refresh()
        else:
            state.choose(pair=(waiting, number))

    def refresh() -> None:
        if (analysis := state.analysis) is None:
            return
        found = analysis.decomposition
        if found not in pictures:
            drawn = [maps.component_map(found, number + 1) for number in range(len(found.components))]
            pictures.clear()
            pictures[found] = [data_url(map_png(one, 9000)) for one in (maps.mean_map(found), *drawn)]
        gallery.fill(pictures=pictures[found], shares=found.explained_variance, pair=analysis.pair, first=first)

    def start_afresh() -> None:
        nonlocal first
        first = None
        refresh()

    gallery = Fragment("gallery", pick=pick)
    state.follow(start_afresh, "analysis", page=PAGE)
    return gallery


def _scatter(state: State) -> Any:
    plot = PointPlot(with_bar=True)
    plot.source.name, plot.live.name = "ellipse", "new shots"
    switch = Fragment("switch", pick=lambda name: state.change_display(corrected=name == "corrected"))
    card = Container("card", chart(plot.figure), title="Ellipse", tools=[switch])

    def refresh() -> None:
        if (analysis := state.analysis) is None:
            return
        display, values = state.display, analysis.decomposition.values
        points = ellipse_points(analysis.decomposition, analysis.pair, analysis.result, display.corrected)
        if display.colour_by in values:
            place, label = column_axis(display.colour_by, values[display.colour_by])
            points = replace(points, colour=place(values[display.colour_by]), colour_label=label, palette="linear")
        plot.show(points)
        names = ["raw", "corrected"] if state.ring_result else []
        switch.fill(names=names, current="corrected" if display.corrected else "raw")
        card.param.update(title="Ellipse" if state.ring_result else "No ellipse", note="tap or lasso shots")

    def place_live(result: Result, shots: Shots) -> Floats:
        if not (state.display.corrected and result.ellipse):
            return shots.points.T
        places = corrected_coefficients(shots.points, result.ellipse)
        return np.array([places.real, places.imag])

    state.follow(refresh, "analysis", "display", page=PAGE, later=True)
    _follow_live(state, plot, place_live)
    select_shots(state, plot, PAGE)
    return card


def _trace(state: State) -> Any:
    plot = PointPlot(phase_y=True)
    names = ["θ of each shot", "one pixel"]

    def turn(name: str) -> None:
        card.shown = names.index(name)
        switch.fill(names=names, current=name)

    def refresh() -> None:
        result, column = state.ring_result, state.display.x_axis
        plot.show(against_column(theta_points(result), result.decomposition.values, column) if result else None)
        card.cover = "" if result else "No θ without a ring."

    def place_live(result: Result, shots: Shots) -> Floats:
        column, values = state.display.x_axis, result.decomposition.values
        x: Floats = len(result.theta) + np.arange(len(shots.theta), dtype=float)
        if column in values:
            x = column_axis(column, values[column])[0](shots.values.get(column, x * np.nan))
        return np.array([x, shots.theta])

    switch = Fragment("switch", pick=turn)
    card = Container("card", chart(plot.figure), pixel_plot(state, PAGE), title="Phase θ", tools=[switch])
    state.follow(refresh, "analysis", "display", page=PAGE, later=True)
    _follow_live(state, plot, place_live)
    state.follow(lambda: turn(names[state.pixel is not None]), "pixel", page=PAGE)
    select_shots(state, plot, PAGE)
    return card


def _follow_live(state: State, plot: PointPlot, place: Callable[[Result, Shots], Floats]) -> None:
    def refresh() -> None:
        result, live = state.ring_result, state.live
        if result and live and live.shots and live.result is result:
            x, y = place(result, live.shots)
            plot.show_live(x, y, live.shots.flagged)
        else:
            plot.show_live(np.zeros(0), np.zeros(0), np.zeros(0, bool))

    state.follow(refresh, "analysis", "display", "live", page=PAGE, later=True)
