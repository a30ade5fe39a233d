"""Steps 3 and 4: the pair's coefficients with their ellipse, as measured or corrected onto the unit circle."""

import numpy as np
import param

from pspr_core import Result, Shots
from pspr_core.method import corrected_coefficients
from pspr_core.types import Floats

from ...details.colouring import colourings
from ...details.components import ellipse_parameters
from ...details.tightening import TightenedRing, tightened_ring
from ...plots.points import PointPlot
from ...plots.presentation import chosen_ellipse, ring_widths
from ...state.tab_state import State
from ...widgets.colour_bar import ColourBar
from ...widgets.container import Container
from ...widgets.fragment import Fragment
from ...widgets.gestures import select_shots
from ...widgets.inputs import Checkbox, Select, Switch
from ...widgets.picture import plot_card
from .base import PAGE, ComponentsView, show_new_shots


class EllipseView(ComponentsView):
    tightened: dict[Result, TightenedRing] = param.Dict({}, doc="A refined result's shots without their disturbances.")  # type: ignore[assignment]

    def __init__(self, state: State) -> None:
        super().__init__(state)
        display = state.display.param
        self.plot = PointPlot()
        self.plot.source.name = "ellipse"
        self.plot.live.name = "new shots"
        self._bar = ColourBar()
        self._parameters = Fragment("ellipse_parameters")
        views = {"measured": False, "corrected": True}
        self._view = Switch.from_param(display.corrected, label="View of the ellipse", options=views)
        self._colour = Select.from_param(display.colour_by, look="bare", description="Colour the points by")
        self._to_scale = Checkbox.from_param(display.equal_axes)
        options = Container("line colouring", self._colour, self._bar, self._to_scale)
        tools = [Container("line", self._view)]
        self.layout = plot_card(
            state, self.plot, title="Ellipse", step="3·4", tools=tools, footer=[self._parameters, options]
        )
        self.follow(self._tighten, self._draw, self._draw_new_shots, later=True)
        select_shots(state, self.plot, PAGE)

    @param.depends("state.analysis")
    def _tighten(self) -> None:
        self.state.jobs.cancel("ring")
        if (result := self.state.ring_result) and result.refinement:
            self.state.jobs.start(
                "ring",
                lambda progress: tightened_ring(result, progress),
                lambda ring: setattr(self, "tightened", {result: ring}),
                quiet=True,
            )
        else:
            self.tightened = {}

    @param.depends(
        "state.analysis", "state.display.corrected", "state.display.equal_axes", "state.display.colour_by", "tightened"
    )
    def _draw(self) -> None:
        if (analysis := self.state.analysis) is None:
            return
        display = self.state.display
        result = self.state.ring_result
        ring = self.tightened.get(result) if result else None
        points = chosen_ellipse(analysis.decomposition, analysis.pair, analysis.result, display, ring)
        self.plot.show(points)
        if points.colour is None:
            self._bar.hide()
        else:
            self._bar.describe(points.palette, points.colour_limits, points.colour_label)
        offered = {label: key for key, (label, _) in colourings(analysis.decomposition, analysis.result).items()}
        # A term of a refinement is gone under the paper's method, and the points then show θ.
        self._colour.options = {"θ": "" if display.colour_by in offered.values() else display.colour_by} | offered
        self._view.disabled = result is None
        self._to_scale.disabled = result is not None and display.corrected
        self._parameters.fill(ellipse=result and ellipse_parameters(result), scatter=ring_widths(ring) if ring else "")
        self.layout.title = "Ellipse" if result else "No ellipse"

    @param.depends("state.analysis", "state.display.corrected", "state.live")
    def _draw_new_shots(self) -> None:
        show_new_shots(self.state, self.plot, self._place)

    def _place(self, result: Result, shots: Shots) -> Floats:
        if not (self.state.display.corrected and result.ellipse):
            return shots.points.T
        places = corrected_coefficients(shots.points, result.ellipse)
        return np.array([places.real, places.imag])
