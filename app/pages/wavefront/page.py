"""The page's layout, and the one fit that all its views show."""

from functools import partial

import param

from ...plots.images import Viewport
from ...plots.maps import shape_in_words
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.inputs import Button
from ..exports import Exports
from .base import NO_ELLIPSE, Fitted, WavefrontView
from .curves import CurvesView
from .maps import PortMap, ResidualMap
from .options import Options
from .terms import TermsView

_OPTIONS = "wavefront_options"


class WavefrontPage(WavefrontView):
    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state)
        fitted = self.param.fitted
        viewport = Viewport()
        self._opener = Button("Options", self._fold_options, description="Order, unit, apertures and port boxes")
        self._terms = TermsView(state, self._opener, partial(exports.figure, "zernike"), fitted=fitted)
        phase = PortMap(state, viewport, fitted=fitted)
        self._options = Options(state, phase, fitted=fitted)
        residual = ResidualMap(state, viewport, fitted=fitted)
        self._curves = Container("stack", CurvesView(state, fitted=fitted), residual.bump)
        self._cards = Container("fit-cards", self._terms, phase, self._curves, residual)
        self.layout = Container("fit-page", self._cards, self._options)
        self.follow(self._fit, self._arrange)

    def _fold_options(self) -> None:
        self.state.switch_view(_OPTIONS, "folded" if self._options.is_open else "open")

    @param.depends("state.analysis")
    def _fit(self) -> None:
        result = self.state.result
        if result is None:
            self.state.jobs.cancel("wavefront")
            self.fitted = Fitted(problem=NO_ELLIPSE)
            return
        # A dragged aperture keeps its map until the new fit is there.
        if not self.fitted.shares_map_with(result):
            self.fitted = Fitted()
        self.state.jobs.start("wavefront", lambda _: Fitted.of(result), partial(setattr, self, "fitted"))

    @param.depends("fitted", "state.display.views", "state.display.bump")
    def _arrange(self) -> None:
        analysis = self.state.analysis
        rows, columns = analysis.decomposition.grid.shape if analysis else (1, 2)
        variant = shape_in_words(columns / rows) + (" unfolded" if self._terms.shows_all else "")
        self._cards.param.update(
            variant="unfitted" if self.fitted.problem else variant, variables={"--aspect": columns / rows}
        )
        self._curves.shown = int(self.state.display.bump is not None)
        self._opener.pressed = self._options.is_open = self.state.display.views.get(_OPTIONS) == "open"
