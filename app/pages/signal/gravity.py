"""g from a chirp scan."""

from functools import partial
from typing import Any

import param

from pspr_core import AmbiguousInput, GravityFit, Progress, PSPRError, analyze_series, fit_gravity

from ...export.answers import gravity_details
from ...plots.physics import chirp_traces
from ...plots.traces import TracePlot
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.fold import Fold
from ...widgets.fragment import Fragment
from ...widgets.inputs import Checkbox, NumberField, Select, Switch
from ...widgets.picture import plot_card
from ..exports import Exports
from .base import SignalTopic, column_options

_COLUMNS = ("chirp", "pulse_separation", "direction")
_NUMBERS = ("nearby_g", "phase_offset", "cycle_time")
_NO_LOG = "g needs each shot's chirp; drop the run's log on this page."
_NO_K_EFF = "Give k_eff, to turn the chirp into g."


class Gravity(SignalTopic):
    """Its parameters are keywords of `fit_gravity`, and are kept in `Display.gravity`."""

    chirp = param.String("", label="Chirp α", doc="Its column, or empty for the one with a usual name.")
    pulse_separation = param.String(
        "", label="Pulse separation", doc="Its column, or empty for a usual one or Settings."
    )
    direction = param.String("", label="Direction of k", doc="Its column, or empty for the chirp's sign.")
    nearby_g = param.Number(
        None, allow_None=True, label="Nearby g (m/s²)", doc="It picks among fringes that fit alike."
    )
    phase_offset = param.Number(None, allow_None=True, label="φ₀ (rad)", doc="The phase offset, if it is known.")
    cycle_time = param.Number(None, allow_None=True, label="Cycle time (s)", doc="The time from one shot to the next.")
    of_series = param.Boolean(False, label="Fit the series", doc="Take the runs under Compare, in place of this one.")
    reply = param.String("", label="Answer", doc="The answer to a question about a column or its unit.")

    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state, exports)
        self._question = ""
        self._answer = Fragment("gravity_answer")
        self._replies = Switch.from_param(self.param.reply, description="", shown=False)
        self._menus = [Select.from_param(self.param[name]) for name in _COLUMNS]
        fields = [NumberField.from_param(self.param[name], placeholder="automatic") for name in _NUMBERS]
        self._of_series = Checkbox.from_param(self.param.of_series)
        k_eff = NumberField.from_param(state.pending.param.k_eff, placeholder="not given", look="inline")
        for name in (*_COLUMNS, *_NUMBERS):
            self.on_input(name, partial(self._keep, name))
        self.on_input("reply", lambda reply: self._keep(self._question, reply))
        self._plot = TracePlot()
        self._plot.figure.name = "chirp fringes"
        self._card = plot_card(state, self._plot, title="Phase at the port's centre, and the fit")
        options = Fold("Columns and known values", Container("fields gravity-fields", *self._menus, *fields))
        self.tools = Container("topic-tools", self._of_series, k_eff)
        words = Container("fold", self._answer, Container("line", self._replies), options)
        self.layout = Container("topic", words, self._card)
        self.follow(self._fit)

    def _keep(self, name: str, value: Any) -> None:
        kept = dict(self.state.display.gravity)
        kept.pop(f"{name}_unit", None)  # it was given for another column
        self.state.display.gravity = {key: one for key, one in (kept | {name: value}).items() if one not in (None, "")}

    @param.depends("state.analysis", "state.display.gravity", "state.runs", "of_series")
    def _fit(self) -> None:
        state = self.state
        state.jobs.cancel("gravity")
        if (analysis := state.analysis) is None:
            return
        given = state.display.gravity
        runs = [run.result for run in state.runs] if self.of_series and len(state.runs) > 1 else []
        values = (runs[0].decomposition if runs else analysis.decomposition).values
        for menu in self._menus:
            menu.options = {"automatic": ""} | column_options(values)
        self.show_values(**{name: given.get(name, "") for name in _COLUMNS}, reply="")
        self.show_values(**{name: given.get(name) for name in _NUMBERS})
        self._of_series.shown = len(state.runs) > 1
        k_eff = analysis.choices.k_eff
        result = analysis.result

        def fit(progress: Progress) -> GravityFit | PSPRError:
            try:
                if runs:
                    return fit_gravity(analyze_series(runs), k_eff=k_eff, **given)
                if result is None:
                    return PSPRError(analysis.problem)
                return fit_gravity(result, k_eff=k_eff, stack=analysis.stack, progress=progress, **given)
            except PSPRError as error:
                return error

        problem = _NO_LOG if not values else _NO_K_EFF if k_eff is None else ""
        self._say(problem or "Fitting each T…")
        if not problem:
            state.jobs.start("gravity", fit, self._show)

    def _say(self, problem: str) -> None:
        self._answer.fill(problem=problem)
        self._replies.shown = False
        self._card.cover = "Φ = (k_eff·g − 2π·α)·T² + φ₀ is fitted to the phases of a chirp scan."

    def _show(self, outcome: GravityFit | PSPRError) -> None:
        if isinstance(outcome, GravityFit):
            self._answer.fill(fit=outcome, details=gravity_details(outcome))
            self._plot.show(chirp_traces(outcome))
            self._card.cover = ""
            return
        self._say(outcome.worded_for("page"))
        if isinstance(outcome, AmbiguousInput):
            self._question = outcome.option
            self._replies.param.update(options=dict(outcome.choices), shown=True)
