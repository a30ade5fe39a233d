"""A few frames of the previewed files, with what was noticed about them or must be asked."""

from functools import partial

import param

from pspr_core import Grid
from pspr_core.types import Array

from ...plots import maps
from ...plots.thumbnails import data_url, map_png
from ...state.tab_state import State
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.fold import Fold
from ...widgets.fragment import Fragment
from ...widgets.inputs import Button, NumberField, Slider
from .base import DataView

_PIXELS = 60_000  # of a picture
_MOST_SKIPPED = 300  # that are listed


class Samples(DataView):
    shot = param.Integer(0, doc="The first shot that is shown, counted from 0.")

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.on_input("shot", state.opening.show_shot)
        self._facts = Fragment("preview_facts")
        self._answers = Container("line wrapped")
        self._pictures = Fragment("samples")
        self._skipped_files = Fragment("skipped_files")
        self._skipped = Fold("Skipped files", self._skipped_files)
        self._slider = Slider.from_param(self.param.shot, label="Place in the run", look="bare")
        self._number = NumberField.from_param(self.param.shot, label="First shot shown", look="bare short")
        self._number.param.update(whole=True, start=0)
        earlier = Button("Earlier frames", partial(self._step, -1), caption="‹", keys=["ArrowLeft"])
        later = Button("Later frames", partial(self._step, 1), caption="›", keys=["ArrowRight"])
        self._stepper = Container("line stepping", earlier, self._slider, later, self._number)
        words = Container("scroll", self._facts, self._answers, self._skipped)
        self.layout = Container("panel frames", words, self._pictures, footer=[self._stepper])
        self.follow(self._draw)

    def _step(self, steps: int) -> None:
        self.shot = (self.shot + steps) % (int(self._slider.end) + 1)

    @param.depends("state.chosen_files")
    def _draw(self) -> None:
        if (files := self.state.chosen_files) is None:
            return
        question = files.question
        preview = None if question else files.preview
        self.layout.param.update(title=files.name, note="the open run" if files.is_open_run else "not analysed yet")
        self._facts.fill(preview=preview, question=question, remarks=files.remarks)
        answer = self.state.opening.read_differently
        if question or self._answers.items:
            ways = {label: {question.option: way} for label, way in question.choices.items()} if question else {}
            self._answers.items = [Button(label, partial(answer, **way), look="primary") for label, way in ways.items()]
        samples = preview.samples if preview else files.planes
        rows, columns = samples[0][1].shape if samples else (1, 1)
        self._pictures.fill(
            samples=[(name, _picture(frame)) for name, frame in samples],
            shape=(rows, columns),
            form=maps.shape_in_words(columns / rows),
            region=files.choices.region if preview else None,
        )
        skipped = preview.skipped if preview else ()
        self._skipped.layout.shown = SHOW_ALL if skipped else SHOW_NOTHING
        self._skipped.button.caption = f"{len(skipped):,} skipped"
        self._skipped_files.fill(lines=skipped[:_MOST_SKIPPED])
        last = preview.shots - 1 if preview else 0
        self._stepper.shown = SHOW_ALL if last > 0 else SHOW_NOTHING
        self._slider.end = self._number.end = last
        self.show_values(shot=files.first_sample)


def _picture(frame: Array) -> str:
    rows, columns = frame.shape
    drawn = maps.linear("preview", "", frame, Grid((rows, columns), (0, rows, 0, columns)), "")
    return data_url(map_png(drawn, _PIXELS))
