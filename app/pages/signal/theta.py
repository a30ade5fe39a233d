"""θ against time or a setting, and how well it averages down."""

from functools import partial

import param

from pspr_core import PSPRError, Result, ThetaSignal, theta_signal

from ...details.shot_tables import least_allan
from ...export.answers import signal_name
from ...formatting import rough_angle, with_uncertainty
from ...plots import physics
from ...plots.points import PointPlot
from ...plots.presentation import Presentation
from ...plots.traces import TracePlot
from ...state.tab_state import State
from ...widgets.container import SHOW_ALL, Container
from ...widgets.fragment import Fragment
from ...widgets.gestures import select_shots
from ...widgets.inputs import Button
from ...widgets.picture import plot_card
from ..exports import Exports
from .base import NO_ELLIPSE, PAGE, AxisMenu, ScanFields, SignalTopic


def _signal_or_why_not(result: Result | None) -> tuple[ThetaSignal | None, str]:
    if result is None:
        return None, f"{NO_ELLIPSE} With only three or four phase steps, name the scan here and refine."
    try:
        return theta_signal(result), ""
    except PSPRError as error:
        hint = "" if result.decomposition.values else " This run has no columns; add its log under Data."
        return None, error.worded_for("page") + hint


class ThetaCourse(SignalTopic):
    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state, exports)
        self._theta = PointPlot(phase_y=True)
        self._course = PointPlot()
        self._theta.source.name = "signal theta"
        self._course.source.name = "signal"
        for plot in (self._theta, self._course):
            select_shots(state, plot, PAGE)
        self._answer = Fragment("theta_answer")
        self._course_card = plot_card(state, self._course, note="unwrapped, with its fitted line")
        self._plots = Container("stacked", plot_card(state, self._theta, title="θ of each shot"), self._course_card)
        self.tools = Container("topic-tools", AxisMenu(state), ScanFields(state))
        self.layout = Container("topic", self._answer, self._plots)
        self.follow(self._draw_theta, self._draw_course)

    @param.depends("state.analysis", "state.display.x_axis")
    def _draw_theta(self) -> None:
        result = self.state.ring_result
        self._theta.show(Presentation(result, self.state.display).theta() if result else None)

    @param.depends("state.analysis")
    def _draw_course(self) -> None:
        result = self.state.ring_result
        signal, problem = _signal_or_why_not(result)
        self._plots.param.update(shown=SHOW_ALL if signal else 0, cover="" if result else problem)
        if result and signal:
            self._course_card.title = signal_name(result)
            self._course.show(physics.signal_points(result, signal))
            self._answer.fill(
                name=signal_name(result),
                rms=rough_angle(signal.rms),
                expected=rough_angle(signal.expected_rms),
                slope=with_uncertainty(1e3 * signal.slope, 1e3 * signal.slope_std),
            )
        else:
            self._answer.fill(error=result and result.typical_theta_std, problem=problem)


class Stability(SignalTopic):
    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state, exports)
        self._allan = TracePlot(is_log=True)
        self._histogram = TracePlot()
        self._answer = Fragment("allan_answer")
        table = Button("Table (.csv)", partial(exports.table, "allan"), look="link")
        self._plots = Container(
            "abreast",
            plot_card(state, self._allan, title="Overlapping Allan deviation", tools=[table]),
            plot_card(state, self._histogram, title="Histogram"),
        )
        self.tools = Container("topic-tools", ScanFields(state))
        self.layout = Container("topic", self._answer, self._plots)
        self.follow(self._draw)

    @param.depends("state.analysis")
    def _draw(self) -> None:
        result = self.state.ring_result
        signal, self._plots.cover = _signal_or_why_not(result)
        if result and signal:
            deviation, std, shots = least_allan(signal)
            self._answer.fill(name=signal_name(result), least=with_uncertainty(1e3 * deviation, 1e3 * std), shots=shots)
            self._allan.show(physics.allan_traces(signal))
            self._histogram.show(physics.histogram_traces(signal))
        else:
            self._answer.fill()
