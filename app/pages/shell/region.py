"""The whole frame in full screen, with the region's edges to drag."""

from functools import cached_property
from typing import Any

import param
from bokeh.models.annotations.geometry import AreaVisuals, BoxAnnotation

from pspr_core.types import Box, Floats

from ...details.closeups import whole_frame
from ...formatting import box_in_words
from ...plots.images import Viewport
from ...plots.maps import whole_frame_map
from ...plots.style import FIT
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.gestures import box_between
from ...widgets.inputs import Button
from ...widgets.picture import Picture
from ...widgets.view import View

_EDGES = ("top", "bottom", "left", "right")


class RegionEditor(View):
    """Open while `state.adjusting_region` holds. Nothing is computed until the region is taken."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._shape = (1, 1)
        self._take = Button("Use this region", self._use)
        self._box: Any = BoxAnnotation(top=0, bottom=1, left=0, right=1, editable=True, use_handles=True)
        self._box.update(line_color=FIT, line_width=2, line_alpha=1, fill_alpha=0.08, hover_fill_alpha=0.15)
        self._box.update(handles=AreaVisuals(fill_color=FIT, line_color="white"))
        for edge in _EDGES:
            self._box.on_change(edge, lambda attr, old, new: self._describe())
        self.layout = Container("plain")
        self.follow(self._open_or_close)

    @cached_property
    def _picture(self) -> Picture:
        picture = Picture(self.state, Viewport(keeps_zoom=False), "card picture-card viewer", (self._take,), axes=True)
        picture.plot.source.name = "whole frame"
        picture.plot.figure.add_layout(self._box)
        picture.box.param.watch(lambda event: setattr(self.state, "adjusting_region", event.new), "enlarged")
        return picture

    @param.depends("state.adjusting_region")
    def _open_or_close(self) -> None:
        state = self.state
        state.jobs.cancel("whole frame")
        if state.adjusting_region and state.analysis and (stack := state.analysis.stack) is not None:
            state.jobs.start("whole frame", lambda _: whole_frame(stack), self._open)
        elif self.layout.items:
            self._picture.box.enlarged = False

    def _open(self, frame: Floats) -> None:
        if (analysis := self.state.analysis) is None:
            return
        found = analysis.decomposition
        self._shape = found.grid.camera_shape
        self._box.update(**{edge: place - 0.5 for edge, place in zip(_EDGES, found.grid.region, strict=True)})
        self._describe()
        self._picture.box.enlarged = True
        self._picture.show(whole_frame_map(found, frame), "Drag the region's edges")
        self.layout.items = self.layout.items or [self._picture.box]

    def _region(self) -> Box:
        return box_between((self._box.top, self._box.bottom), (self._box.left, self._box.right), self._shape)

    def _describe(self) -> None:
        self._take.note = box_in_words(self._region())

    def _use(self) -> None:
        region = self._region()
        rows, columns = self._shape
        self.state.adjusting_region = False
        self.state.choose(region=None if region == (0, rows, 0, columns) else region)
