"""The usual analysis for comparison: each port summed over a box."""

from functools import partial

import param

from pspr_core import Population, Result, port_populations
from pspr_core.result import has_fringe

from ...details.shot_tables import box_contrast_std
from ...details.summaries import stray_level
from ...formatting import with_uncertainty
from ...plots import maps
from ...plots.images import Outlines, Viewport
from ...plots.physics import sum_traces
from ...plots.traces import TracePlot
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.fragment import Fragment
from ...widgets.picture import Picture, plot_card
from ..exports import Exports
from .base import NO_ELLIPSE, SignalTopic


class BoxIntegration(SignalTopic):
    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state, exports)
        self._answer = Fragment("boxes_answer")
        self._sums = TracePlot()
        self._sums_card = plot_card(state, self._sums, title="Sum over each box")
        self._image = Picture(state, Viewport(), "card picture-card", axes=True)
        self._outlines = Outlines(self._image.plot)
        self._plots = Container("abreast pictured", self._sums_card, self._image.box)
        self.tools = Container("topic-tools")
        self.layout = Container("topic", self._answer, self._plots)
        self.follow(self._compute)

    @param.depends("state.analysis")
    def _compute(self) -> None:
        self.state.jobs.cancel("box sums")
        analysis = self.state.analysis
        result = self.state.result
        self._answer.fill()
        self._plots.cover = "" if result else NO_ELLIPSE
        if analysis and result:
            self.arrange(self._plots)
            self._image.show(maps.mean_map(result.decomposition), "Boxes on the mean image")
            note = "from the components" if analysis.stack is None else ""
            self._sums_card.param.update(cover="Summing…", note=note)
            self.state.jobs.start(
                "box sums",
                lambda progress: port_populations(result, analysis.stack, progress=progress),
                partial(self._draw, result),
            )

    def _draw(self, result: Result, ports: list[Population]) -> None:
        self._outlines.show([port.box for port in ports])
        self._sums.show(sum_traces(result, ports))
        self._sums_card.cover = "" if ports else "No port was found; draw the ports under Wavefront."
        if has_fringe(result):
            contrasts = [with_uncertainty(port.contrast, box_contrast_std(result, port)) for port in ports]
            self._answer.fill(ports=list(zip(ports, contrasts, strict=True)), level=stray_level(result))
        else:
            self._answer.fill(problem=NO_ELLIPSE)
