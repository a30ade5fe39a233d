"""The page's layout, and the same views as slides for a projector."""

from functools import partial

import panel as pn
import param
from bokeh.events import Tap

from ...plots.images import Viewport
from ...plots.maps import shape_in_words
from ...state.tab_state import State
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.gestures import BoxDrawing
from ...widgets.inputs import Button
from ..exports import Exports
from .all_pairs import AllPairs
from .base import ComponentsView
from .ellipse import EllipseView
from .gallery import Gallery
from .inspector import Inspector
from .pair import PairView
from .phase import PhaseView

_SLIDES = ("overview", "ellipse", "phase", "shots")


class ComponentsPage(ComponentsView):
    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state)
        viewport = Viewport()
        pair = PairView(state, viewport)
        phase = PhaseView(state, viewport)
        ellipse = EllipseView(state)
        self._inspector = inspector = Inspector(state, viewport)
        self._pictures = [*pair.pictures, phase.picture, *inspector.pictures]
        self._cards = [ellipse.layout, phase.layout, inspector.layout]
        plots = [picture.plot for picture in self._pictures]
        for plot in plots:
            plot.figure.on_event(Tap, lambda tap: inspector.inspect_pixel(tap.y, tap.x))
        self._drawing = BoxDrawing(
            state, plots, lambda box: state.choose({"drawing_region": False}, region=box), "region"
        )
        self._steps = Container(
            "line slide-steps",
            Button("Previous plot", partial(self._step, -1), caption="‹", keys=["ArrowLeft", "PageUp"], look="link"),
            Button("Next plot", partial(self._step, 1), caption="›", keys=["ArrowRight", "PageDown"], look="link"),
            Button("Stop presenting", lambda: setattr(state, "slide", None), caption="✕", look="link"),
        )
        footer = [self._steps, pn.panel(AllPairs(state, partial(exports.figure, "pairs")))]
        self.layout = Container("components", Gallery(state, viewport), pair, ellipse, phase, inspector, footer=footer)
        self.follow(self._arrange, self._arm_drawing)

    def _step(self, steps: int) -> None:
        if self.state.slide is not None:
            self.state.slide = (self.state.slide + steps) % len(_SLIDES)

    @param.depends("state.drawing_region")
    def _arm_drawing(self) -> None:
        self._drawing.activate(self.state.drawing_region)

    @param.depends("state.analysis", "state.slide", "state.display.views")
    def _arrange(self) -> None:
        analysis = self.state.analysis
        slide = self.state.slide
        rows, columns = analysis.decomposition.grid.shape if analysis else (1, 2)
        words = [shape_in_words(columns / rows)]
        if slide is not None:
            words += ["slide", _SLIDES[slide]]
        elif self._inspector.view != "theta":
            words.append("inspecting")
        self.layout.param.update(variant=" ".join(words), variables={"--aspect": columns / rows})
        self._steps.shown = SHOW_NOTHING if slide is None else SHOW_ALL
        for card in self._cards:
            card.presented = slide is not None
