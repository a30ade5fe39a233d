"""The drawer of choices that hold for every page."""

from functools import partial
from typing import Any

import param

from pspr_core import Choices

from ...state.tab_state import State
from ...widgets.box_fields import EDGES, binning_options, edge_bounds, with_edge
from ...widgets.container import Container
from ...widgets.inputs import Button, Checkbox, NumberField, Select
from ...widgets.view import View

_THRESHOLDS = (0, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)


class Settings(View):
    page = "settings"

    first_row = param.Integer(0, doc="The region's top edge, in camera pixels from 0.")
    last_row = param.Integer(0, doc="The last row within the region.")
    first_column = param.Integer(0, doc="The region's left edge, in camera pixels from 0.")
    last_column = param.Integer(0, doc="The last column within the region.")

    def __init__(self, state: State) -> None:
        super().__init__(state)
        pending = state.pending.param
        self._edges = [NumberField.from_param(self.param[name], whole=True) for name in EDGES]
        for edge, name in enumerate(EDGES):
            self.on_input(name, partial(self._move_edge, edge))
        draw = Button("Draw a region", lambda: state.param.update(drawing_region=True, page="components", drawer=""))
        self._adjust = Button("Adjust", lambda: setattr(state, "adjusting_region", True))
        self._whole = Button("Whole image", lambda: state.choose(region=None))
        self._binning = Select.from_param(pending.binning)
        self._mask = Select.from_param(pending.mask_threshold)
        self._all_shots = Button("Bring all shots back", lambda: state.choose(exclude=()))
        pixel_size, k_eff, separation = (
            NumberField.from_param(pending[name], placeholder="not given")
            for name in ("pixel_size", "k_eff", "pulse_separation")
        )
        self.layout = Container(
            "form",
            Container("row by-label", draw, self._adjust, self._whole, draws="region"),
            _side_by_side(*self._edges[:2]),
            _side_by_side(*self._edges[2:]),
            _side_by_side(self._binning, self._mask),
            Checkbox.from_param(pending.flip),
            self._all_shots,
            pixel_size,
            _side_by_side(k_eff, separation),
        )
        self.follow(self._draw)

    def _region(self, choices: Choices) -> tuple[int, int, int, int]:
        rows, columns = self.state.analysis.decomposition.grid.camera_shape if self.state.analysis else (1, 1)
        return choices.region or (0, rows, 0, columns)

    def _move_edge(self, edge: int, place: int) -> None:
        self.state.choose(region=with_edge(self._region(self.state.wanted_choices), edge, place))

    @param.depends("state.analysis", "state.pending.choices")
    def _draw(self) -> None:
        if (analysis := self.state.analysis) is None:
            return
        choices = self.state.wanted_choices
        top, bottom, left, right = self._region(choices)
        self.show_values(first_row=top, last_row=bottom - 1, first_column=left, last_column=right - 1)
        bounds = edge_bounds((top, bottom, left, right), analysis.decomposition.grid.camera_shape)
        for field, (start, end) in zip(self._edges, bounds, strict=True):
            field.param.update(start=start, end=end)
        self._binning.options = binning_options(choices.binning)
        shares = sorted({*_THRESHOLDS, choices.mask_threshold})
        self._mask.options = {f"{100 * share:g} % of peak": share for share in shares}
        self._whole.disabled = choices.region is None
        self._adjust.disabled = analysis.stack is None
        self._all_shots.shown = bool(choices.exclude) and analysis.stack is not None


def _side_by_side(*fields: Any) -> Container:
    return Container("row fields-on-top", *fields)
