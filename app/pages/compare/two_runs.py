"""The run on screen beside a reference, with their ratio, their difference and a table of both."""

from dataclasses import replace
from functools import partial

import param

from pspr_core import Comparison, compare
from pspr_core.result import has_fringe

from ...details.phase_views import LESS_PISTON, LESS_TILT, PHASE_VIEW_LABELS, UNWRAPPED, WRAPPED
from ...export import answers
from ...plots import maps
from ...plots.images import Viewport
from ...plots.physics import ratio_traces
from ...plots.points import PointPlot, ellipse_points
from ...plots.presentation import Presentation
from ...plots.traces import TracePlot
from ...state.analysis import Analysis
from ...state.series import PAGE, named_as_shown
from ...state.tab_state import State
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.fragment import Fragment
from ...widgets.inputs import Button, Select
from ...widgets.picture import Picture, plot_card
from ...widgets.view_choice import ViewChoice
from ..exports import Exports
from ..topics import Topic
from .picker import RunPicker

_VIEWS = {"Phase maps": "maps", "Ratio and table": "table", "Ellipses": "ellipses", "Change the reference": "reference"}
_ROLES = {"reference": "Reference", "current": "This run"}
_THIRD_MAPS = {"reference": "difference", "ratio × reference": "residual"}
_MINUS = "This run minus"
_REMOVED = {UNWRAPPED: "offset", LESS_PISTON: "offset", LESS_TILT: "tilt"}
_ALIGNING = {"aligned if it fits better": "", "aligned": "aligned", "as the camera sees them": "in_place"}
_MOST_PIXELS = 140_000
_Outcome = tuple[Comparison | None, list[maps.Map | None], list[tuple[str, str, list[str]]]]


