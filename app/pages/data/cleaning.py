"""What was done to the frames before the PCA, with before and after, and the means to have it done otherwise."""

from functools import partial
from typing import Any

import panel_material_ui as pmui

from pspr_core import Choices
from pspr_core.types import Box

from ...details.summaries import stray_level
from ...plots import maps
from ...plots.images import Outlines, Viewport
from ...state.tab_state import State
from ...widgets.box_fields import BoxFields
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.controls import Control, button
from ...widgets.fragment import Fragment
from ...widgets.gestures import BoxDrawing
from ...widgets.picture import Picture, shaped_page

PAGE = "data"
_STEP_NAMES = {
    "offset": "Camera offset",
    "probe": "Probe fringes",
    "saturation": "Saturation",
    "pixels": "Useless pixels",
    "spikes": "Spikes",
    "failed": "Failed shots",
}
_WHY_NOT_NEEDED = {
    "probe": "no moving fringes were found, or the atoms leave no room to fit them.",
    "pixels": "no dead or unlit pixels were found.",
    "spikes": "no cosmic rays or other spikes were found.",
    "failed": "each shot that is analysed has atoms.",
}
_MOST_ATOM_BOXES = 4


def cleaning_page(state: State) -> Any:
    before, after = (Picture(state, viewport, "card picture-card") for viewport in [Viewport(keeps_zoom=False)] * 2)
    picked = ""

    def pick(name: str) -> None:
        nonlocal picked
        picked = name
        refresh()

    def switch(name: str) -> None:
        if state.analysis:
            state.choose(skip_cleaning=set(state.analysis.choices.skip_cleaning) ^ {name})

    steps = Fragment("cleaning", pick=pick, switch=switch, subtract=lambda _: state.choose(offset="auto"))

    def refresh() -> None:
        if (analysis := state.analysis) is None:
            return
        found, result = analysis.decomposition, state.ring_result
        done = {step.name: step for step in found.cleaning.steps}
        shown = done.get(picked) or next(iter(done.values()), None)
        absorbing = bool(found.source.options.get("absorption"))
        listed = [name for name in _STEP_NAMES if name in done or name in Choices.CLEANING_STEPS]
        steps.fill(
            steps=[
                (name, _STEP_NAMES[name], _WHY_NOT_NEEDED.get(name), done.get(name))
                for name in listed
                if absorbing or name != "probe"
            ],
            skipped=analysis.choices.skip_cleaning,
            optional=Choices.CLEANING_STEPS,
            shown=shown,
            level=stray_level(result) if result and not absorbing and not analysis.choices.offset else 0,
        )
        for picture, drawn in zip((before, after), maps.cleaning_maps(found, shown), strict=True):
            picture.show(drawn)

    state.follow(refresh, "analysis", "notice", page=PAGE)
    options = _options(state, [before, after])
    card = Container("card scroll snug", steps, options, title="Before the PCA", note="only where needed")
    layout = shaped_page(state, PAGE, "cleaning", card, before.box, after.box)
    state.follow(lambda: setattr(layout, "cover", "" if state.analysis else "Open a run first."), "analysis", page=PAGE)
    return layout


def _options(state: State, pictures: list[Picture]) -> Any:
    def number(label: str, name: str, off: float | None) -> Control:
        return Control(
            pmui.FloatInput,
            lambda value: state.choose(None, **{name: value or off}),
            label=label,
            start=0,
        )

    def add_box(box: Box) -> None:
        draw(False)
        if state.analysis:
            state.choose(atom_boxes=(*(state.analysis.choices.atom_boxes or ()), box))

    def draw(active: bool) -> None:
        drawing.activate(active)
        mark.label = "Drag round the atoms" if active else "Mark the atoms"

    offset, saturation = number("Camera offset (counts)", "offset", 0.0), number("I_sat (counts)", "saturation", None)
    drawing = BoxDrawing(state, [picture.plot for picture in pictures], add_box, "atoms")
    mark = button("Mark the atoms", partial(draw, True))
    forget = button("Find them for me", lambda: state.choose(atom_boxes=None))
    fields = BoxFields("box", lambda boxes: state.choose(atom_boxes=boxes), _MOST_ATOM_BOXES, state.fail)
    outlines = [Outlines(picture.plot) for picture in pictures]
    pictures[0].plot.source.name = "before"
    buttons = Container("row", mark, forget, draws="atoms")
    of_probe = Container("fields", saturation.widget, buttons, fields)

    def refresh() -> None:
        if (analysis := state.analysis) is None:
            return
        found = analysis.decomposition
        offset.show(found.cleaning.offset)
        saturation.show(analysis.choices.saturation or 0)
        forget.disabled = analysis.choices.atom_boxes is None
        fields.show(analysis.choices.atom_boxes or (), found.grid.camera_shape)
        for outline in outlines:
            outline.show(analysis.choices.atom_boxes or ())
        of_probe.shown = SHOW_ALL if found.source.options.get("absorption") else SHOW_NOTHING

    state.follow(refresh, "analysis", "notice", page=PAGE)
    keys = Fragment("shortcuts", stop=lambda _: draw(False))
    keys.fill(keys=[("stop", "Escape")])
    return Container("form", Container("fields", offset.widget), of_probe, tools=[keys])
