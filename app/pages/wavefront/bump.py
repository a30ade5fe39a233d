"""A circled feature of γ: its height, and whether parts of the data agree on it."""

from functools import partial
from typing import Any

import param
from bokeh.events import Tap

from pspr_core import Bump, measure_bump
from pspr_core.types import Aperture

from ...export.answers import bump_checks
from ...plots.physics import bump_traces
from ...plots.traces import TracePlot
from ...state.tab_state import State
from ...widgets.apertures import ApertureRings
from ...widgets.container import Container
from ...widgets.fragment import Fragment
from ...widgets.inputs import Button, NumberField
from ...widgets.picture import Picture, chart, connect_card, restore_zoom
from .base import WavefrontView

_PARTS = ("row", "column", "radius")
_USUAL_RADIUS = 0.3  # of the first aperture's
_SMALLEST_RADIUS = 0.5


class BumpView(WavefrontView):
    """Measures within `Display.bump`, a circle that lies on `picture`. A tap there moves it."""

    row = param.Number(0, label="Feature: row", doc="The circle's centre, in camera pixels.")
    column = param.Number(0, label="Feature: column", doc="The circle's centre, in camera pixels.")
    radius = param.Number(1, bounds=(_SMALLEST_RADIUS, None), label="Feature: radius", doc="In camera pixels.")

    def __init__(self, state: State, picture: Picture, **params: Any) -> None:
        super().__init__(state, **params)
        self._rings = ApertureRings(picture.plot, state.schedule, lambda moved: self._place(moved[0]), numbered=False)
        picture.plot.figure.on_event(Tap, self._follow_tap)
        self.opener = Button("Circle a feature", self._toggle, description="Get its height over its surroundings")
        fields = [NumberField.from_param(self.param[name], caption=name, look="inline short") for name in _PARTS]
        for name in _PARTS:
            self.on_input(name, lambda _: self._place((self.row, self.column, self.radius)))
        self._answer = Fragment("bump_answer")
        self._plot = TracePlot()
        self._chart = Container("plain", chart(self._plot.figure))
        tools = [Container("line", *fields)]
        self.layout = Container("card fit-curves", self._answer, self._chart, title="Feature", tools=tools)
        connect_card(state, self.layout, lambda: self._plot)
        restore_zoom(state, self._plot)
        self.follow(self._measure)

    def _place(self, circle: Aperture | None) -> None:
        self.state.display.bump = circle and (round(circle[0], 1), round(circle[1], 1), round(circle[2], 1))

    def _toggle(self) -> None:
        if self.state.display.bump or not self.fitted.fits:
            self._place(None)
            return
        row, column, radius = self.fitted.fits[0].aperture
        self._place((*(self.state.pixel or (row, column)), max(_USUAL_RADIUS * radius, _SMALLEST_RADIUS)))

    def _follow_tap(self, tap: Any) -> None:
        if self.state.display.bump:
            self._place((tap.y, tap.x, self.radius))

    @param.depends("state.analysis", "state.display.bump")
    def _measure(self) -> None:
        state = self.state
        circle = state.display.bump
        result = state.ring_result
        state.jobs.cancel("bump")
        self.opener.pressed = circle is not None
        self._rings.show([circle] if circle else [], {1})
        if not (circle and result and state.analysis):
            return
        self.show_values(**dict(zip(_PARTS, circle, strict=True)))
        self._say("Measuring…")
        measure = partial(measure_bump, result, circle, state.analysis.stack)
        state.jobs.start("bump", lambda progress: measure(progress=progress), self._show, failed=self._say)

    def _say(self, text: str) -> None:
        self._answer.fill(sentence=text)
        self._chart.cover = " "

    def _show(self, bump: Bump) -> None:
        self._answer.fill(sentence=bump.sentence, checks=bump_checks(bump), doubts=bump.doubts)
        self._plot.show(bump_traces(bump))
        self._chart.cover = ""
