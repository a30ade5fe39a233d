"""The answer in one sentence, and the Zernike terms that stand out. The others are folded away."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn
import param

from ...export import answers
from ...export.wavefront_table import TermRow, leading_terms, spread_rows, term_chart
from ...state.parameters import Inputs
from ...state.tab_state import State
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.fragment import Fragment
from ...widgets.inputs import Button, Checkbox
from ...widgets.picture import keep_enlarged
from .base import NO_ELLIPSE, WavefrontView

_FOLD = "wavefront_terms"
_MOST_LEADING = 4


class TermsView(WavefrontView):
    def __init__(self, state: State, options: Button, save: Callable[[str], Any], **params: Any) -> None:
        super().__init__(state, **params)
        self._rows: list[TermRow] = []
        self._tick_inputs: list[Inputs] = []
        self._answer = Fragment("wavefront_answer")
        self._values = Fragment("wavefront_terms")
        self._spreads = Fragment("port_table")
        self._ticks = Container("term-ticks", note="Subtract")
        self._table = Container("term-table", self._ticks, self._values)
        self._fold = Button("All terms", self._toggle_fold, look="link fold")
        self._to_pairs = Button("Choose a pair", partial(setattr, state, "page", "components"), look="primary")
        self.layout = Container(
            "card scroll fit-terms",
            self._answer,
            self._table,
            self._spreads,
            title="Zernike terms",
            tools=[Container("line", self._to_pairs, options)],
            footer=[Container("line", self._fold)],
            can_save=True,
        )
        keep_enlarged(state, self.layout)
        self.layout.on_msg(lambda event: pn.state.execute(partial(save, event.data["suffix"]), schedule=False))
        self.follow(self._say, self._list)

    @property
    def shows_all(self) -> bool:
        return self.state.display.views.get(_FOLD) == "all"

    def _toggle_fold(self) -> None:
        self.state.switch_view(_FOLD, "leading" if self.shows_all else "all")

    def _subtract(self, place: int, event: Any) -> None:
        noll = self._rows[place].noll
        removed = set(self.state.display.removed_terms)
        self.state.display.removed_terms = tuple(sorted(removed | {noll} if event.new else removed - {noll}))

    @param.depends("fitted", "state.display.in_waves")
    def _say(self) -> None:
        fits = self.fitted.fits
        answer = answers.wavefront_answer(fits, self.state.display.in_waves) if fits else self.fitted.problem
        self._answer.fill(answer=answer or "Fitting…", doubts=answers.brief_doubts(fits))
        self._to_pairs.shown = self.fitted.problem == NO_ELLIPSE

    @param.depends("fitted", "state.display.in_waves", "state.display.removed_terms", "state.display.views")
    def _list(self) -> None:
        display = self.state.display
        fits = self.fitted.fits
        result = self.fitted.result
        self._spreads.fill(rows=spread_rows(fits, display.in_waves) if fits and self.shows_all else [], ports=fits)
        if not (result and fits):
            self._table.shown = SHOW_NOTHING
            self._fold.shown = False
            self.layout.note = ""
            return
        chart = term_chart(fits, display.in_waves, display.removed_terms)
        clear = leading_terms(chart)
        leading = clear[:_MOST_LEADING]
        rest = [row for row in chart.rows if row not in leading]
        # A subtracted term stays in sight, as it changes the map.
        self._rows = leading + [row for row in rest if self.shows_all or row.is_removed]
        self._values.fill(chart=replace(chart, rows=self._rows), clear=clear, is_numbered=self.shows_all)
        self._show_ticks()
        self._table.shown = SHOW_ALL if self._rows else SHOW_NOTHING
        hidden = sum(row not in self._rows for row in clear)
        self._fold.param.update(
            label=f"All {len(chart.rows)} terms",
            pressed=self.shows_all,
            note=f"{hidden} more above 3 error bars" if hidden else "",
            shown=True,
        )
        self.layout.note = f"to order {fits[0].order}" + ("" if result.follows_scan else "; signs are a convention")

    def _show_ticks(self) -> None:
        """Give each row a checkbox. They are reused, since a new one would lose the focus."""
        ticks = list(self._ticks.items)
        for place in range(len(ticks), len(self._rows)):
            ticks.append(Checkbox())
            self._tick_inputs.append(Inputs(ticks[place]))
            self._tick_inputs[place].watch(partial(self._subtract, place), "value")
        for inputs, row in zip(self._tick_inputs, self._rows, strict=False):
            inputs.show({"label": f"Subtract {row.name}", "caption": row.name, "value": row.is_removed})
        for place, tick in enumerate(ticks):
            tick.shown = place < len(self._rows)
        if len(ticks) > len(self._ticks.items):
            self._ticks.items = ticks
