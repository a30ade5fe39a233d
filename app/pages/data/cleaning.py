"""What was done to the frames before the PCA, with before and after, and the means to have it done otherwise."""

from functools import partial

import param

from pspr_core import Choices
from pspr_core.types import Box

from ...details.summaries import stray_level
from ...formatting import significant
from ...plots import maps
from ...plots.images import Outlines, Viewport
from ...state.tab_state import State
from ...widgets.box_fields import BoxFields
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.fold import Fold
from ...widgets.fragment import Fragment
from ...widgets.gestures import BoxDrawing
from ...widgets.inputs import Button, Checkbox, NumberField, Switch, shortcut
from ...widgets.picture import Picture
from .base import DataView

_STEP_NAMES = {
    "offset": "Offset",
    "probe": "Probe fringes",
    "saturation": "Saturation",
    "pixels": "Dead pixels",
    "spikes": "Spikes",
    "failed": "Failed shots",
}
_MOST_ATOM_BOXES = 4


class CleaningView(DataView):
    """Lists only the steps that acted, and those that were turned off."""

    step = param.String("", label="Before and after", doc="The step whose effect the pictures show.")

    def __init__(self, state: State) -> None:
        super().__init__(state)
        viewport = Viewport(keeps_zoom=False)
        self._pictures = [Picture(state, viewport, "card picture-card") for _ in ("before", "after")]
        self._pictures[0].plot.source.name = "before"
        self._text = Fragment("cleaning")
        self._switch = Switch.from_param(self.param.step, description="")
        self._subtract = Button("Subtract it", lambda: state.choose(offset="auto"), look="link")
        options = Fold("Cleaning options", CleaningOptions(state, self._pictures))
        words = Container("line", self._text, self._subtract)
        self._card = Container("panel scroll", words, options, title="Before the PCA", tools=[self._switch])
        self.layout = Container("cleaned", self._card, *(picture.box for picture in self._pictures))
        self.follow(self._draw)

    @param.depends("state.analysis", "step")
    def _draw(self) -> None:
        if (analysis := self.state.analysis) is None:
            return
        found = analysis.decomposition
        result = self.state.ring_result
        done = {step.name: step for step in found.cleaning.steps}
        shown = done.get(self.step) or next(iter(done.values()), None)
        self.show_values(step=shown.name if shown else "")
        self._switch.param.update(options={_STEP_NAMES[name]: name for name in done}, shown=len(done) > 1)
        may_have_offset = not found.source.options.get("absorption") and not analysis.choices.offset
        level = stray_level(result) if result and may_have_offset else 0
        self._subtract.shown = bool(level)
        self._text.fill(
            steps=[(_STEP_NAMES[step.name], step.text) for step in found.cleaning.steps],
            skipped=[_STEP_NAMES[name].lower() for name in analysis.choices.skip_cleaning],
            level=level and significant(level),
        )
        for picture, drawn in zip(self._pictures, maps.cleaning_maps(found, shown), strict=True):
            picture.show(drawn)
        rows, columns = found.grid.shape
        self.layout.variant = maps.shape_in_words(columns / rows)


class CleaningOptions(DataView):
    probe = param.Boolean(True, label="Remove probe fringes")
    pixels = param.Boolean(True, label="Remove dead pixels")
    spikes = param.Boolean(True, label="Remove spikes")
    failed = param.Boolean(True, label="Remove failed shots")
    offset = param.Number(None, allow_None=True, label="Camera offset (counts)", doc="Subtracted from every pixel.")

    def __init__(self, state: State, pictures: list[Picture]) -> None:
        super().__init__(state)
        self._steps = {name: Checkbox.from_param(self.param[name]) for name in Choices.CLEANING_STEPS}
        for name in self._steps:
            self.on_input(name, partial(self._switch, name))
        offset = NumberField.from_param(self.param.offset, placeholder="none")
        self.on_input("offset", lambda counts: state.choose(offset=counts or 0.0))
        self._saturation = NumberField.from_param(state.pending.param.saturation, placeholder="not corrected")
        self._drawing = BoxDrawing(state, [picture.plot for picture in pictures], self._add_box, "atoms")
        self._outlines = [Outlines(picture.plot) for picture in pictures]
        self._mark = Button("Mark the atoms", partial(self._arm, True), description="The probe is fitted outside them")
        self._forget = Button("Find them for me", lambda: state.choose(atom_boxes=None))
        self._boxes = BoxFields("box", lambda boxes: state.choose(atom_boxes=boxes), _MOST_ATOM_BOXES, state.fail)
        buttons = Container("line", self._mark, self._forget, draws="atoms")
        self._atoms = Container("form", buttons, self._boxes, footer=[shortcut(partial(self._arm, False), "Escape")])
        self._switches = Container("form", *self._steps.values())
        self.layout = Container(
            "cleaning-options", self._switches, Container("form", offset, self._saturation), self._atoms
        )
        self.follow(self._draw)

    def _switch(self, name: str, is_on: bool) -> None:
        others = set(self.state.wanted_choices.skip_cleaning) - {name}
        self.state.choose(skip_cleaning=others if is_on else others | {name})

    def _arm(self, is_armed: bool) -> None:
        self._drawing.activate(is_armed)
        self._mark.caption = "Drag round the atoms" if is_armed else ""

    def _add_box(self, box: Box) -> None:
        self._arm(False)
        self.state.choose(atom_boxes=(*(self.state.wanted_choices.atom_boxes or ()), box))

    @param.depends("state.analysis", "state.pending.choices")
    def _draw(self) -> None:
        if (analysis := self.state.analysis) is None:
            return
        found = analysis.decomposition
        choices = self.state.wanted_choices
        for name, box in self._steps.items():
            self.show_values(**{name: name not in choices.skip_cleaning})
            box.shown = found.cleaning.did(name) or name in (*analysis.choices.skip_cleaning, *choices.skip_cleaning)
        self._switches.shown = SHOW_ALL if any(box.shown for box in self._steps.values()) else SHOW_NOTHING
        self.show_values(offset=(found.cleaning.offset if choices.offset == "auto" else choices.offset) or None)
        self._saturation.shown = bool(found.source.options.get("absorption"))
        self._atoms.shown = SHOW_ALL if self._saturation.shown else SHOW_NOTHING
        self._forget.shown = choices.atom_boxes is not None
        self._boxes.show(choices.atom_boxes or (), found.grid.camera_shape)
        for outline in self._outlines:
            outline.show(choices.atom_boxes or ())
