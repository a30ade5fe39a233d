"""Each port's aberrations as Zernike terms, and the bias that they cause."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import panel as pn
from bokeh.events import Tap

from pspr_core import BiasCurve, Choices, PSPRError, Result, ZernikeFit, fit_zernike
from pspr_core.physics import bias_curve, port_apertures
from pspr_core.types import Aperture

from ...details.closeups import phase_cut
from ...export import answers
from ...export.wavefront_table import NO_FIT, term_chart
from ...formatting import phase_unit
from ...plots import maps, physics
from ...plots.images import Viewport
from ...plots.style import MUTED, PORT_COLOURS
from ...plots.traces import TracePlot, Traces
from ...state.tab_state import State
from ...widgets.apertures import ApertureRings
from ...widgets.container import Container
from ...widgets.fragment import Fragment
from ...widgets.picture import Picture, plot_card, shaped_page
from ...widgets.switch import ViewSwitch
from ..exports import Exports
from .port_boxes import PortBoxes

PAGE = "wavefront"
_RESIDUAL = "residual"
_SUMS = "sums"
_CUT_AXES = {"cut_x": 1, "cut_y": 0}
_DETAIL_LABELS = {_RESIDUAL: "residual", "cut_x": "cut x", "cut_y": "cut y", _SUMS: "sums"}
_BIAS_LABELS = {"bias": "bias", "acceleration": "m/s²", "phase": "phase", "contrast": "contrast"}
_MOST_APERTURES = 8


@dataclass(frozen=True, eq=False)
class _Fitted:
    """Without `fits`, `problem` says why. `apertures` includes those without a fit, so that they can be dragged."""

    result: Result | None = None
    fits: Sequence[ZernikeFit] = ()
    curves: Sequence[BiasCurve] = ()
    problem: str = "Fitting…"
    apertures: tuple[Aperture, ...] = ()

    @classmethod
    def of(cls, result: Result) -> "_Fitted":
        try:
            apertures = port_apertures(result)
            fits = fit_zernike(result, apertures=apertures)
        except PSPRError as error:
            return cls(result, problem=error.worded_for("page"), apertures=result.choices.apertures or ())
        curves = [bias_curve(result, fit) for fit in fits]
        return cls(result, fits, curves, problem="" if fits else NO_FIT, apertures=apertures)


class _WavefrontPage:
    def __init__(self, state: State, exports: Exports) -> None:
        self.state, self.fitted, viewport = state, _Fitted(), Viewport()
        self.bias_switch = ViewSwitch(state, "bias")
        self.detail_switches = [ViewSwitch(state, "wavefront_detail") for _ in range(2)]
        self.map, self.residual = (
            Picture(state, viewport, "card picture-card", tools, axes=True, most_pixels=140_000)
            for tools in ((), (self.detail_switches[0].fragment,))
        )
        self.map.plot.source.name = "wavefront"
        self.rings = ApertureRings(self.map.plot, state.schedule, lambda apertures: state.choose(apertures=apertures))
        self.bias, self.traces = TracePlot(), TracePlot()
        self.bias_card = plot_card(state, self.bias, title="A detector reads", tools=[self.bias_switch.fragment])
        self.traces_card = plot_card(state, self.traces, tools=[self.detail_switches[1].fragment])
        self.detail = Container("stack", self.residual.box, self.traces_card, shown=0)
        self.answer, self.chart = Fragment("wavefront_answer"), Fragment("zernike_chart", tick=self._tick)
        self.options = Fragment(
            "wavefront_options",
            order=lambda text: state.choose(zernike_order=int(text)),
            unit=lambda text: state.change_display(in_waves=text == "waves"),
            aperture=self._type_aperture,
            add=self._add_aperture,
            remove=self._remove_aperture,
            find=lambda _: state.choose(apertures=None),
            k_eff=lambda text: state.choose(k_eff=float(text) or None),
            time=lambda text: state.choose(pulse_separation=float(text) or None),
            size=lambda text: state.choose(pixel_size=float(text) or None),
            download=lambda kind: pn.state.execute(partial(exports.table, kind), schedule=False),
        )
        self.boxes = PortBoxes(state, self.map, self.rings, self._show_detail, PAGE)
        form = Container("form", self.answer, self.options, self.chart, self.boxes.layout)
        self.side = Container("card scroll", form, title="Aberrations", can_save=True)
        self.side.on_msg(
            lambda event: pn.state.execute(partial(exports.figure, "zernike", event.data["suffix"]), schedule=False)
        )
        for picture in (self.map, self.residual):
            picture.plot.figure.on_event(Tap, lambda tap: setattr(state, "pixel", (tap.y, tap.x)))
        self._drawn: tuple[object, ...] = ()
        state.follow(self._compute, "analysis", page=PAGE)
        state.follow(self._show, "display", page=PAGE)
        state.follow(self._show_detail, "pixel", page=PAGE)

    def _compute(self) -> None:
        result, before = self.state.ring_result, self.fitted.result
        self.state.jobs.cancel("wavefront")
        if result is None:
            self._finish(_Fitted(problem="No wavefront without an ellipse."))
            return
        # A dragged aperture keeps its map until the new fit is there.
        if before is None or before.decomposition is not result.decomposition or before.pair != result.pair:
            self._finish(_Fitted())
        self.state.jobs.start("wavefront", lambda _: _Fitted.of(result), self._finish)

    def _finish(self, fitted: _Fitted) -> None:
        self.fitted = fitted
        numbers = {fit.number for fit in fitted.fits}
        colours = [
            PORT_COLOURS[index % len(PORT_COLOURS)] if index + 1 in numbers else MUTED
            for index in range(len(fitted.apertures))
        ]
        self.rings.show(fitted.apertures, colours)
        self._show()

    def _show(self) -> None:
        analysis, display, fitted = self.state.analysis, self.state.display, self.fitted
        wanted = fitted, display.in_waves, display.removed_terms, display.views
        if analysis is None or wanted == self._drawn:  # a zoom changes the display too
            return
        self._drawn, result, fits = wanted, fitted.result, fitted.fits
        if fits:
            self.map.show(maps.unwrapped_map(fits, display.in_waves, display.removed_terms))
        else:
            self.map.show(maps.mean_map(analysis.decomposition))
        self.answer.fill(
            ports=[
                (fit.number, answers.aberration_answer(fit, display.in_waves), answers.bias_answer(curve))
                for fit, curve in zip(fits, fitted.curves, strict=True)
            ],
            doubts=answers.port_doubts(fits),
            problem=fitted.problem,
            unfitted=len(fitted.apertures) - len(fits),
            caution=answers.sign_caution(result) if result and fits else "",
        )
        unit, scale = phase_unit(display.in_waves)
        chart = term_chart(fits, display.in_waves, display.removed_terms) if fits else None
        self.chart.fill(chart=chart, fits=fits, scale=scale)
        self.options.fill(
            choices=analysis.choices, unit=unit, apertures=fitted.apertures, highest=Choices.HIGHEST_ZERNIKE_ORDER,
            can_add=len(fitted.apertures) < _MOST_APERTURES,
        )  # fmt: skip
        self._show_bias()
        self._show_detail()

    def _show_bias(self) -> None:
        result, curves = self.fitted.result, self.fitted.curves
        self.bias_card.cover = self.fitted.problem
        if result and curves:
            offered = {view: label for view, label in _BIAS_LABELS.items() if getattr(curves[0], view) is not None}
            view = self.bias_switch.show(offered, physics.bias_quantity(curves))
            self.bias.show(physics.bias_traces(result, curves, view))

    def _show_detail(self) -> None:
        result, fits, problem = self.fitted.result, self.fitted.fits, self.fitted.problem
        view, _ = (switch.show(_DETAIL_LABELS) for switch in self.detail_switches)
        self.detail.shown = int(view != _RESIDUAL)
        if view == _RESIDUAL:
            self.residual.show(maps.wavefront_residual_map(fits) if fits else None, "Residual", problem)
            return
        traces: Traces | None = None
        if view == _SUMS:
            traces, title, note = self.boxes.traces, "Ports", self.boxes.origin
        else:
            title, note = "Cut", "tap a map to move it"
            if result and fits:
                cuts = [phase_cut(fit, _CUT_AXES[view], self.state.pixel) for fit in fits]
                traces = physics.cut_traces(result, cuts, view[-1])
        if traces:
            self.traces.show(traces)
        self.traces_card.param.update(title=title, note=note, cover="" if traces else problem or "Summing…")

    def _tick(self, text: str) -> None:
        self.state.change_display(removed_terms=tuple(sorted(set(self.state.display.removed_terms) ^ {int(text)})))

    def _typed_apertures(self) -> list[Aperture]:
        """The next field may be typed before the last one's outcome is shown."""
        return list(self.state.wanted_choices.apertures or self.fitted.apertures)

    def _type_aperture(self, text: str) -> None:
        place, part, value = text.split()
        apertures = [list(aperture) for aperture in self._typed_apertures()]
        apertures[int(place)][int(part)] = float(value)
        self.state.choose(apertures=apertures)

    def _add_aperture(self, _: str) -> None:
        if self.state.analysis:
            top, bottom, left, right = self.state.analysis.decomposition.grid.region
            middle = (top + bottom) / 2, (left + right) / 2, min(bottom - top, right - left) / 4
            self.state.choose(apertures=[*self._typed_apertures(), middle])

    def _remove_aperture(self, text: str) -> None:
        self.state.choose(apertures=[one for place, one in enumerate(self._typed_apertures()) if place != int(text)])


def WavefrontPage(state: State, exports: Exports) -> Any:
    page = _WavefrontPage(state, exports)
    return shaped_page(state, PAGE, "wavefront", page.map.box, page.bias_card, page.detail, page.side)
