"""What the views of the Components page share."""

from collections.abc import Callable

import numpy as np

from pspr_core import Result, Shots
from pspr_core.types import Floats

from ...plots.points import PointPlot
from ...state.tab_state import State
from ...widgets.view import View

PAGE = "components"


class ComponentsView(View):
    page = PAGE


def show_new_shots(state: State, plot: PointPlot, place: Callable[[Result, Shots], Floats]) -> None:
    """Draw a watched folder's shots at the (x, y) that `place` gives them."""
    result = state.ring_result
    live = state.live
    if result and live and live.shots and live.result is result:
        x, y = place(result, live.shots)
        plot.show_live(x, y, live.shots.flagged)
    else:
        plot.show_live(np.zeros(0), np.zeros(0), np.zeros(0, bool))
