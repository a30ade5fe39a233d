"""The usual box analysis, folded away on the Wavefront page: each port's box, its sum and its six terms."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pspr_core import Population, Progress, Wavefront, fit_wavefronts, port_populations
from pspr_core.physics import TERMS
from pspr_core.types import Box

from ...details.summaries import stray_level
from ...export.answers import port_doubts
from ...plots.images import Outlines
from ...plots.maps import signal_unit
from ...plots.traces import Trace, Traces
from ...state.tab_state import State
from ...widgets.apertures import ApertureRings
from ...widgets.box_fields import BoxFields
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.controls import button
from ...widgets.fragment import Fragment
from ...widgets.gestures import BoxDrawing
from ...widgets.picture import Picture

_MOST_PORTS = 4
_HINT = "drag a circle, or its rim"


class PortBoxes:
    """`traces` are the ports' sums, and `changed` is called when they change. Boxes are drawn on `picture`."""

    def __init__(
        self, state: State, picture: Picture, rings: ApertureRings, changed: Callable[[], object], page: str
    ) -> None:
        self._state, self._picture, self._rings, self._changed = state, picture, rings, changed
        self.traces: Traces | None = None
        self.origin = ""
        self._boxes: list[Box] = []
        self._summed: tuple[object, ...] = ()
        self._drawn: tuple[Box, ...] | None = None  # the ports so far, while the user draws them
        self._outlines, self._table = Outlines(picture.plot), Fragment("wavefront_table")
        self._drawing = BoxDrawing(state, [picture.plot], self._add_port, "port")
        self._redraw = button("Redraw the ports", lambda: self._set_drawing(() if self._drawn is None else None))
        self._find = button("Find them", self._find_ports)
        self._typed = BoxFields("port", self._choose, _MOST_PORTS)
        self._fold = Fragment("fold", toggle=lambda _: self._set_open(self._body.shown == SHOW_NOTHING))
        keys = Fragment("shortcuts", stop=lambda _: self._set_drawing(None))
        keys.fill(keys=[("stop", "Escape")])
        buttons = Container("row", self._redraw, self._find, draws="port")
        self._body = Container("form", buttons, self._typed.fragment, self._table, tools=[keys])
        self.layout = Container("form", self._fold, self._body)
        picture.box.note = _HINT
        self._set_open(False)
        state.follow(self._compute, "analysis", page=page)

    def _set_open(self, is_open: bool) -> None:
        self._body.shown = SHOW_ALL if is_open else SHOW_NOTHING
        self._fold.fill(label="Port boxes: contrast, tilt and curvature", is_open=is_open)
        self._outlines.show(self._boxes if is_open else [])

    def _compute(self) -> None:
        analysis, result = self._state.analysis, self._state.result
        if analysis is None or result is None:
            self._state.jobs.cancel("ports")
            self._summed, self.traces = (), None
            self._table.fill(ports=[])
            return
        # Summing reads every frame, so it is not done again for a choice that only the Zernike terms depend on.
        choices = replace(result.choices, apertures=None, zernike_order=1, k_eff=None, pulse_separation=None)
        if (wanted := (result.decomposition, result.pair, analysis.stack, choices)) == self._summed:
            return
        self._summed, self.traces, self._find.disabled = (), None, choices.ports is None
        self._table.fill(ports=[])

        def compute(progress: Progress) -> tuple[list[Wavefront], list[Population]]:
            return fit_wavefronts(result), port_populations(result, analysis.stack, progress=progress)

        def finish(outcome: tuple[list[Wavefront], list[Population]]) -> None:
            self._summed = wanted
            self._show(*outcome)

        self._state.jobs.start("ports", compute, finish)

    def _show(self, fits: list[Wavefront], ports: list[Population]) -> None:
        analysis, result = self._state.analysis, self._state.ring_result
        if analysis is None:
            return
        found, by_box = analysis.decomposition, {fit.box: fit for fit in fits}
        self._boxes = [port.box for port in ports]
        self._set_open(self._body.shown == SHOW_ALL)
        self._typed.show(self._boxes, found.grid.camera_shape)
        self._table.fill(
            ports=[(port, by_box.get(port.box)) for port in ports], terms=TERMS, fits=fits,
            level=stray_level(result) if result else 0, doubts=port_doubts(fits),
        )  # fmt: skip
        turn, shots = np.linspace(-np.pi, np.pi, 121), np.arange(len(found.kept), dtype=float)
        traces = [
            Trace(result.theta, port.counts, curve=(turn, port.cosine(turn))) if result else Trace(shots, port.counts)
            for port in ports
        ]
        self.traces = Traces(
            traces, "θ (rad)" if result else "shot", f"sum ({signal_unit(found)})", bool(result),
            key="port_sums", axes_key="theta" if result else "shot",
        )  # fmt: skip
        self.origin = "from the components" if analysis.stack is None else "the usual analysis"
        self._changed()

    def _choose(self, ports: tuple[Box, ...] | None) -> None:
        """The apertures are found anew in the new ports."""
        self._state.choose(ports=ports, apertures=None)

    def _add_port(self, box: Box) -> None:
        ports = (*(self._drawn or ()), box)
        self._set_drawing(ports if len(ports) < _MOST_PORTS else None)
        self._choose(ports)

    def _find_ports(self) -> None:
        self._set_drawing(None)
        self._choose(None)

    def _set_drawing(self, drawn: tuple[Box, ...] | None) -> None:
        self._drawn, active = drawn, drawn is not None
        self._redraw.param.update(
            label="Done" if active else "Redraw the ports", variant="contained" if active else "outlined"
        )
        self._picture.box.note = "drag a box round each port" if active else _HINT
        self._rings.allow_dragging(not active)
        self._state.schedule(lambda: self._drawing.activate(active))
