"""One curve for each port: what a detector reads against its radius, a cut through γ, or the sum over its box."""

from functools import partial
from typing import Any

import param

from pspr_core import Population, Result, port_populations
from pspr_core.result import has_fringe

from ...details.closeups import phase_cut
from ...details.summaries import stray_level
from ...export import answers
from ...export.wavefront_table import contrast_rows
from ...plots import physics
from ...plots.traces import TracePlot, Traces
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.fragment import Fragment
from ...widgets.inputs import Select
from ...widgets.picture import chart, connect_card, restore_zoom
from .base import WavefrontView

_SWITCH = "wavefront_plot"
_SUMS = "sums"
_CUT_AXES = {"cut_x": 1, "cut_y": 0}
_LABELS_AND_TITLES = {
    "bias": ("bias", "Bias against detection radius"),
    "acceleration": ("bias in m/s²", "Bias against detection radius"),
    "phase": ("phase", "Phase against detection radius"),
    "contrast": ("contrast", "Contrast against detection radius"),
    "cut_x": ("cut along x", "Cut through γ and its fit"),
    "cut_y": ("cut along y", "Cut through γ and its fit"),
    _SUMS: ("port sums", "Sum over each port's box"),
}


class CurvesView(WavefrontView):
    view = param.String("bias", label="Curves", doc="The key of the plot in force: the user's, or the one that suits.")

    def __init__(self, state: State, **params: Any) -> None:
        super().__init__(state, **params)
        self._plot = TracePlot()
        self._plot.figure.name = "wavefront curves"
        self._words = Fragment("above_curves")
        self._menu = Select.from_param(self.param.view, look="bare")
        self.keep_switch("view", _SWITCH)
        tools = [Container("line", self._menu)]
        self.layout = Container("card fit-curves", self._words, chart(self._plot.figure), tools=tools)
        connect_card(state, self.layout, lambda: self._plot)
        restore_zoom(state, self._plot)
        self.follow(self._turn, self._draw, self._draw_cut)

    @param.depends("fitted", "state.display.views")
    def _turn(self) -> None:
        curves = self.fitted.curves
        usual = physics.bias_quantity(curves) if curves else _SUMS if self.fitted.problem else "bias"
        offered = {
            label: view
            for view, (label, _) in _LABELS_AND_TITLES.items()
            if view != "acceleration" or usual == "acceleration"
        }
        hint = "" if usual == "acceleration" else "For the bias in m/s², give k_eff and T in Settings."
        self._menu.param.update(options=offered, description=hint, shown=not self.fitted.problem)
        self.show_values(view=self.kept_view(_SWITCH, () if self.fitted.problem else offered.values(), usual))

    @param.depends("fitted", "view")
    def _draw(self) -> None:
        state = self.state
        result = self.fitted.result
        curves = self.fitted.curves
        state.jobs.cancel("ports")
        self.layout.title = _LABELS_AND_TITLES[self.view][1]
        if result is None or state.analysis is None:
            self.layout.cover = " "
        elif self.view == _SUMS:  # this reads every frame, so it waits until it is asked for
            self.layout.cover = "Summing…"
            stack = state.analysis.stack if state.result is result else None
            state.jobs.start(
                "ports",
                lambda progress: port_populations(result, stack, progress=progress),
                partial(self._show_sums, result, stack is not None),
                failed=partial(setattr, self.layout, "cover"),
            )
        elif curves and self.view in physics.BIAS_LABELS:
            said = [(curve.number, answers.bias_answer(curve)) for curve in answers.notable_biases(curves)]
            self._show(physics.bias_traces(result, curves, self.view), sentences=said)

    @param.depends("fitted", "view", "state.pixel")
    def _draw_cut(self) -> None:
        result = self.fitted.result
        if result and self.view in _CUT_AXES:
            cuts = [phase_cut(fit, _CUT_AXES[self.view], self.state.pixel) for fit in self.fitted.fits]
            self._show(physics.cut_traces(result, cuts, self.view[-1]), remark="Tap a map to move the cut.")

    def _show_sums(self, result: Result, from_images: bool, ports: list[Population]) -> None:
        rows = contrast_rows(ports) if has_fringe(result) else []
        remarks = [] if from_images else ["The sums come from the components."]
        if rows and (level := stray_level(result)):
            remarks.append(f"A background of {level:.3g} lowers both; subtract it on the Data page.")
        self._show(physics.sum_traces(result, ports), rows=rows, ports=ports, remark=" ".join(remarks))

    def _show(self, traces: Traces, **words: Any) -> None:
        self._plot.show(traces)
        self._words.fill(**words)
        self.layout.cover = ""
