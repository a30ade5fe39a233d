"""θ minus the scan on the Shots page: its course, histogram and Allan deviation."""

from functools import partial
from typing import Any

import panel as pn

from pspr_core import Progress, PSPRError, Result, ThetaSignal, theta_signal

from ...export.answers import signal_answer, signal_name
from ...plots import physics
from ...plots.points import PointPlot
from ...plots.traces import TracePlot
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.fragment import Fragment
from ...widgets.gestures import select_shots
from ...widgets.picture import plot_card
from ..exports import Exports


def theta_signal_view(state: State, exports: Exports, page: str) -> Any:
    course, histogram, allan = PointPlot(), TracePlot(), TracePlot(is_log=True)
    course.source.name = "signal"
    select_shots(state, course, page)
    answer = Fragment(
        "signal_answer", download=lambda _: pn.state.execute(partial(exports.table, "allan"), schedule=False)
    )
    course_card = plot_card(state, course, note="unwrapped, with its fitted line")
    cards = plot_card(state, histogram, title="Histogram"), plot_card(state, allan, title="Overlapping Allan deviation")
    layout = Container("signal", Container("card", answer), course_card, *cards, cover=" ")

    def show(result: Result, signal: ThetaSignal | str) -> None:
        layout.cover = signal if isinstance(signal, str) else ""
        if not isinstance(signal, str):
            answer.fill(answer=signal_answer(result, signal))
            course_card.title = signal_name(result)
            course.show(physics.signal_points(result, signal))
            histogram.show(physics.histogram_traces(signal))
            allan.show(physics.allan_traces(signal))

    def refresh() -> None:
        state.jobs.cancel("signal")
        result = state.ring_result
        layout.cover = " " if result else "Choose a pair that forms an ellipse."
        if result:
            state.jobs.start("signal", partial(_signal_or_why_not, result), partial(show, result))

    state.follow(refresh, "analysis", page=page)
    return layout


def _signal_or_why_not(result: Result, _: Progress) -> ThetaSignal | str:
    try:
        return theta_signal(result)
    except PSPRError as error:
        return error.worded_for("page")
