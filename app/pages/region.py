"""The region as edges to drag or numbers to type, and the pixel size."""

from typing import Any

from bokeh.models.annotations.geometry import AreaVisuals, BoxAnnotation

from pspr_core.types import Box, Floats

from ..details.closeups import whole_frame
from ..plots.images import Viewport
from ..plots.maps import whole_frame_map
from ..plots.style import FIT
from ..state.tab_state import State
from ..widgets.box_fields import with_edge
from ..widgets.container import Container
from ..widgets.fragment import Fragment
from ..widgets.gestures import box_between
from ..widgets.picture import Picture

_EDGES = ("top", "bottom", "left", "right")


def region_fields(state: State) -> Any:
    def move_edge(text: str) -> None:
        edge, place = (int(float(part)) for part in text.split())
        if state.analysis:
            rows, columns = state.analysis.decomposition.grid.camera_shape
            state.choose(region=with_edge(state.wanted_choices.region or (0, rows, 0, columns), edge, place))

    def refresh() -> None:
        if analysis := state.analysis:
            shape, choices = analysis.decomposition.grid.camera_shape, analysis.choices
            fields.fill(box=choices.region or (0, shape[0], 0, shape[1]), shape=shape, pixel_size=choices.pixel_size)

    fields = Fragment("region", edge=move_edge, size=lambda text: state.choose(pixel_size=float(text) or None))
    state.follow(refresh, "analysis", "notice", later=True)
    return fields


def region_editor(state: State) -> Any:
    """The whole frame in full screen while `state.adjusting_region` holds. It is built at its first use."""
    slot = Container("plain")
    editor: _Editor | None = None

    def refresh() -> None:
        nonlocal editor
        if state.adjusting_region and state.analysis and (stack := state.analysis.stack) is not None:
            editor = editor or _Editor(state, slot)
            state.jobs.start("whole frame", lambda _: whole_frame(stack), editor.open)
        elif editor:
            state.jobs.cancel("whole frame")
            editor.picture.box.enlarged = False

    state.follow(refresh, "adjusting_region")
    return slot


class _Editor:
    """Nothing is computed until the region is taken, so several edges can be moved in one go."""

    def __init__(self, state: State, slot: Container) -> None:
        self._state, self._slot = state, slot
        self._shape = (1, 1)
        self._tools = Fragment("region_tools", take=lambda _: self._take())
        viewport = Viewport(keeps_zoom=False)
        self.picture = Picture(state, viewport, "card picture-card viewer", (self._tools,), axes=True)
        self.picture.plot.source.name = "whole frame"
        self._box: Any = BoxAnnotation(top=0, bottom=1, left=0, right=1, editable=True, use_handles=True)
        self._box.update(line_color=FIT, line_width=2, line_alpha=1, fill_alpha=0.08, hover_fill_alpha=0.15)
        self._box.update(handles=AreaVisuals(fill_color=FIT, line_color="white"))
        self.picture.plot.figure.add_layout(self._box)
        for edge in _EDGES:
            self._box.on_change(edge, lambda attr, old, new: self._describe())
        self.picture.box.param.watch(lambda event: setattr(state, "adjusting_region", event.new), "enlarged")

    def open(self, frame: Floats) -> None:
        if (analysis := self._state.analysis) is None:
            return
        found = analysis.decomposition
        self._shape = found.grid.camera_shape
        self._box.update(**{edge: place - 0.5 for edge, place in zip(_EDGES, found.grid.region, strict=True)})
        self._describe()
        self.picture.box.enlarged = True
        self.picture.show(whole_frame_map(found, frame), "Drag the region's edges")
        self._slot.items = self._slot.items or [self.picture.box]

    def _region(self) -> Box:
        return box_between((self._box.top, self._box.bottom), (self._box.left, self._box.right), self._shape)

    def _describe(self) -> None:
        self._tools.fill(box=self._region())

    def _take(self) -> None:
        region, (rows, columns) = self._region(), self._shape
        self._state.adjusting_region = False
        self._state.choose(region=None if region == (0, rows, 0, columns) else region)
