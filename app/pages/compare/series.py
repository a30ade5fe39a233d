"""A series on the Compare page: each map, its difference from another, and any term against the setting."""

from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from pspr_core import Series
from pspr_core.physics import noll_number, zernike_name

from ...export import answers
from ...plots import maps, physics
from ...plots.images import Viewport
from ...plots.traces import TracePlot
from ...state.saving import Saving
from ...state.series import PAGE, SeriesWork
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.controls import Control, button
from ...widgets.fragment import Fragment
from ...widgets.picture import Picture, plot_card, shaped_page
from ...widgets.switch import ViewSwitch
from ...widgets.uploader import Uploader
from ..exports import Exports

_NOTHING, _BLOCKS, _COLUMN = "nothing", "blocks", "column "
_FIRST, _PREVIOUS = "first", "previous"
_USUAL_BLOCKS = 4


class _SeriesView:
    def __init__(self, state: State, exports: Exports) -> None:
        self.state, self.exports, self.work, viewport = state, exports, SeriesWork(state, self._show), Viewport()
        self.place = 1  # the first map that has a difference to show
        self.stepper = Fragment("series_steps", place=self._step_to)
        self.reference = ViewSwitch(state, "series_reference")
        self.map, self.difference = (
            Picture(state, viewport, "card picture-card", (tool,), most_pixels=140_000)
            for tool in (self.stepper, self.reference.fragment)
        )
        self.map.plot.source.name, self.difference.plot.source.name = "series", "series difference"
        self.trend = TracePlot()
        self.terms = Fragment("term_menu", pick=lambda text: state.change_display(trend_term=int(text)))
        self.trend_card = plot_card(state, self.trend, title="Trend", tools=[self.terms])
        self.answer = Fragment("series_answer", download=self._download, again=lambda _: self.work.refresh(again=True))
        self.by = Control(pmui.Select, self._split_by, label="Split this run by", options={"nothing": _NOTHING})
        self.every = Fragment("number_field", typed=lambda text: state.change_display(split_every=int(float(text))))
        self.runs = Fragment("series_runs", value=self._set_value, remove=lambda text: self.work.remove(int(text)))
        self.saved = Control(
            pmui.Select, lambda id: self.work.add_saved(id) if id else None, label="Add a saved one", options={"": ""}
        )
        upload = Uploader(exports.tab, self.work.add_files, "Add a result file", compact=True, margin=0)
        form = Container(
            "form", self.answer, Container("row", self.by.widget, self.every), self.runs,
            Container("row", button("Add this one", self.work.add_on_screen), self.saved.widget), upload,
        )  # fmt: skip
        self.side = Container("card scroll snug", form, title="Series")
        self._drawn: tuple[object, ...] = ()
        state.follow(self._refresh, "analysis", "display", "runs", page=PAGE)
        state.follow(self._list_saved, "page", "runs", "workspace_changes", page=PAGE)

    def _refresh(self) -> None:
        analysis, display = self.state.analysis, self.state.display
        columns = {f"“{name}”": _COLUMN + name for name in (analysis.decomposition.values if analysis else ())}
        chosen = _COLUMN + display.split_by if display.split_by else _BLOCKS if display.split_every else _NOTHING
        options = {"nothing": _NOTHING, "blocks of shots": _BLOCKS} | columns
        self.by.show(chosen if chosen in options.values() else _NOTHING, options)
        self.every.fill(
            label="Shots in a block",
            value=display.split_every,
            disabled=not self.work.is_split,
            step=1,
            empty="0: by value",
        )
        self.runs.fill(runs=self.state.runs, is_split=self.work.is_split)
        self.work.refresh()
        self._show()

    def _list_saved(self) -> None:
        entries = Saving(self.state).workspace.list()
        options = {f"{number}. {entry.name}": entry.id for number, entry in enumerate(entries, 1)}
        self.saved.show("", {"choose one": ""} | options, disabled=not entries)

    def _show(self) -> None:
        series, display = self.work.series, self.state.display
        is_due = self.work.is_split or len(self.state.runs) > 1
        self.place = min(self.place, len(series.results) - 1) if series else self.place
        wanted = series, self.work.problem, is_due, self.place, display.trend_term, display.in_waves, display.views
        if wanted == self._drawn:  # a zoom changes the display too
            return
        self._drawn = wanted
        self.answer.fill(
            answer=series and answers.series_answer(series, display.in_waves), problem=self.work.problem, is_due=is_due,
            remarks=series.findings if series else (), doubts=answers.series_doubts(series) if series else (),
        )  # fmt: skip
        self.stepper.fill(place=self.place, count=len(series.results) if series else 0)
        against = self.reference.show({_FIRST: "first", _PREVIOUS: "previous"})
        if series is None:
            self.map.show(None, "γ", "No series yet.")
            self.difference.show(None, "Difference")
            self.trend_card.cover = " "
            self.terms.fill(terms=[], current=0)
            return
        self._show_maps(series, max(self.place - 1, 0) if against == _PREVIOUS else maps.first_with_fringe(series))
        term = answers.followed_term(series, display.trend_term)
        self.terms.fill(
            terms=[(noll_number(one), zernike_name(one)) for one in series.terms], current=noll_number(term)
        )
        self.trend.show(physics.trend_traces(series, term, display.in_waves))
        self.trend_card.cover = "" if any(map(any, series.fits)) else "No part has a wavefront."

    def _show_maps(self, series: Series, reference: int) -> None:
        result = series.results[self.place]
        self.map.show(maps.series_map(series, self.place), f"γ: {series.labels[self.place]}", result.verdict.reasons[0])
        self.map.box.note = f"{result.verdict}, {result.decomposition.kept.sum():,} shots"
        drawn = maps.series_difference_map(series, self.place, reference)
        comparison = series.difference(self.place, reference)
        why_not = "Step to another map to see how it differs." if reference == self.place else comparison.remark
        self.difference.show(drawn, "" if drawn else "Difference", why_not)
        self.difference.box.note = answers.difference_answer(comparison) if drawn else ""

    def _step_to(self, text: str) -> None:
        if self.work.series:
            self.place = int(text) % len(self.work.series.results)
            self._show()

    def _split_by(self, chosen: str) -> None:
        shots = len(self.state.analysis.decomposition.kept) if self.state.analysis else 0
        every = -(-shots // _USUAL_BLOCKS) if chosen == _BLOCKS else 0
        self.state.change_display(split_by=chosen.partition(" ")[2], split_every=every)

    def _set_value(self, text: str) -> None:
        place, value = text.split()
        self.work.set_value(int(place), float(value))

    def _download(self, suffix: str) -> None:
        if self.work.series and suffix in ("html", "png", "pdf", "csv", "npz"):
            pn.state.execute(partial(self.exports.series, self.work.series, suffix), schedule=False)


def series_view(state: State, exports: Exports) -> Any:
    view = _SeriesView(state, exports)
    return shaped_page(state, PAGE, "series", view.map.box, view.difference.box, view.trend_card, view.side)
