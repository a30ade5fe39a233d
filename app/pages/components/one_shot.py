"""One shot's images, and stepping through the shots."""

from dataclasses import replace
from functools import partial

import numpy as np
import param

from pspr_core import Result

from ...details.closeups import shot_image
from ...details.summaries import SHOT_ORDERS, shots_in_order
from ...formatting import significant, true_minus
from ...plots import maps
from ...state.analysis import Analysis
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.inputs import Button, NumberField, Select, Slider
from .base import ComponentsView

SHOT_TITLES = {
    "shot_image": "Raw image",
    "shot_model": "Model",
    "shot_residual": "Residual",
    "shot_phase": "Full phase θ + γ",
}


class ShotBrowser(ComponentsView):
    """Sets `state.shot`: by slider, keys or number, or by playing."""

    shot = param.Integer(0, label="Shot number", doc="The shot that is shown, counted from 0.")
    place = param.Integer(0, label="Place in the order", doc="Its place in the order.")
    order = param.String(SHOT_ORDERS[0], label="Order of the shots", doc="The order in which to step through them.")
    playing = param.Boolean(False, doc="Whether it steps on by itself.")

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._play = Button("Play", lambda: setattr(self, "playing", not self.playing))
        previous = Button("Previous shot", partial(self._step, -1), caption="‹", keys=["ArrowLeft"])
        self._next = Button("Next shot", partial(self._step, 1), caption="›", keys=["ArrowRight"])
        self._slider = Slider.from_param(self.param.place, look="bare")
        self._number = NumberField.from_param(self.param.shot, whole=True, start=0, look="bare short")
        order = Select.from_param(self.param.order, options={f"by {name}": name for name in SHOT_ORDERS}, look="bare")
        self._omit = Button("Leave this shot out", lambda: state.leave_out([self.shot]), caption="Leave out")
        self.on_input("place", self._go_to)
        self.on_input("shot", partial(setattr, state, "shot"))
        self.layout = Container("line", self._play, previous, self._slider, self._next, self._number, order, self._omit)
        state.param.watch(lambda _: setattr(self, "playing", False), "page")
        state.display.param.watch(lambda _: setattr(self, "playing", False), "views")
        self.follow(self._draw, later=True)

    def _shots(self) -> list[int]:
        found = self.state.decomposition
        return shots_in_order(len(found.kept), self.state.ring_result, self.order) if found else [0]

    def _go_to(self, place: int) -> None:
        shots = self._shots()
        self.state.shot = shots[place % len(shots)]

    def _step(self, steps: int) -> None:
        self._go_to(self._shots().index(self.state.shot or 0) + steps)

    @param.depends("state.analysis", "state.shot", "order", "playing")
    def _draw(self) -> None:
        if (analysis := self.state.analysis) is None:
            return
        shot = self.state.shot or 0
        shots = self._shots()
        self._slider.end = self._number.end = len(shots) - 1
        self.show_values(shot=shot, place=shots.index(shot))
        self._play.param.update(label="Pause" if self.playing else "Play", caption="❚❚" if self.playing else "▶")
        self._next.repeats = self._next.repeats + 1 if self.playing else 0
        self._omit.disabled = analysis.stack is None or not analysis.decomposition.kept[shot]


def describe_shot(analysis: Analysis, result: Result | None, shot: int) -> str:
    name = analysis.decomposition.names[shot]
    parts = [name] if name != str(shot) else []
    if result and np.isfinite(result.theta[shot]):
        parts.insert(0, true_minus(f"θ = {result.theta[shot]:.4f} ± {significant(result.theta_std[shot], 2)} rad"))
        parts += ["flagged"] * bool(result.flagged[shot])
    return " · ".join([f"Shot {shot}", *parts])


def shot_maps(analysis: Analysis, result: Result | None, shot: int) -> list[maps.Map | None]:
    found = analysis.decomposition
    grid, unit = found.grid, maps.signal_unit(found)
    raw = None
    if analysis.stack is not None:
        raw = maps.linear("shot_image", "", shot_image(found, analysis.stack, shot), grid, unit)
    if result is None or not found.kept[shot]:
        return [raw, None, None, None]
    model = maps.linear("shot_model", "", result.rebuild(shot), grid, unit)
    phase = maps.cyclic("shot_phase", "", maps.trusted(result, result.phase(shot)), grid)
    if raw is None:
        return [None, model, None, phase]
    residual = maps.diverging("shot_residual", "", raw.values - model.values, grid, unit)
    return [raw, replace(model, low=raw.low, high=raw.high), residual, phase]
