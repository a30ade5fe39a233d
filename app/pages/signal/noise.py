"""What limits this run: the noise budget, and what the model leaves unexplained."""

import param

from ...export.budget_table import budget_advice, budget_rows
from ...plots import maps
from ...plots.images import Viewport
from ...state.tab_state import State
from ...widgets.container import SHOW_ALL, Container
from ...widgets.fragment import Fragment
from ...widgets.inputs import Button, Select
from ...widgets.picture import Picture
from ...widgets.view_choice import ViewChoice
from ..exports import Exports
from .base import NO_ELLIPSE, SignalTopic

_MOTIONS = {
    "unknown: let the images decide": "unknown",
    "the cloud, under a fixed fringe": "cloud",
    "the camera, with cloud and fringe": "camera",
}


class NoiseBudget(SignalTopic):
    motion = param.String("unknown", label="What moves", doc="What the refinement takes the fitted shifts to be.")

    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state, exports)
        self._answer = Fragment("noise_answer")
        self._budget = Fragment("noise_budget")
        self._refine = Button("Refine to find the causes", lambda: state.choose(method="refined"), look="primary")
        self._motion = Select.from_param(self.param.motion, options=_MOTIONS, look="inline")
        self.on_input("motion", lambda motion: state.choose(motion=motion))
        self._number = ViewChoice(state, "residual_pattern", "Residual pattern", {})
        self._pattern = Picture(state, Viewport(), "card picture-card", (self._number.layout,), axes=True)
        self._pattern.plot.source.name = "residual pattern"
        budget = Container("card stack", self._budget, title="What each cause costs in θ")
        self._plots = Container("abreast pictured", budget, self._pattern.box)
        self.tools = Container("topic-tools", self._refine, self._motion)
        self.layout = Container("topic", self._answer, self._plots)
        self.follow(self._draw_budget, self._draw_pattern, self._draw_tools)

    @param.depends("state.analysis")
    def _draw_budget(self) -> None:
        result = self.state.ring_result
        self._plots.cover = "" if result else NO_ELLIPSE
        self.arrange(self._plots)
        self._answer.fill(result=result, advice=result and budget_advice(result))
        self._budget.fill(rows=budget_rows(result) if result else [])
        count = len(result.residual_patterns) if result else 0
        self._number.offer({str(number): str(number) for number in range(1, count + 1)})

    @param.depends("state.analysis", "_number.chosen")
    def _draw_pattern(self) -> None:
        result = self.state.ring_result
        patterns = maps.residual_pattern_maps(result) if result else []
        by_number = {str(number): pattern for number, pattern in enumerate(patterns, 1)}
        self._pattern.show(by_number.get(self._number.chosen))
        self._plots.shown = SHOW_ALL if patterns else 0

    @param.depends("state.analysis", "state.pending.choices")
    def _draw_tools(self) -> None:
        analysis = self.state.analysis
        result = self.state.ring_result
        has_images = analysis is not None and analysis.stack is not None
        refinement = result.refinement if result else None
        self._refine.shown = bool(result and has_images and result.choices.method == "paper")
        self._motion.shown = bool(refinement and any(map(refinement.is_fitted, ("shift_x", "shift_y"))))
        self.show_values(motion=self.state.wanted_choices.motion)
