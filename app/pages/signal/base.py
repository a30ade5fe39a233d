"""What the topics of the Signal page share."""

from collections.abc import Iterable

import param

from pspr_core import Choices
from pspr_core.quality import best_scan_unit

from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.inputs import NumberField, Select
from ...widgets.view import View
from ..topics import Topic

PAGE = "signal"
NO_ELLIPSE = "There is no θ without an ellipse; choose a pair that forms one under Components."


class SignalTopic(Topic):
    page = PAGE


def column_options(names: Iterable[str]) -> dict[str, str]:
    """Return per-shot columns as options. The quotes keep a user's name apart from the page's own words."""
    return {f"“{name}”": name for name in names}


class AxisMenu(View):
    """The column along x in the plots of shots. It hides in a run without columns."""

    page = PAGE

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._menu = Select.from_param(state.display.param.x_axis, caption="Against", look="inline", description="")
        self.layout = Container("line", self._menu)
        self.follow(self._draw)

    @param.depends("state.decomposition")
    def _draw(self) -> None:
        columns = column_options(self.state.decomposition.values if self.state.decomposition else ())
        self._menu.param.update(options={"shot number": ""} | columns, shown=bool(columns))


class ScanFields(View):
    """Names the scanned phase. Its unit and multiplier appear once there is one."""

    page = PAGE

    scan = param.String(label="Scanned phase", doc="The column that holds it, which fixes the sign and offset of θ.")
    unit = param.String("rad", label="Unit of the scan", doc="The unit of that column.")
    multiplier = param.Number(1.0, label="Multiplier on the scan", doc="The phase is the column times this.")

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._menu = Select.from_param(self.param.scan, look="inline")
        self._details = (
            Select.from_param(self.param.unit, options={unit: unit for unit in Choices.SCAN_UNITS}, look="bare"),
            NumberField.from_param(self.param.multiplier, caption="×", look="inline short"),
        )
        self.on_input("scan", self._name_scan)
        self.on_input("unit", lambda unit: state.choose(scan_unit=unit))
        self.on_input("multiplier", lambda number: state.choose(scan_multiplier=number))
        self.layout = Container("line", self._menu, *self._details)
        self.follow(self._draw)

    def _name_scan(self, name: str) -> None:
        result = self.state.ring_result
        unit = best_scan_unit(result.theta, result.decomposition.values[name]) if result and name else None
        self.state.choose(scan=name or None, scan_unit=unit or "rad", scan_multiplier=1.0)

    # A refused number changes nothing but the notice.
    @param.depends("state.analysis", "state.pending.choices", "state.notice")
    def _draw(self) -> None:
        choices = self.state.wanted_choices
        values = self.state.decomposition.values if self.state.decomposition else {}
        numeric = column_options(name for name, column in values.items() if column.dtype.kind == "f")
        self._menu.param.update(options={"none": ""} | numeric, shown=bool(numeric))
        self.show_values(scan=choices.scan or "", unit=choices.scan_unit, multiplier=choices.scan_multiplier)
        for field in self._details:
            field.shown = choices.scan is not None
