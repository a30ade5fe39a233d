"""What errors to expect of a run before taking it."""

import param

from ...details.planned_phase import planned_phase
from ...details.true_errors import true_errors
from ...plots import maps
from ...plots.images import Viewport
from ...plots.points import PointPlot, Points
from ...state.tab_state import State
from ...widgets.container import SHOW_ALL, Container
from ...widgets.fragment import Fragment
from ...widgets.picture import Picture, plot_card
from .base import DataView
from .plan_form import PlanForm, completed, plan_of


class Planner(DataView):
    """Shows a simulation's true errors only while the form has its settings, and else the form's pattern."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        viewport = Viewport()
        self._truth = Picture(state, viewport, "card picture-card")
        self._error = Picture(state, viewport, "card picture-card")
        self._plot = PointPlot(phase_x=True)
        self._summary = Fragment("plan")
        theta = plot_card(state, self._plot, title="θ: reconstruction minus truth")
        self._plots = Container("true-errors", self._truth.box, self._error.box, theta)
        outcome = Container("outcome", Container("panel", self._summary), self._plots)
        self.layout = Container("planner", PlanForm(state), outcome)
        self.follow(self._draw)

    def _why_not_shown(self) -> str:
        analysis = self.state.analysis
        result = self.state.ring_result
        if analysis is None or analysis.truth is None or analysis.plan is None:
            return "Press Simulate to see what errors to expect."
        if completed(analysis.plan) != plan_of(self.state):
            return "The settings have changed. Press Simulate to see their errors."
        if result is None or result.gamma.shape != analysis.truth.gamma.shape:
            return "The true errors need an ellipse, and the whole image without binning."
        return ""

    @param.depends("state.analysis", "state.plan")
    def _draw(self) -> None:
        analysis = self.state.analysis
        result = self.state.ring_result
        truth = analysis.truth if analysis else None
        hint = self._why_not_shown()
        self._plots.param.update(shown=0 if hint else SHOW_ALL, variant="alone" if hint else "")
        if hint or analysis is None or result is None or truth is None:
            self._summary.fill(hint=hint)
            self._truth.show(maps.cyclic("true_phase", "True γ", *planned_phase(plan_of(self.state))))
            return
        found = analysis.decomposition
        errors = true_errors(result, truth, found.source.options["simulate"].get("contrast", 1.0))
        self._truth.show(maps.cyclic("true_phase", "True γ", maps.trusted(result, truth.gamma), found.grid))
        title = "γ: reconstruction minus truth"
        self._error.show(maps.diverging("true_phase_error", title, 1e3 * errors.gamma, found.grid, "mrad"))
        labels = "true θ (rad)", "error (mrad)"
        std = 1e3 * result.theta_std
        self._plot.show(Points(truth.theta, 1e3 * errors.theta, *labels, found.kept, y_std=std, key="true_theta_error"))
        self._summary.fill(errors=errors, method=result.method)
