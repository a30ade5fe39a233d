"""The bottom row: θ of each shot, one shot, one pixel, or the model's other maps."""

from functools import partial

import numpy as np
import param

from pspr_core import Result, Shots
from pspr_core.types import Floats

from ...plots import maps
from ...plots.images import Viewport
from ...plots.points import PointPlot, column_axis
from ...plots.presentation import Presentation
from ...state.tab_state import State
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.gestures import select_shots
from ...widgets.picture import Picture, chart, connect_card, restore_zoom
from ...widgets.view_choice import ViewChoice
from .base import PAGE, ComponentsView, show_new_shots
from .one_pixel import OnePixel
from .one_shot import SHOT_TITLES, ShotBrowser, describe_shot, shot_maps

_SWITCH = "inspector"
_VIEWS = {"Each θ": "theta", "One shot": "shot", "One pixel": "pixel", "Contrast and errors": "maps"}
_MODEL_MAPS = (maps.contrast_map, maps.error_map, maps.background_map, maps.amplitude_map)


class Inspector(ComponentsView):
    """A tap on a shot or a pixel turns it to that view."""

    def __init__(self, state: State, viewport: Viewport) -> None:
        super().__init__(state)
        self._theta = PointPlot(phase_y=True)
        self._theta.source.name = "theta"
        self._pixel = OnePixel(state)
        self.pictures = [Picture(state, viewport) for _ in SHOT_TITLES]
        self.pictures[0].plot.source.name = "raw"
        self._browser = ShotBrowser(state)
        self._switch = ViewChoice(state, _SWITCH, "Bottom row", _VIEWS)
        images = Container("four", *(picture.box for picture in self.pictures))
        tools = [Container("line first", self._switch.widget), self._browser.layout, self._pixel.fields]
        self.layout = Container("card inspector", chart(self._theta.figure), self._pixel, images, tools=tools, shown=0)
        connect_card(state, self.layout, lambda: self._pixel.plot if self.view == "pixel" else self._theta)
        for plot in (self._theta, self._pixel.plot):
            restore_zoom(state, plot)
            select_shots(state, plot, PAGE)
        state.param.watch(self._follow_tap, "shot")
        self.follow(self._turn, self._show_shot)
        self.follow(self._draw_theta, self._draw_images, self._draw_new_shots, later=True)

    @property
    def view(self) -> str:
        """The key of the view in force. A slide always shows θ."""
        return self._switch.chosen if self.state.slide is None else "theta"

    def inspect_pixel(self, row: float, column: float) -> None:
        self.state.pixel = row, column
        self._switch.choose("pixel")

    def _follow_tap(self, event: object) -> None:
        if self.state.shot is not None and self.state.page == PAGE:
            self._switch.choose("shot")

    @param.depends("state.display.views", "state.slide")
    def _turn(self) -> None:
        view = self.view
        index, plot = {"theta": (0, self._theta), "pixel": (1, self._pixel.plot)}.get(view, (2, None))
        self.layout.param.update(shown=index, figure_id=plot.figure.id if plot else "")
        self._browser.layout.shown = SHOW_ALL if view == "shot" else SHOW_NOTHING
        self._pixel.fields.shown = SHOW_ALL if view == "pixel" else SHOW_NOTHING

    @param.depends("state.shot", "state.display.views", "state.slide")
    def _show_shot(self) -> None:
        """Answer a tap at once, whereas a new result lets the phase map go first."""
        self._draw_images()

    @param.depends("state.analysis")
    def _draw_images(self) -> None:
        if (analysis := self.state.analysis) is None:
            return
        result = self.state.ring_result
        shot = self.state.shot or 0
        notes = {"theta": "Tap to inspect.", "shot": describe_shot(analysis, result, shot)}
        cover = "" if result or self.view in ("shot", "pixel") else "Choose a pair that forms an ellipse."
        self.layout.param.update(note=notes.get(self.view, " ") if self.state.slide is None else " ", cover=cover)
        if self.view == "maps":
            for picture, make in zip(self.pictures, _MODEL_MAPS, strict=True):
                picture.show(make(result) if result else None)
        elif self.view == "shot":
            no_model = "This shot is left out." if result else "No model without an ellipse."
            for picture, key, drawn in zip(self.pictures, SHOT_TITLES, shot_maps(analysis, result, shot), strict=True):
                needs_raw = analysis.stack is None and key in ("shot_image", "shot_residual")
                picture.show(drawn, SHOT_TITLES[key], "Not in a result file." if needs_raw else no_model)

    @param.depends("state.analysis", "state.display.x_axis", "state.slide", "state.enlarged")
    def _draw_theta(self) -> None:
        result = self.state.ring_result
        self._theta.show(Presentation(result, self.state.display).theta() if result else None)
        # The row is low, and shot numbers explain themselves.
        has_label = self.state.display.x_axis or self.layout.is_large
        self._theta.figure.min_border_bottom = 40 if has_label else 24
        self._theta.label_x_axis(bool(has_label))

    @param.depends("state.analysis", "state.display.x_axis", "state.live")
    def _draw_new_shots(self) -> None:
        show_new_shots(self.state, self._theta, partial(_place_new_shots, self.state.display.x_axis))


def _place_new_shots(column: str, result: Result, shots: Shots) -> Floats:
    values = result.decomposition.values
    x: Floats = len(result.theta) + np.arange(len(shots.theta), dtype=float)
    if column in values:
        x = column_axis(column, values[column])[0](shots.values.get(column, x * np.nan))
    return np.array([x, shots.theta])
