"""The simulator's settings as a form. They live in `state.plan`, so a reload keeps them."""

from collections.abc import Mapping
from functools import partial
from inspect import signature
from typing import Any

import param

import pspr_core
from pspr_core.simulation import DISTURBANCES, LAYOUTS
from pspr_core.wording import dimensions

from ...formatting import sentence_case
from ...state.opening import SWITCH
from ...state.parameters import Inputs
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.fold import Fold
from ...widgets.inputs import Button, NumberField, Select
from .base import PAGE, DataView

_PATTERNS = {"2x² + 4y": "curved", "4x + 4y": "tilted", "4(0.2x)² + 2y": "gentle"}
_DEFAULTS = {name: one.default for name, one in signature(pspr_core.simulate).parameters.items() if name != "progress"}
_FIRST_PLAN = {"contrast": 0.8, "random_phases": True, "number_noise": 0.04, "movement": (0.15, 0.15), "read_noise": 1}
_PLAIN = ("pattern", "ports", "atoms", "images", "contrast", "strength", "read_noise")
_PERCENTAGES = ("number_noise", "loss")
_MOVEMENTS = ("movement_x", "movement_y")


def completed(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return keywords of `simulate` with the defaults filled in, so that equal runs compare as equal."""
    whole = _DEFAULTS | dict(keywords)
    sizes = {name: size for name, size in (whole["disturbances"] or {}).items() if size}
    return whole | {"shape": tuple(whole["shape"]), "movement": tuple(whole["movement"]), "disturbances": sizes}


def plan_of(state: State) -> dict[str, Any]:
    """Return the keywords that the form stands for: the user's, or else those of the simulation on screen."""
    simulated = state.analysis.plan if state.analysis else None
    return completed(next(plan for plan in (state.plan, simulated, _FIRST_PLAN) if plan is not None))


class PlanForm(DataView):
    pattern = param.String("curved", doc="The shape of γ.")
    ports = param.String("side-by-side", doc="The layout of the output ports.")
    atoms = param.Number(1, bounds=(1, 1e12), label="Atoms a shot")
    images = param.Integer(5, bounds=(5, 20_000))
    contrast = param.Number(0, bounds=(0, 1))
    strength = param.Number(1, bounds=(-1000, 1000), label="Pattern's strength", doc="A factor on γ.")
    number_noise = param.Number(0, bounds=(0, 100), label="Number noise (%)")
    read_noise = param.Number(0, bounds=(0, 1e6), label="Read noise (atoms)")
    movement_x = param.Number(0, bounds=(0, 10), label="Movement in x (px)")
    movement_y = param.Number(0, bounds=(0, 10), label="Movement in y (px)")
    loss = param.Number(0, bounds=(0, 100), label="Loss clouds (%)", doc="Atoms in faint clouds between the ports.")

    def __init__(self, state: State) -> None:
        super().__init__(state)
        for name in (*_PLAIN, *_PERCENTAGES, *_MOVEMENTS):
            self.on_input(name, partial(self._change, name))
        pattern = Select.from_param(self.param.pattern, options=_PATTERNS)
        ports = Select.from_param(self.param.ports, options={name: name for name in LAYOUTS})
        numbers = ("atoms", "images", "contrast", "strength", "number_noise", "read_noise", *_MOVEMENTS, "loss")
        *usual, loss = (NumberField.from_param(self.param[name], whole=name == "images") for name in numbers)
        sizes = {
            name: NumberField(label=sentence_case(f"{one.label} ({one.unit})"), value=0, start=0, end=one.largest)
            for name, one in DISTURBANCES.items()
            if name != "scale" and not one.of_probe  # the number noise stands for the first
        }
        self._sizes = {name: Inputs(size) for name, size in sizes.items()}
        for name, size in self._sizes.items():
            size.watch(partial(self._disturb, name), "value")
        more = Fold("More disturbances", Container("pairs", loss, *sizes.values()))
        self._simulate = Button("Simulate", self._run, look="primary", once=True)
        reset = Button("Reset", lambda: setattr(state, "plan", _FIRST_PLAN), look="link")
        form = Container("form scroll", Container("pairs", pattern, ports, *usual), more)
        footer = [Container("form launch", self._simulate)]
        self.layout = Container("panel stack", form, title="Simulator", tools=[reset], footer=footer)
        self.follow(self._draw)

    def _change(self, name: str, value: Any) -> None:
        if name in _MOVEMENTS:
            change = {"movement": (self.movement_x, self.movement_y)}
        else:
            change = {name: value / 100 if name in _PERCENTAGES else value}
        self.state.plan = plan_of(self.state) | change

    def _disturb(self, name: str, event: Any) -> None:
        plan = plan_of(self.state)
        self.state.plan = plan | {"disturbances": plan["disturbances"] | {name: event.new}}

    def _run(self) -> None:
        usual = completed({})
        keywords = {name: value for name, value in plan_of(self.state).items() if value != usual[name]}
        self.state.simulate("Planned run", keywords, PAGE, views={SWITCH: "planning"})

    @param.depends("state.plan", "state.analysis")
    def _draw(self) -> None:
        plan = plan_of(self.state)
        values = {name: plan[name] for name in _PLAIN} | dict(zip(_MOVEMENTS, plan["movement"], strict=True))
        values |= {name: round(100 * plan[name], 10) for name in _PERCENTAGES}
        self.show_values(**values)
        for name, size in self._sizes.items():
            size.show({"value": plan["disturbances"].get(name, 0)})
        self.layout.note = f"{dimensions(plan['shape'])} pixels" + ", absorption" * bool(plan["optical_density"])
        replaces_data = self.state.analysis and not self.state.analysis.simulated
        self._simulate.caption = "Simulate, in place of the open data" if replaces_data else ""
