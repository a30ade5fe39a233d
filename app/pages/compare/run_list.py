"""The runs that were gathered for a series, each with the value of its setting."""

from dataclasses import replace
from functools import partial

import param

from ...state.series import PAGE
from ...state.tab_state import Run, State
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.inputs import Button, NumberField
from ...widgets.view import View


class RunList(View):
    """A row is hidden and used again rather than replaced, so the focus stays where it is."""

    page = PAGE

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._rows: list[_Row] = []
        self.layout = Container("panel scroll run-list", title="Runs, and their settings")
        self.follow(self._grow)

    @param.depends("state.runs")
    def _grow(self) -> None:
        runs = self.state.runs
        if len(self._rows) < len(runs):
            self._rows += [_Row(self.state, place) for place in range(len(self._rows), len(runs))]
            self.layout.items = [row.layout for row in self._rows]
        for place, row in enumerate(self._rows):
            row.describe(runs[place] if place < len(runs) else None)


class _Row(View):
    value = param.Number(0.0, doc="The value of the setting in this run.")

    def __init__(self, state: State, place: int) -> None:
        super().__init__(state)
        self._place = place
        self._field = NumberField.from_param(self.param.value, label=f"Setting of run {place + 1}")
        remove = Button(f"Remove run {place + 1}", partial(self._change, None), caption="✕", look="link")
        self.on_input("value", self._change)
        self.layout = Container("run-row", self._field, remove)

    def describe(self, run: Run | None) -> None:
        self.layout.shown = SHOW_ALL if run else SHOW_NOTHING
        if run:
            self._field.caption = run.name
            self.show_values(value=run.value)

    def _change(self, value: float | None) -> None:
        """Give the run this value, or with None remove it."""
        runs = list(self.state.runs)
        here = slice(self._place, self._place + 1)
        runs[here] = [] if value is None else [replace(run, value=value) for run in runs[here]]
        self.state.runs = tuple(runs)
