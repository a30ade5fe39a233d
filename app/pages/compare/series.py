"""A series: each map, its difference from another, and any term against the setting."""

import math
from functools import partial

import param

from pspr_core.physics import noll_number, zernike_name

from ...export import answers
from ...plots import maps, physics
from ...plots.images import Viewport
from ...plots.traces import TracePlot
from ...state.analysis import Analysis
from ...state.series import AXIS_SWITCH, PAGE, PLOTS, SERIES_SWITCH, SeriesWork, split_run
from ...state.tab_state import State
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.fragment import Fragment
from ...widgets.inputs import Button, NumberField, Select, Slider
from ...widgets.picture import Picture, plot_card
from ...widgets.view_choice import ViewChoice
from ..exports import Exports
from ..topics import Topic
from .picker import RunPicker
from .run_list import RunList

_RUNS = "runs"
_FIGURES = "figures"
_VIEWS = {"Maps and terms": PLOTS, "Contrast and noise": _FIGURES, "Add or remove runs": _RUNS}
_NOTHING = "nothing"
_BLOCKS = "blocks"
_COLUMN = "column "
_USUAL_BLOCKS = 4
_MOST_PIXELS = 140_000
_FILES = {"html": "Report", "png": "Slide", "pdf": "PDF", "csv": "Terms (.csv)", "npz": "Maps (.npz)"}


