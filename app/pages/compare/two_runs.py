"""The run on screen beside a reference, and their difference."""

from dataclasses import replace
from functools import partial

import param

from pspr_core import Comparison, compare
from pspr_core.result import has_fringe

from ...plots import maps
from ...plots.images import Viewport
from ...plots.points import PointPlot, ellipse_points
from ...state.analysis import Analysis
from ...state.series import PAGE, named_as_shown
from ...state.tab_state import State
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.fragment import Fragment
from ...widgets.inputs import Button
from ...widgets.picture import Picture, plot_card
from ...widgets.view_choice import ViewChoice
from ..exports import Exports
from ..topics import Topic
from .picker import RunPicker

_VIEWS = {"Phase maps": "maps", "Ellipses": "ellipses", "Change the reference": "reference"}
_ROLES = {"reference": "Reference", "current": "This run"}
_MOST_PIXELS = 140_000


class TwoRuns(Topic):
    page = PAGE

    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state, exports)
        # The reference may be of another size, so it cannot share a viewport.
        viewport = Viewport()
        *self._phases, self._difference = (
            Picture(state, one, "card picture-card", most_pixels=_MOST_PIXELS)
            for one in (Viewport(), viewport, viewport)
        )
        self._difference.plot.source.name = "difference"
        self._ellipses = [PointPlot() for _ in _ROLES]
        self._ellipse_cards = [plot_card(state, plot) for plot in self._ellipses]
        self._answer = Fragment("comparison_answer")
        self._view = ViewChoice(state, "two_runs", "What to show", _VIEWS)
        self._download = Button("Figure (.png)", partial(exports.comparison, "png"), look="link")
        self._maps = Container("trio", *(picture.box for picture in (*self._phases, self._difference)))
        picker = RunPicker(state, exports.tab, "Keep this run as the reference", partial(setattr, state, "reference"))
        self._body = Container("stack", self._maps, Container("abreast halves", *self._ellipse_cards), picker)
        self.tools = Container("topic-tools", self._download, self._view)
        self.layout = Container("topic", self._answer, self._body)
        state.param.watch(lambda _: self._view.choose("maps"), "reference")
        self.follow(self._turn, self._draw)

    @param.depends("state.reference", "_view.chosen")
    def _turn(self) -> None:
        has_reference = self.state.reference is not None
        self._view.layout.shown = SHOW_ALL if has_reference else SHOW_NOTHING
        self._body.shown = list(_VIEWS.values()).index(self._view.chosen if has_reference else "reference")

    @param.depends("state.analysis", "state.reference", "state.display.title")
    def _draw(self) -> None:
        reference = self.state.reference
        current = named_as_shown(self.state)
        first = reference.result if reference else None
        second = self.state.result
        comparison = compare(first, second) if first and second else None
        self._answer.fill(reference=reference, comparison=comparison, is_same=first is second, results=[first, second])
        self._download.shown = comparison is not None
        if reference is None or current is None:
            return
        self._draw_side(0, reference, None)
        self._draw_side(1, current, comparison)
        drawn = maps.difference_map("difference", "", comparison, current.decomposition.grid) if comparison else None
        self._difference.show(drawn, "This run minus the reference")
        self.arrange(self._maps, "" if drawn and first is not second else "no-third")

    def _draw_side(self, place: int, analysis: Analysis, aligned: Comparison | None) -> None:
        role, name = list(_ROLES.items())[place]
        title = f"{name}: {analysis.name}"
        result = analysis.result
        note = f"{result.method}, {result.verdict}" if result else ""
        drawn = maps.phase_map(result) if result and has_fringe(result) else None
        if drawn and result and aligned:
            drawn = maps.cyclic("aligned_phase", "", maps.trusted(result, aligned.gamma), drawn.grid)
        self._phases[place].show(drawn, title, "No phase map without an ellipse.")
        self._phases[place].box.note = note
        points = ellipse_points(analysis.decomposition, analysis.pair, result)
        self._ellipses[place].show(replace(points, key=f"{role}_ellipse"))
        self._ellipse_cards[place].param.update(title=title, note=note)