class TwoRuns(Topic):
    page = PAGE

    phase_view = param.String(WRAPPED, label="View of γ", doc="The view in force, as on the Components page.")

    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state, exports)
        self._comparison: Comparison | None = None
        self._third = ViewChoice(state, "two_runs_map", "What to subtract", _THIRD_MAPS, Select)
        # The reference may be of another size, so it cannot share a viewport.
        viewport = Viewport()
        self._phases = [
            Picture(state, one, "card picture-card", most_pixels=_MOST_PIXELS) for one in (Viewport(), viewport)
        ]
        self._difference = Picture(
            state, viewport, "card picture-card menu-after-title", (self._third.layout,), most_pixels=_MOST_PIXELS
        )
        self._difference.plot.source.name = "difference"
        self._ellipses = [PointPlot() for _ in _ROLES]
        self._ellipse_cards = [plot_card(state, plot) for plot in self._ellipses]
        self._ratio = TracePlot()
        self._ratio_card = plot_card(state, self._ratio, title="Pixel by pixel")
        self._table = Fragment("comparison_table")
        self._answer = Fragment("comparison_answer")
        self._view = ViewChoice(state, "two_runs", "What to show", _VIEWS)
        self._aligning = ViewChoice(state, "two_runs_aligning", "The moved clouds", _ALIGNING, Select)
        self._phase_menu = Select.from_param(
            self.param.phase_view, options=PHASE_VIEW_LABELS, look="bare", description=""
        )
        self.on_input("phase_view", partial(setattr, state.display, "phase_view"))
        self._download = Button("Figure (.png)", self._save_figure, look="link")
        self._maps = Container("trio", *(picture.box for picture in (*self._phases, self._difference)))
        picker = RunPicker(state, exports.tab, "Keep this run as the reference", self._take_reference)
        table = Container("abreast halves", self._ratio_card, Container("panel scroll", self._table))
        self._body = Container("stack", self._maps, table, Container("abreast halves", *self._ellipse_cards), picker)
        self.tools = Container("topic-tools", self._download, self._aligning, self._phase_menu, self._view)
        self.layout = Container("topic", self._answer, self._body)
        state.param.watch(lambda _: self._view.choose("maps"), "reference")
        self.follow(self._turn, self._compare, self._draw_third)

    def _take_reference(self, analysis: Analysis, saved_id: str) -> None:
        self.state.reference = analysis

    async def _save_figure(self) -> None:
        if self._comparison:
            await self.exports.comparison(self._comparison, "png")

    @param.depends("state.reference", "_view.chosen")
    def _turn(self) -> None:
        has_reference = self.state.reference is not None
        self._view.layout.shown = SHOW_ALL if has_reference else SHOW_NOTHING
        self._phase_menu.shown = has_reference
        self._body.shown = list(_VIEWS.values()).index(self._view.chosen if has_reference else "reference")

    @param.depends(
        "state.analysis", "state.reference", "state.display.title", "state.display.phase_view", "_aligning.chosen"
    )
    def _compare(self) -> None:
        state = self.state
        reference = state.reference
        current = named_as_shown(state)
        state.jobs.cancel("comparison")
        if reference is None or current is None:
            self._answer.fill(has_reference=False)
            self._download.shown = self._aligning.widget.shown = False
            return
        view = Presentation(state.ring_result, state.display).phase_view if state.ring_result else WRAPPED
        self.show_values(phase_view=view)
        align = {"aligned": True, "in_place": False}.get(self._aligning.chosen)
        state.jobs.start(
            "comparison",
            lambda _: _compared(reference, current, view, align),
            partial(self._draw, (reference, current)),
        )

    def _draw(self, analyses: tuple[Analysis, Analysis], outcome: _Outcome) -> None:
        comparison, phases, cells = outcome
        self._comparison = comparison
        is_same = analyses[0].result is analyses[1].result
        self._answer.fill(has_reference=True, comparison=comparison, is_same=is_same)
        self._table.fill(names=[analysis.name for analysis in analyses], rows=cells)
        self._download.shown = comparison is not None
        self._aligning.widget.shown = bool(comparison and comparison.clouds_moved)
        has_ratio = comparison is not None and comparison.residual is not None
        self._ratio_card.cover = "" if has_ratio else "These maps give no ratio."
        if comparison and has_ratio:
            self._ratio.show(ratio_traces(comparison))
        for place, (analysis, drawn) in enumerate(zip(analyses, phases, strict=True)):
            self._draw_side(place, analysis, drawn)
        self._draw_third()
        self.arrange(self._maps, "" if comparison and comparison.difference is not None and not is_same else "no-third")

    @param.depends("_third.chosen")
    def _draw_third(self) -> None:
        comparison = self._comparison
        if comparison is None:
            self._difference.show(None)
            return
        grid = comparison.results[0].decomposition.grid
        if self._third.chosen == "difference":
            self._difference.show(
                maps.difference_map("difference", "This run minus the reference", comparison, grid), _MINUS
            )
            self._difference.box.note = (
                answers.difference_answer(comparison) if comparison.difference is not None else ""
            )
        else:
            residual = comparison.residual
            drawn = (
                None
                if residual is None
                else maps.diverging("ratio_residual", "Left by the ratio", residual, grid, "rad")
            )
            self._difference.show(drawn, _MINUS, "These maps give no ratio.")
            self._difference.box.note = ""

    def _draw_side(self, place: int, analysis: Analysis, drawn: maps.Map | None) -> None:
        role, name = list(_ROLES.items())[place]
        title = f"{name}: {analysis.name}"
        result = analysis.result
        note = f"{result.method}, {result.verdict}" if result else ""
        self._phases[place].show(drawn, title, "No phase map without an ellipse.")
        self._phases[place].box.note = note
        points = ellipse_points(analysis.decomposition, analysis.pair, result)
        self._ellipses[place].show(replace(points, key=f"{role}_ellipse"))
        self._ellipse_cards[place].param.update(title=title, note=note)


def _compared(reference: Analysis, current: Analysis, view: str, align: bool | None) -> _Outcome:
    """Return the comparison, both maps in one sign, and the table. The fits may take seconds, so call it in a job."""
    first = reference.result
    second = current.result
    phases = [maps.phase_map(result, view) if result and has_fringe(result) else None for result in (first, second)]
    if first is None or second is None:
        return None, phases, []
    comparison = compare(first, second, remove=_REMOVED.get(view), align=align, names=(reference.name, current.name))
    if drawn := phases[1]:
        phases[1] = maps.in_sign_of_first(drawn, comparison, is_wrapped=view == WRAPPED)
    comparison.residual  # noqa: B018 - cached here, off the page's thread
    return comparison, phases, answers.comparison_cells(comparison)
