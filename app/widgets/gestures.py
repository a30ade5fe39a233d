"""Taps, lassos and drawn boxes on the plots."""

from collections.abc import Callable, Iterable
from typing import Any

from bokeh.events import SelectionGeometry, Tap
from bokeh.models import BoxSelectTool, LassoSelectTool, PanTool

from pspr_core.types import Box

from ..plots.images import ImagePlot
from ..plots.points import PointPlot
from ..state.tab_state import State


def select_shots(state: State, plot: PointPlot, page: str) -> None:
    """Let a tap choose a shot and a drag lasso some, and show both choices wherever they were made."""
    lasso = LassoSelectTool(renderers=[plot.dots], continuous=False)
    plot.figure.add_tools(lasso)
    plot.figure.toolbar.active_drag = lasso

    def lassoed(name: str, old: Any, new: Any) -> None:
        if (chosen := tuple(sorted(map(int, new)))) != state.selection:
            state.selection = chosen

    def refresh() -> None:
        plot.source.selected.indices = list(state.selection)
        plot.mark(state.shot)

    plot.source.selected.on_change("indices", lassoed)
    plot.figure.on_event(Tap, lambda tap: state.param.update(shot=plot.nearest(tap.x, tap.y), selection=()))
    state.follow(refresh, "analysis", "display", "pixel", "shot", "selection", page=page, later=True)


class BoxDrawing:
    """While active, a drag on any of the images draws a box of camera pixels instead of panning."""

    def __init__(self, state: State, plots: Iterable[ImagePlot], drawn: Callable[[Box], object], name: str) -> None:
        self._state, self._drawn = state, drawn
        self._figures = [plot.figure for plot in plots]
        for figure in self._figures:
            figure.add_tools(BoxSelectTool(renderers=[], continuous=False, name=name))
            figure.on_event(SelectionGeometry, self._finish)

    def activate(self, active: bool) -> None:
        for figure in self._figures:
            figure.toolbar.active_drag = figure.select_one({"type": BoxSelectTool if active else PanTool})

    def _finish(self, event: Any) -> None:
        if event.final and event.geometry["type"] == "rect" and self._state.analysis:
            rows, columns = ([event.geometry[f"{axis}{end}"] for end in "01"] for axis in "yx")
            self._drawn(box_between(rows, columns, self._state.analysis.decomposition.grid.camera_shape))


def box_between(rows: Iterable[float], columns: Iterable[float], shape: tuple[int, int]) -> Box:
    """The camera pixels between two places on each axis, in either order."""
    top, bottom, left, right = (
        min(max(round(edge + 0.5), 0), size)
        for edges, size in zip((rows, columns), shape, strict=True)
        for edge in sorted(edges)
    )
    return top, bottom, left, right
