"""The order, the unit, the apertures and the ports' boxes, in a column that is folded away."""

from typing import Any

import param

from pspr_core import Choices
from pspr_core.types import Box

from ...plots.images import Outlines
from ...state.tab_state import State
from ...widgets.apertures import ApertureFields
from ...widgets.box_fields import BoxFields, NumberRows
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.gestures import BoxDrawing
from ...widgets.inputs import Button, Select, Switch, shortcut
from .base import WavefrontView
from .maps import PortMap

_ORDERS = {str(order): order for order in range(1, Choices.HIGHEST_ZERNIKE_ORDER + 1)}
_MOST_APERTURES = 8
_MOST_PORTS = 4


class Options(WavefrontView):
    is_open = param.Boolean(False, doc="Whether the column is in sight, and with it the boxes on the map.")
    order = param.Integer(4, label="Highest order", doc="The highest radial order of the fit.")
    drawn = param.List(None, allow_None=True, doc="The boxes so far, while the user draws them.")

    def __init__(self, state: State, port_map: PortMap, **params: Any) -> None:
        super().__init__(state, **params)
        self._map = port_map
        self._outlines = Outlines(port_map.picture.plot)
        self._drawing = BoxDrawing(state, [port_map.picture.plot], self._add_drawn, "port")
        order = Select.from_param(self.param.order, options=_ORDERS, look="inline")
        self.on_input("order", lambda chosen: state.choose(zernike_order=chosen))
        unit = Switch.from_param(state.display.param.in_waves, options={"rad": False, "waves": True})

        self._apertures = ApertureFields(lambda typed: state.choose(apertures=typed), _MOST_APERTURES, state.fail)
        self._find_apertures = Button("Find the apertures", lambda: state.choose(apertures=None), look="link")
        apertures = _section("Apertures", "drag a circle, or its rim", self._apertures, self._find_apertures)

        self._boxes = BoxFields("port", self._choose_ports, _MOST_PORTS, state.fail)
        self._draw = Button("Draw the ports", self._toggle_drawing)
        self._find_ports = Button("Find the ports", self._forget_ports, look="link")
        buttons = Container("line", self._draw, self._find_ports, draws="port")
        self._ports = _section("Port boxes", "", self._boxes, buttons)

        stop = shortcut(lambda: setattr(self, "drawn", None), "Escape")
        self.layout = Container("panel scroll fit-options", Container("row", order, unit), apertures, self._ports, stop)
        self.follow(self._show_choices, self._arm_drawing)

    def _choose_ports(self, ports: tuple[Box, ...] | None) -> None:
        """Choose the boxes, in which the apertures are then found anew."""
        self.state.choose(ports=ports, apertures=None)

    def _toggle_drawing(self) -> None:
        self.drawn = [] if self.drawn is None else None

    def _add_drawn(self, box: Box) -> None:
        ports = [*(self.drawn or ()), box]
        self.drawn = ports if len(ports) < _MOST_PORTS else None
        self._choose_ports(tuple(ports))

    def _forget_ports(self) -> None:
        self.drawn = None
        self._choose_ports(None)

    @param.depends("drawn", "is_open")
    def _arm_drawing(self) -> None:
        if not self.is_open:
            self.drawn = None
        is_drawing = self.drawn is not None
        self._draw.pressed = is_drawing
        self._ports.note = "drag round each, then Escape" if is_drawing else ""
        self._map.rings.allow_dragging(not is_drawing)
        self._drawing.activate(is_drawing)

    @param.depends("fitted", "is_open", "state.analysis", "state.pending.choices", "state.notice")
    def _show_choices(self) -> None:
        self.layout.shown = SHOW_ALL if self.is_open else SHOW_NOTHING
        choices = self.state.wanted_choices
        boxes = choices.ports or self.fitted.boxes
        self._outlines.show(boxes if self.is_open else [])
        if not self.is_open or self.state.analysis is None:
            return
        grid = self.state.analysis.decomposition.grid
        self.show_values(order=choices.zernike_order)
        self._apertures.show(choices.apertures or self.fitted.apertures, grid.region)
        self._boxes.show(boxes, grid.camera_shape)
        self._find_apertures.shown = choices.apertures is not None
        self._find_ports.shown = choices.ports is not None


def _section(title: str, note: str, fields: NumberRows, buttons: Any) -> Container:
    return Container("form", fields, Container("line", buttons), title=title, note=note)
