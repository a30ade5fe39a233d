"""Step 5: the phase map γ."""

from functools import partial

import param
from bokeh.models import ColumnDataSource

from pspr_core import Result
from pspr_core.result import has_fringe

from ...details.phase_views import PHASE_VIEW_LABELS, WRAPPED
from ...plots import maps
from ...plots.images import ErrorHover, Viewport
from ...plots.presentation import Presentation
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.inputs import Select
from ...widgets.picture import Picture
from .base import ComponentsView

_TITLE = "Phase map γ"


class PhaseView(ComponentsView):
    view = param.String(WRAPPED, label="View of γ", doc="The view in force: the user's, or the one that suits.")

    def __init__(self, state: State, viewport: Viewport) -> None:
        super().__init__(state)
        self._ahead: dict[tuple[Result, str], maps.Map] = {}
        self._menu = Select.from_param(self.param.view, options=PHASE_VIEW_LABELS, look="bare", description="")
        self.on_input("view", partial(setattr, state.display, "phase_view"))
        tools = (Container("line", self._menu),)
        self.picture = Picture(state, viewport, "card picture-card", tools, axes=True, most_pixels=270_000)
        self.picture.plot.source.name = "phase"
        self._errors = ErrorHover(self.picture.plot)
        self._tapped = ColumnDataSource({"x": [], "y": []})
        self.picture.plot.figure.scatter("x", "y", source=self._tapped, marker="cross", size=14, color="black")
        self.layout = self.picture.box
        self.layout.step = "5"
        self.follow(self._draw, self._draw_ahead, self._mark_pixel)
        self.follow(self._describe, later=True)

    def _view_of(self, result: Result) -> str:
        return Presentation(result, self.state.display).phase_view

    @param.depends("state.analysis", "state.display.phase_view")
    def _draw(self) -> None:
        self.state.jobs.cancel("phase")
        result = self.state.ring_result
        if result is None:
            self.picture.show(None, _TITLE, "No phase map without an ellipse.")
        elif ready := self._ahead.get((result, view := self._view_of(result))):
            self.picture.show(ready, _TITLE)
        elif view == WRAPPED:
            self.picture.show(maps.phase_map(result), _TITLE)
        else:  # unwrapping a large map would stall every page
            show = partial(self.picture.show, title=_TITLE)
            self.state.jobs.start("phase", lambda _: maps.phase_map(result, view), show)
        self._ahead.clear()

    @param.depends("state.likely_next")
    def _draw_ahead(self) -> None:
        results = [one.result for one in self.state.likely_next if one.result and has_fringe(one.result)]

        def draw(_: object) -> dict[tuple[Result, str], maps.Map]:
            views = {result: self._view_of(result) for result in results}
            return {(result, view): maps.phase_map(result, view) for result, view in views.items()}

        if results:
            self.state.jobs.start("phase ahead", draw, self._ahead.update, quiet=True)

    @param.depends("state.analysis", "state.display.phase_view")
    def _describe(self) -> None:
        result = self.state.ring_result
        self._menu.disabled = result is None
        self._errors.show(maps.error_map(result) if result else None)
        self.layout.note = "doubtful" if result and result.verdict != "good" else ""
        if result:
            self.show_values(view=self._view_of(result))

    @param.depends("state.pixel")
    def _mark_pixel(self) -> None:
        pixel = self.state.pixel
        self._tapped.data = {"x": [pixel[1]], "y": [pixel[0]]} if pixel else {"x": [], "y": []}