class SeriesTopic(Topic):
    page = PAGE

    split = param.String(_NOTHING, label="Split this run by", doc="Nothing, blocks of shots, or a column.")
    block = param.Integer(None, allow_None=True, label="Shots in a block", doc="Empty for one part for each value.")
    place = param.Integer(1, label="Place in the series", doc="The part that is shown; the first has no difference.")
    term = param.Integer(0, label="Term to follow", doc="The Noll number of the term in the trend.")

    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state, exports)
        self._work = SeriesWork(state)
        self._answer = Fragment("series_answer")
        self._split = Select.from_param(self.param.split, look="inline", description="")
        self._block = NumberField.from_param(
            self.param.block, whole=True, start=1, placeholder="any", look="inline short"
        )
        self._again = Button("Start again", self._compute)
        self._view = ViewChoice(state, SERIES_SWITCH, "What to show", _VIEWS)
        self._axis = ViewChoice(
            state, AXIS_SWITCH, "Order the runs", {"by setting": "setting", "by date": "date"}, Select
        )
        self.on_input("split", self._split_by)
        self.on_input("block", lambda shots: split_run(state, state.display.split_by, shots or 0))
        self.on_input("term", partial(setattr, state.display, "trend_term"))
        picker = RunPicker(state, exports.tab, "Add this one", self._add)
        self._plots = self._build_plots()
        self._gathering = Container("abreast gathering", picker, RunList(state))
        self._contrast = TracePlot()
        self._noise = TracePlot()
        self._contrast.figure.name = "series contrast"
        cards = (
            plot_card(state, self._contrast, title="Contrast"),
            plot_card(state, self._noise, title="Typical errors"),
        )
        self._figures = Container("abreast halves", *cards)
        self._body = Container("stack", self._plots, self._figures, self._gathering)
        self.tools = Container("topic-tools", self._again, self._split, self._block, self._axis, self._view)
        self.layout = Container("topic", self._answer, self._body)
        self.follow(self._compute, self._turn, self._draw_answer, self._draw_maps, self._draw_trend)

    def _build_plots(self) -> Container:
        state = self.state
        self._slider = Slider.from_param(self.param.place, look="bare", description="")
        steps = Container(
            "line series-steps",
            Button("Previous map", partial(self._step, -1), caption="‹", keys=["ArrowLeft"]),
            self._slider,
            Button("Next map", partial(self._step, 1), caption="›", keys=["ArrowRight"]),
        )
        self._minus = ViewChoice(state, "series_reference", "Subtract", {"first": "first", "previous": "previous"})
        viewport = Viewport()
        self._map, self._difference = (
            Picture(state, viewport, "card picture-card series-map", (tool,), most_pixels=_MOST_PIXELS)
            for tool in (steps, self._minus.layout)
        )
        self._map.plot.source.name = "series"
        self._difference.plot.source.name = "series difference"
        self._trend = TracePlot()
        self._terms = Select.from_param(self.param.term, look="bare", description="")
        files = (
            Button(f"Series: {label}", partial(self._download, suffix), caption=label, look="link")
            for suffix, label in _FILES.items()
        )
        self._trend_card = plot_card(
            state, self._trend, title="Trend", tools=[self._terms], footer=[Container("topic-tools", *files)]
        )
        return Container("trio with-trend", self._map.box, self._difference.box, self._trend_card)

    def _split_by(self, chosen: str) -> None:
        shots = len(self.state.decomposition.kept) if self.state.decomposition else 0
        every = math.ceil(shots / _USUAL_BLOCKS) if chosen == _BLOCKS else 0
        split_run(self.state, chosen.partition(" ")[2], every)

    def _add(self, analysis: Analysis, saved_id: str) -> None:
        self._view.choose(_RUNS)  # more may follow, so the list stays in front
        self._work.add(analysis, saved_id)

    def _step(self, steps: int) -> None:
        if series := self._work.series:
            self.place = (self.place + steps) % len(series.results)

    async def _download(self, suffix: str) -> None:
        if series := self._work.series:
            await self.exports.series(series, suffix)

    @param.depends(
        "state.analysis", "state.runs", "state.display.split_by", "state.display.split_every", "_axis.chosen"
    )
    def _compute(self) -> None:
        display = self.state.display
        names = self.state.decomposition.values if self.state.decomposition else ()
        columns = {f"“{name}”": _COLUMN + name for name in names}
        self._split.options = {"nothing": _NOTHING, "blocks of shots": _BLOCKS} | columns
        split = _COLUMN + display.split_by if display.split_by else _BLOCKS if display.split_every else _NOTHING
        self.show_values(split=split, block=display.split_every or None)
        self._block.shown = self._work.is_split
        self.arrange(self._plots)
        self._work.compute()
        self._again.shown = False

    @param.depends("state.runs", "state.display.split_by", "state.display.split_every", "_view.chosen")
    def _turn(self) -> None:
        is_due = self._work.is_due
        self._view.layout.shown = SHOW_ALL if is_due else SHOW_NOTHING
        self._gathering.shown = SHOW_ALL if self.state.runs else 0
        self._axis.widget.shown = is_due and not self._work.is_split
        self._body.shown = list(_VIEWS.values()).index(self._view.chosen if is_due else _RUNS)

    # Cancelling a job changes nothing but the notice.
    @param.depends(
        "_work.series", "_work.problem", "_body.shown", "state.runs", "state.display.in_waves", "state.notice"
    )
    def _draw_answer(self) -> None:
        work = self._work
        series = work.series
        in_waves = self.state.display.in_waves
        is_waiting = work.is_due and not (series or work.problem)
        self._again.shown = is_waiting and not self.state.jobs.busy
        self._plots.cover = self._figures.cover = "" if series else " "
        view = list(_VIEWS.values())[self._body.shown]
        answer = series and (series.sentence if view == _FIGURES else answers.series_answer(series, in_waves))
        self._answer.fill(
            answer=answer,
            findings=[*answers.series_doubts(series), *series.findings] if series and view == PLOTS else [],
            problem=work.problem,
            is_waiting=is_waiting,
            is_cancelled=self._again.shown,
            runs=len(self.state.runs),
        )

    @param.depends("_work.series", "place", "_minus.chosen")
    def _draw_maps(self) -> None:
        if (series := self._work.series) is None:
            return
        self._slider.end = len(series.results) - 1
        self.place = place = min(self.place, self._slider.end)
        result = series.results[place]
        self._map.show(maps.series_map(series, place), f"γ: {series.labels[place]}", result.verdict.reasons[0])
        self._map.box.note = f"{result.verdict}, {result.decomposition.kept.sum():,} shots"
        reference = max(place - 1, 0) if self._minus.chosen == "previous" else maps.first_with_fringe(series)
        drawn = maps.series_difference_map(series, place, reference)
        comparison = series.difference(place, reference)
        why_not = "Step to another map to see how it differs." if reference == place else comparison.remark
        self._difference.show(drawn, f"Minus {series.labels[reference]}", why_not)
        self._difference.box.note = answers.difference_answer(comparison) if drawn else ""

    @param.depends("_work.series", "state.display.trend_term", "state.display.in_waves")
    def _draw_trend(self) -> None:
        if (series := self._work.series) is None:
            return
        display = self.state.display
        term = answers.followed_term(series, display.trend_term)
        self._terms.options = {
            f"{zernike_name(one)} (Noll {noll_number(one)})": noll_number(one) for one in series.terms
        }
        self.show_values(term=noll_number(term))
        self._trend.show(physics.trend_traces(series, term, display.in_waves))
        self._contrast.show(physics.contrast_trend(series))
        self._noise.show(physics.noise_trend(series))
        self._trend_card.cover = "" if any(map(any, series.fits)) else "No part has a wavefront."
