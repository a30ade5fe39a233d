"""Each port's unwrapped phase and its aberrations, with the usual box analysis beside them."""

from typing import Any

import numpy as np
import panel_material_ui as pmui
from bokeh.events import Tap

import pspr_core
from pspr_core import Population, Progress, Wavefront
from pspr_core.arrays import Box
from pspr_core.derived import TERMS, phase_cut, stray_level

from ..plots import maps
from ..plots.images import Outlines, Viewport
from ..plots.traces import Trace, TracePlot, Traces
from ..state.tab_state import State
from ..widgets.box_fields import BoxFields
from ..widgets.container import Container
from ..widgets.controls import Control, button
from ..widgets.fragment import Fragment
from ..widgets.gestures import BoxDrawing
from ..widgets.picture import Picture, plot_card, shaped_page

PAGE = "Wavefront"
_MOST_PORTS = 4


class _WavefrontPage:
    def __init__(self, state: State) -> None:
        self.state, viewport = state, Viewport()
        self.pictures = [
            Picture(state, viewport, "card picture-card", axes=True, most_pixels=140_000) for _ in range(2)
        ]
        self.outlines = [Outlines(picture.plot) for picture in self.pictures]
        self.cuts = [TracePlot(), TracePlot()]
        self.cut_cards = [plot_card(state, plot) for plot in self.cuts]
        self.sums = TracePlot()
        self.sums_card = plot_card(state, self.sums, title="Port populations")
        self.table = Fragment("wavefront_table")
        self.fits: list[pspr_core.ZernikeFit] = []
        self.why_empty = ""
        self.drawn: tuple[Box, ...] | None = None  # the ports so far, while the user draws them
        self.drawing = BoxDrawing(state, [picture.plot for picture in self.pictures], self._add_port, "port")
        self.redraw = button("Redraw the ports", self._toggle_drawing)
        self.find = button("Find them", self._find_ports)
        self.typed = BoxFields("port", lambda ports: state.choose(ports=ports), _MOST_PORTS)
        self.size = Control(
            pmui.FloatInput,
            lambda size: state.choose(pixel_size=size or None),
            label="Pixel size in µm, or 0",
            value=None,
        )
        for picture in self.pictures:
            picture.plot.figure.on_event(Tap, lambda tap: setattr(state, "pixel", (tap.y, tap.x)))
        state.follow(self._compute, "analysis", page=PAGE)
        state.follow(self._show_cuts, "pixel", page=PAGE)

    def layout(self) -> Any:
        keys = Fragment("shortcuts", stop=lambda _: self._set_drawing(None))
        keys.fill(keys=[("stop", "Escape")])
        buttons = Container("row", self.redraw, self.find, draws="port")
        controls = Container("form", buttons, self.typed.fragment, self.size.widget, self.table)
        side = Container("card scroll", controls, title="Fit in each port", tools=[keys])
        return shaped_page(
            self.state,
            PAGE,
            "wavefront",
            *(picture.box for picture in self.pictures),
            side,
            *self.cut_cards,
            self.sums_card,
        )

    def _compute(self) -> None:
        analysis, result = self.state.analysis, self.state.result
        self.state.jobs.cancel("wavefront")
        self._show([], [], waiting=result is not None)
        if analysis and result:
            self.size.show(analysis.choices.pixel_size)
            self.find.disabled = analysis.choices.ports is None

            def compute(progress: Progress) -> tuple[list[Wavefront], list[Population]]:
                return pspr_core.fit_wavefronts(result), pspr_core.port_populations(
                    result, analysis.stack, progress=progress
                )

            self.state.jobs.start("wavefront", compute, lambda outcome: self._show(*outcome))

    def _show(self, fits: list[Wavefront], ports: list[Population], waiting: bool = False) -> None:
        analysis, result = self.state.analysis, self.state.ring_result
        if analysis is None:
            return
        self.fits, grid = pspr_core.fit_zernike(result) if result and fits else [], analysis.decomposition.grid
        self.why_empty = "No port has enough trusted pixels." if result else "No wavefront without a ring."
        if waiting:
            self.why_empty = "Fitting…"
        if self.fits:
            self.pictures[0].show(maps.unwrapped_map(self.fits))
            self.pictures[1].show(maps.wavefront_residual_map(self.fits))
        else:
            self.pictures[0].show(maps.mean_map(analysis.decomposition))
            self.pictures[1].show(None, "Left after the fit", self.why_empty)
        for outlines in self.outlines:
            outlines.show([port.box for port in ports])
        if not waiting:  # or the field in the user's hand would vanish
            self.typed.show([port.box for port in ports], grid.camera_shape)
        level = stray_level(result) if result else 0
        by_box = {fit.box: fit for fit in fits}
        self.table.fill(ports=[(port, by_box.get(port.box)) for port in ports], terms=TERMS, fits=fits, level=level)
        turn = np.linspace(-np.pi, np.pi, 121)
        shots = np.arange(len(analysis.decomposition.kept), dtype=float)
        traces = [
            Trace(result.theta, port.counts, curve=(turn, port.cosine(turn))) if result else Trace(shots, port.counts)
            for port in ports
        ]
        unit = maps.signal_unit(analysis.decomposition)
        self.sums.show(Traces(traces, "θ (rad)" if result else "shot", f"box sum ({unit})", phase_x=bool(result)))
        self.sums_card.note = "from the components" if analysis.stack is None else "the usual analysis"
        self._show_cuts()

    def _show_cuts(self) -> None:
        result, pixel = self.state.ring_result, self.state.pixel
        unit, scale = maps.length_unit(result.decomposition.grid, result.choices.pixel_size) if result else ("px", 1)
        for axis, plot, card in zip((1, 0), self.cuts, self.cut_cards, strict=True):
            name = "yx"[axis]
            cuts = [phase_cut(fit, axis, pixel) for fit in self.fits] if result else []
            traces = [
                Trace(scale * cut.position, cut.phase, cut.phase_std, (scale * cut.position, cut.fitted))
                for cut in cuts
            ]
            plot.show(Traces(traces, f"{name} ({unit})", "γ less piston (rad)"))
            card.param.update(
                title=f"Cut along {name}", note="tap a map to move it", cover="" if traces else self.why_empty
            )

    def _toggle_drawing(self) -> None:
        self._set_drawing(() if self.drawn is None else None)

    def _add_port(self, box: Box) -> None:
        ports = (*(self.drawn or ()), box)
        self._set_drawing(ports if len(ports) < _MOST_PORTS else None)
        self.state.choose(ports=ports)

    def _find_ports(self) -> None:
        self._set_drawing(None)
        self.state.choose(ports=None)

    def _set_drawing(self, drawn: tuple[Box, ...] | None) -> None:
        self.drawn, active = drawn, drawn is not None
        self.redraw.param.update(
            label="Done" if active else "Redraw the ports", variant="contained" if active else "outlined"
        )
        self.pictures[0].box.note = "drag a box round each port" if active else ""
        self.state.schedule(lambda: self.drawing.activate(active))


def wavefront_page(state: State) -> Any:
    return _WavefrontPage(state).layout()
