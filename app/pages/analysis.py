"""The main page: the components, their ellipse and the phase map, side by side."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from bokeh.events import Tap
from bokeh.models import ColumnDataSource

from pspr_core import Decomposition, Result, Shots
from pspr_core.method import corrected_coefficients
from pspr_core.result import has_fringe
from pspr_core.types import Floats

from ..details.phase_views import LESS_PISTON, LESS_TILT, UNWRAPPED, WRAPPED
from ..details.tightening import TightenedRing, tightened_ring
from ..plots import maps
from ..plots.images import Viewport
from ..plots.points import PointPlot, column_axis
from ..plots.presentation import Presentation, chosen_ellipse, ring_widths
from ..state.analysis import Analysis
from ..state.tab_state import State
from ..widgets.colour_bar import ColourBar
from ..widgets.container import Container
from ..widgets.fragment import Fragment
from ..widgets.gestures import BoxDrawing, select_shots
from ..widgets.picture import Picture, chart, connect_card, plot_card, restore_zoom, shaped_page
from .gallery import gallery
from .inspector import image_details, pixel_plot

PAGE = "Analysis"
_HINT = "tap, or scroll to zoom"
_PHASE_TITLE = "Phase map γ"
_PHASE_LABELS = {WRAPPED: "wrapped", UNWRAPPED: "unwrapped", LESS_PISTON: "less piston", LESS_TILT: "less tilt"}
_ELLIPSE_LABELS = {"raw": "raw", "equal_axes": "equal axes", "corrected": "corrected"}
_ELLIPSE_VIEWS = {
    "raw": {"corrected": False, "equal_axes": False},
    "equal_axes": {"corrected": False, "equal_axes": True},
    "corrected": {"corrected": True},
}


def analysis_page(state: State) -> Any:
    viewport = Viewport()
    components = [Picture(state, viewport, "card picture-card small") for _ in range(2)]
    phase = _phase_picture(state, viewport)
    shown: list[tuple[Decomposition, int] | None] = [None, None]

    def refresh_components() -> None:
        if (analysis := state.analysis) is None:
            return
        for side, number in enumerate(analysis.pair):
            if shown[side] != (analysis.decomposition, number):
                shown[side] = analysis.decomposition, number
                components[side].show(maps.component_map(analysis.decomposition, number))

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
    pair = Container("pair", *(picture.box for picture in components))
    return shaped_page(
        state, PAGE, "analysis", gallery(state, viewport, PAGE), pair, scatter, phase.box, trace, details
    )


def _phase_picture(state: State, viewport: Viewport) -> Picture:
    menu = Fragment("menu", pick=lambda view: state.change_display(phase_view=view))
    phase = Picture(state, viewport, "card picture-card", (menu,), axes=True, most_pixels=270_000)
    phase.plot.source.name = "phase"
    shown: tuple[Analysis, str] | None = None
    ahead: dict[tuple[Result, str], maps.Map] = {}

    def draw_ahead() -> None:
        def draw(_: object) -> dict[tuple[Result, str], maps.Map]:
            views = {result: Presentation(result, display).phase_view for result in results}
            return {(result, view): maps.phase_map(result, view) for result, view in views.items()}

        display, results = (
            state.display,
            [one.result for one in state.likely_next if one.result and has_fringe(one.result)],
        )
        if results:
            state.jobs.start("phase ahead", draw, ahead.update, quiet=True)

    def refresh() -> None:
        nonlocal shown
        if (analysis := state.analysis) is None:
            return
        result = state.ring_result
        view = Presentation(result, state.display).phase_view if result else ""
        if shown == (analysis, view):
            return
        shown = analysis, view
        state.jobs.cancel("phase")
        menu.fill(label="View of γ", labels=_PHASE_LABELS if result else {}, current=view)
        phase.box.note = "" if not result else _HINT if result.verdict == "good" else "doubtful"
        if result is None:
            why = analysis.result.verdict.reasons[0] if analysis.result else analysis.problem
            phase.show(None, _PHASE_TITLE, f"No phase map. {why}")
        elif (result, view) in ahead:
            phase.show(ahead[result, view], _PHASE_TITLE)
        elif view == "wrapped":
            phase.show(maps.phase_map(result), _PHASE_TITLE)
        else:  # unwrapping a large map would stall every page
            state.jobs.start("phase", lambda _: maps.phase_map(result, view), partial(phase.show, title=_PHASE_TITLE))
        ahead.clear()

    state.follow(refresh, "analysis", "display", page=PAGE)
    state.follow(draw_ahead, "likely_next", page=PAGE)
    return phase


def _scatter(state: State) -> Any:
    plot, bar = PointPlot(), ColourBar()
    plot.source.name, plot.live.name = "ellipse", "new shots"
    menu = Fragment("menu", pick=lambda name: state.change_display(**_ELLIPSE_VIEWS[name]))
    card = plot_card(state, plot, title="Ellipse", tools=[menu], footer=[bar])
    tightened: dict[Result, TightenedRing] = {}

    def tighten() -> None:
        state.jobs.cancel("ring")
        tightened.clear()
        if (result := state.ring_result) and result.refinement:

            def finish(ring: TightenedRing) -> None:
                tightened[result] = ring
                refresh()

            state.jobs.start("ring", lambda progress: tightened_ring(result, progress), finish, quiet=True)

    def refresh() -> None:
        if (analysis := state.analysis) is None:
            return
        display, result = state.display, state.ring_result
        ring = tightened.get(result) if result else None
        points = chosen_ellipse(analysis.decomposition, analysis.pair, analysis.result, display, ring)
        plot.show(points)
        if points.colour is None:
            bar.hide()
        else:
            bar.describe(points.palette, points.colour_limits, points.colour_label)
        current = "corrected" if display.corrected and result else "equal_axes" if display.equal_axes else "raw"
        offered = {view: label for view, label in _ELLIPSE_LABELS.items() if result or view != "corrected"}
        menu.fill(label="View of the ellipse", labels=offered, current=current)
        note = ring_widths(ring) if ring else "tap or lasso"
        card.param.update(title="Ellipse" if result else "No ellipse", note=note)

    def place_live(result: Result, shots: Shots) -> Floats:
        if not (state.display.corrected and result.ellipse):
            return shots.points.T
        places = corrected_coefficients(shots.points, result.ellipse)
        return np.array([places.real, places.imag])

    state.follow(tighten, "analysis", page=PAGE, later=True)
    state.follow(refresh, "analysis", "display", page=PAGE, later=True)
    _follow_live(state, plot, place_live)
    select_shots(state, plot, PAGE)
    return card


def _trace(state: State) -> Any:
    plot = PointPlot(phase_y=True)
    labels = {"shots": "all shots", "pixel": "one pixel"}

    def turn(name: str) -> None:
        card.shown = list(labels).index(name)
        card.figure_id = plots[card.shown].figure.id
        switch.fill(labels=labels, current=name)

    def refresh() -> None:
        result = state.ring_result
        plot.show(Presentation(result, state.display).theta() if result else None)
        card.cover = "" if result else "No θ without a ring."

    def place_live(result: Result, shots: Shots) -> Floats:
        column, values = state.display.x_axis, result.decomposition.values
        x: Floats = len(result.theta) + np.arange(len(shots.theta), dtype=float)
        if column in values:
            x = column_axis(column, values[column])[0](shots.values.get(column, x * np.nan))
        return np.array([x, shots.theta])

    switch = Fragment("switch", pick=turn)
    fringe_box, fringe = pixel_plot(state, PAGE)
    plots = [plot, fringe]
    card = Container("card", chart(plot.figure), fringe_box, title="Phase θ", tools=[switch], shown=0)
    connect_card(state, card, lambda: plots[card.shown])
    for one in plots:
        restore_zoom(state, one)
    state.follow(refresh, "analysis", "display", page=PAGE, later=True)
    _follow_live(state, plot, place_live)
    state.follow(lambda: turn("shots" if state.pixel is None else "pixel"), "pixel", page=PAGE)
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
