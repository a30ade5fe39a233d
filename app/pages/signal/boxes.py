"""The usual analysis for comparison: each port summed over a box."""

from functools import partial

import param

from pspr_core import BoxComparison, Population, Progress, PSPRError, Result, Stack, compare_boxes, port_populations

from ...details.summaries import stray_level
from ...export.answers import fringe_figures
from ...plots import maps
from ...plots.images import Outlines, Viewport
from ...plots.physics import fringe_traces, sum_traces
from ...plots.traces import TracePlot
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.fragment import Fragment
from ...widgets.picture import Picture, plot_card
from ...widgets.view_choice import ViewChoice
from ..exports import Exports
from .base import NO_ELLIPSE, ScanFields, SignalTopic

_VIEWS = {"Both fringes": "fringes", "Each port": "ports"}
_METHODS = {"boxes": "Box integration", "spatial": "PSPR"}


class BoxIntegration(SignalTopic):
    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state, exports)
        self._answer = Fragment("boxes_answer")
        self._fringes = {key: TracePlot() for key in _METHODS}
        self._cards = {key: plot_card(state, plot, title=_METHODS[key]) for key, plot in self._fringes.items()}
        self._sums = TracePlot()
        sums = plot_card(state, self._sums, title="Sum over each box")
        self._image = Picture(state, Viewport(), "card picture-card", axes=True)
        self._outlines = Outlines(self._image.plot)
        self._ports = Container("abreast pictured", sums, self._image.box)
        self._plots = Container("stack", Container("abreast halves", *self._cards.values()), self._ports)
        self._view = ViewChoice(state, "boxes", "What to show", _VIEWS)
        self.tools = Container("topic-tools", ScanFields(state), self._view)
        self.layout = Container("topic", self._answer, self._plots)
        self.follow(self._turn, self._compute)

    @param.depends("_view.chosen")
    def _turn(self) -> None:
        self._plots.shown = list(_VIEWS.values()).index(self._view.chosen)

    @param.depends("state.analysis")
    def _compute(self) -> None:
        self.state.jobs.cancel("box sums")
        analysis = self.state.analysis
        result = self.state.result
        self._answer.fill()
        self._plots.cover = "Summing…" if result else NO_ELLIPSE
        if analysis and result:
            self.arrange(self._ports)
            self._image.show(maps.mean_map(result.decomposition), "Boxes on the mean image")
            self.state.jobs.start("box sums", partial(_compared, result, analysis.stack), partial(self._draw, result))

    def _draw(self, result: Result, outcome: tuple[BoxComparison | None, list[Population], str]) -> None:
        both, ports, sentence = outcome
        self._answer.fill(sentence=sentence, level=both and both.spatial and stray_level(result))
        self._outlines.show([port.box for port in ports])
        self._sums.show(sum_traces(result, ports))
        self._view.offer(_VIEWS if both else {"Each port": "ports"})
        self._view.widget.shown = both is not None
        self._plots.cover = ""
        for key, card in self._cards.items():
            fringe = both and getattr(both, key)
            card.param.update(
                note=fringe_figures(both, key) if both and fringe else "", cover="" if fringe else "No fringe."
            )
            if both and fringe:
                self._fringes[key].show(fringe_traces(both, key))


def _compared(
    result: Result, stack: Stack | None, progress: Progress
) -> tuple[BoxComparison | None, list[Population], str]:
    """Return the comparison, the ports' sums and the answer. Without any fringe there are only the sums."""
    try:
        both = compare_boxes(result, stack, progress=progress)
    except PSPRError as error:
        return None, port_populations(result, stack, progress=progress), error.worded_for("page")
    return both, list(both.populations), both.sentence
