"""γ or its fit, with the apertures to drag, and what the fit leaves."""

from typing import Any

import param
from bokeh.events import Tap

from ...export.answers import residual_answer
from ...plots import maps
from ...plots.images import Viewport
from ...plots.physics import fitted_map
from ...state.tab_state import State
from ...widgets.apertures import ApertureRings
from ...widgets.container import Container
from ...widgets.picture import Picture
from ...widgets.view_choice import ViewChoice
from .base import WavefrontView
from .bump import BumpView

_SWITCH = "wavefront_map"
_VIEWS = {"measured": "measured", "fitted": "fitted"}


def _picture(state: State, viewport: Viewport, name: str, *tools: Any) -> Picture:
    """Return a card whose tap moves the cuts."""
    picture = Picture(state, viewport, "card picture-card", tools, axes=True, most_pixels=140_000)
    picture.plot.source.name = name
    picture.plot.figure.on_event(Tap, lambda tap: setattr(state, "pixel", (tap.y, tap.x)))
    return picture


class PortMap(WavefrontView):
    """Without a fit it shows the mean image, on which the apertures and the boxes can still be placed."""

    def __init__(self, state: State, viewport: Viewport, **params: Any) -> None:
        super().__init__(state, **params)
        self._view = ViewChoice(state, _SWITCH, "View of the wavefront", _VIEWS)
        self.picture = _picture(state, viewport, "wavefront", self._view.layout)
        self.rings = ApertureRings(self.picture.plot, state.schedule, lambda moved: state.choose(apertures=moved))
        self.layout = self.picture.box
        self.follow(self._draw, self._place_rings)

    @param.depends("fitted", "_view.chosen", "state.display.in_waves", "state.display.removed_terms")
    def _draw(self) -> None:
        display = self.state.display
        analysis = self.state.analysis
        fits = self.fitted.fits
        self._view.widget.shown = bool(fits)
        if fits:
            make = fitted_map if self._view.chosen == "fitted" else maps.unwrapped_map
            self.picture.show(make(fits, display.in_waves, display.removed_terms))
        elif analysis and self.fitted.problem:
            self.picture.show(maps.mean_map(analysis.decomposition))
        else:
            self.picture.show(None, "γ")

    @param.depends("fitted")
    def _place_rings(self) -> None:
        self.rings.show(self.fitted.apertures, {fit.number for fit in self.fitted.fits})


class ResidualMap(WavefrontView):
    """γ minus the fit, where a feature that no term describes stands out."""

    def __init__(self, state: State, viewport: Viewport, **params: Any) -> None:
        super().__init__(state, **params)
        tools = Container("line")
        self.picture = _picture(state, viewport, "wavefront residual", tools)
        self.bump = BumpView(state, self.picture, **params)
        tools.items = [self.bump.opener]
        self.layout = self.picture.box
        self.follow(self._draw)

    @param.depends("fitted")
    def _draw(self) -> None:
        fits = self.fitted.fits
        self.picture.show(maps.wavefront_residual_map(fits) if fits else None, "Left after the fit")
        self.layout.note = residual_answer(fits) if fits else ""
