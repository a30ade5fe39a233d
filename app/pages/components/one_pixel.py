"""One pixel's intensity against θ, with its cosine."""

from dataclasses import replace
from functools import partial

import numpy as np
import param

from pspr_core import Progress, Result, Stack

from ...details.closeups import pixel_fringe
from ...details.tightening import tightened_pixel
from ...formatting import significant
from ...plots import maps
from ...plots.points import PointPlot, Points
from ...state.analysis import NO_RAW_IMAGES
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.inputs import NumberField
from ...widgets.picture import chart
from .base import ComponentsView


class OnePixel(ComponentsView):
    row = param.Integer(None, allow_None=True, label="Pixel y", doc="The pixel's row on the camera.")
    column = param.Integer(None, allow_None=True, label="Pixel x", doc="The pixel's column on the camera.")

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.plot = PointPlot(phase_x=True)
        self.plot.source.name = "pixel"
        self._x = NumberField.from_param(self.param.column, whole=True, look="inline short")
        self._y = NumberField.from_param(self.param.row, whole=True, look="inline short")
        for axis, name in enumerate(("row", "column")):
            self.on_input(name, partial(self._move, axis))
        self.fields = Container("line", self._x, self._y)
        self.layout = Container("plain", chart(self.plot.figure))
        self.follow(self._read, later=True)

    def _move(self, axis: int, place: int) -> None:
        """Move along one axis, from the middle of the image if no pixel is chosen yet."""
        if found := self.state.decomposition:
            row, column = self.state.pixel or (float(centres.mean()) for centres in found.grid.centres)
            self.state.pixel = (row, place) if axis else (place, column)

    def _show(self, points: Points | None, note: str = "", cover: str = "") -> None:
        self.plot.show(points)
        self.layout.param.update(note=note, cover=cover)

    @param.depends("state.analysis", "state.pixel")
    def _read(self) -> None:
        state = self.state
        state.jobs.cancel("pixel")
        if (analysis := state.analysis) is None:
            return
        grid = analysis.decomposition.grid
        top, bottom, left, right = grid.region
        self._y.param.update(start=top, end=bottom - 1)
        self._x.param.update(start=left, end=right - 1)
        row, column = map(round, state.pixel) if state.pixel else (None, None)
        self.show_values(row=row, column=column)
        result = state.ring_result
        place = grid.pixel_at(*state.pixel) if state.pixel else None
        if result is None:
            self._show(None, cover="Choose a pair that forms an ellipse.")
        elif place is None:
            self._show(None, cover="Tap a pixel in any image to see its fringe.")
        elif analysis.stack is None:
            self._show(None, cover=NO_RAW_IMAGES)
        else:
            state.jobs.start(
                "pixel", partial(_fringe, result, analysis.stack, place), partial(self._draw, result, place)
            )

    def _draw(self, result: Result, place: tuple[int, int], points: Points) -> None:
        top, _, left, _ = result.decomposition.grid.box(*(slice(index, index + 1) for index in place))
        known = f"γ = {significant(result.gamma[place])} ± {significant(result.gamma_std[place], 2)} rad"
        self._show(points, f"x {left}, y {top} · {'masked' if result.mask[place] else known}")
        if result.refinement and points.tightened is None:
            tighten = partial(_tightened, result, place, points)
            self.state.jobs.start("pixel", tighten, partial(self._draw, result, place), quiet=True)


def _fringe(result: Result, stack: Stack, place: tuple[int, int], _: Progress) -> Points:
    fringe = pixel_fringe(result, stack, place)
    turn = np.linspace(-np.pi, np.pi, 121)
    curve = np.column_stack([turn, fringe.cosine(turn)])
    found = result.decomposition
    label = f"intensity ({maps.signal_unit(found)})"
    return Points(result.theta, fringe.intensity, "θ (rad)", label, found.kept, curve=curve, key="pixel_fringe")


def _tightened(result: Result, place: tuple[int, int], points: Points, progress: Progress) -> Points:
    return replace(points, tightened=np.array([points.x, tightened_pixel(result, points.y, place, progress)]))
