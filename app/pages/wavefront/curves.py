"""One curve for each port: what a detector reads against its radius, or a cut through γ."""

from typing import Any

import param

from ...details.closeups import phase_cut
from ...export import answers
from ...plots import physics
from ...plots.traces import TracePlot
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.fragment import Fragment
from ...widgets.inputs import Select
from ...widgets.picture import chart, connect_card, restore_zoom
from ...widgets.view_choice import ViewChoice
from .base import WavefrontView

_SWITCH = "wavefront_plot"
_CUT_AXES = {"cut_x": 1, "cut_y": 0}
_LABELS_AND_TITLES = {
    "bias": ("bias", "Bias against detection radius"),
    "acceleration": ("bias in m/s²", "Bias against detection radius"),
    "phase": ("phase", "Phase against detection radius"),
    "contrast": ("contrast", "Contrast against detection radius"),
    "cut_x": ("cut along x", "Cut through γ and its fit"),
    "cut_y": ("cut along y", "Cut through γ and its fit"),
}


class CurvesView(WavefrontView):
    def __init__(self, state: State, **params: Any) -> None:
        super().__init__(state, **params)
        self._plot = TracePlot()
        self._plot.figure.name = "wavefront curves"
        self._words = Fragment("above_curves")
        self._menu = ViewChoice(state, _SWITCH, "Curves", {"bias": "bias"}, Select)
        tools = [self._menu.layout]
        self.layout = Container("card fit-curves", self._words, chart(self._plot.figure), tools=tools)
        connect_card(state, self.layout, lambda: self._plot)
        restore_zoom(state, self._plot)
        self.follow(self._offer, self._draw)

    @param.depends("fitted")
    def _offer(self) -> None:
        curves = self.fitted.curves
        usual = physics.bias_quantity(curves) if curves else "bias"
        offered = {
            label: view for view, (label, _) in _LABELS_AND_TITLES.items() if view != "acceleration" or view == usual
        }
        self._menu.offer(offered, usual)
        hint = "For the bias in m/s², give k_eff and T in Settings."
        self._menu.widget.description = "" if usual == "acceleration" else hint

    @param.depends("fitted", "_menu.chosen", "state.pixel")
    def _draw(self) -> None:
        result = self.fitted.result
        curves = self.fitted.curves
        view = self._menu.chosen
        self.layout.param.update(title=_LABELS_AND_TITLES[view][1], cover="" if curves else " ")
        if result is None or not curves:
            return
        if view in _CUT_AXES:
            cuts = [phase_cut(fit, _CUT_AXES[view], self.state.pixel) for fit in self.fitted.fits]
            self._plot.show(physics.cut_traces(result, cuts, view[-1]))
            self._words.fill(remark="Tap a map to move the cut.")
        else:
            self._plot.show(physics.bias_traces(result, curves, view))
            notable = answers.notable_biases(curves)
            self._words.fill(sentences=[(curve.number, answers.bias_answer(curve)) for curve in notable])
