"""Each shot's health and fitted terms, and leaving shots out."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import param

from pspr_core import Result
from pspr_core.refinement import PER_SHOT_TERMS, SIGNAL
from pspr_core.types import Floats
from pspr_core.wording import milliradians

from ...details.shot_tables import shots_to_check
from ...details.summaries import scan_rms, term_spread
from ...export.answers import signal_name
from ...formatting import percent, sentence_case, significant
from ...plots.maps import signal_unit
from ...plots.points import PointPlot, against_column, theta_points
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.fragment import Fragment
from ...widgets.gestures import select_shots
from ...widgets.inputs import Button, NumberField, Select
from ...widgets.picture import plot_card
from ...widgets.view import View
from ...widgets.view_choice import ViewChoice
from ..exports import Exports
from .base import NO_ELLIPSE, PAGE, AxisMenu, SignalTopic

_MOST_ROWS = 50


class ShotHealth(SignalTopic):
    shot = param.Integer(None, allow_None=True, label="Shot to check", doc="The tapped shot, counted from 0.")

    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state, exports)
        self._answer = Fragment("health_answer")
        self._table = Fragment("shot_table")
        self._omit_flagged = Button("Leave out the flagged", lambda: state.leave_out(state.outliers), look="primary")
        self._restore = Button("Bring all shots back", lambda: state.choose(exclude=()))
        self._number = NumberField.from_param(
            self.param.shot, whole=True, start=0, placeholder="tap", caption="Shot", look="inline short"
        )
        self.on_input("shot", partial(setattr, state, "shot"))
        self._omit = Button("Leave that shot out", self._leave_out, caption="Leave out")
        download = Button("Table of shots (.csv)", partial(exports.table, "shots"), caption="All (.csv)", look="link")
        table = Container(
            "panel scroll shot-list",
            self._table,
            title="Shots to check",
            tools=[download],
            footer=[Container("line", self._number, self._omit)],
        )
        plots = Container("stacked", _ShotPlot(state, "upper"), _ShotPlot(state, "lower"))
        self._body = Container("abreast listed", plots, table)
        self.tools = Container("topic-tools", self._omit_flagged, self._restore, AxisMenu(state))
        self.layout = Container("topic", self._answer, self._body)
        self.follow(self._draw)

    def _leave_out(self) -> None:
        if self.shot is not None:
            self.state.leave_out([self.shot])

    @param.depends("state.analysis", "state.shot")
    def _draw(self) -> None:
        analysis = self.state.analysis
        result = self.state.ring_result
        shot = self.state.shot
        has_images = analysis is not None and analysis.stack is not None
        self._body.cover = "" if result else NO_ELLIPSE
        self._answer.fill(result=result, flagged=len(self.state.outliers))
        self._omit_flagged.shown = has_images and bool(self.state.outliers)
        self._restore.shown = has_images and bool(self.state.wanted_choices.exclude)
        if result:
            self._number.end = len(result.theta) - 1
            self.show_values(shot=shot)
            self._omit.disabled = not (has_images and shot is not None and result.decomposition.kept[shot])
            shots = shots_to_check(result, shot)[:_MOST_ROWS]
            self._table.fill(result=result, shots=shots, tapped=shot, unit=signal_unit(result.decomposition))


class _Quantity(NamedTuple):
    """One value for each shot, and the `limits` past which a shot is flagged."""

    key: str
    title: str
    note: str
    axis_label: str
    values: Floats
    limits: tuple[float, ...] = ()
    std: Floats | None = None


class _ShotPlot(View):
    """A plot with a menu of quantities. The lower one starts on a fitted term, if there is one."""

    page = PAGE

    def __init__(self, state: State, place: str) -> None:
        super().__init__(state)
        self._is_lower = place == "lower"
        self._plot = PointPlot()
        self._plot.source.name = f"{place} shots"
        self._menu = ViewChoice(state, f"{place}_shots", f"{place.capitalize()} plot", {}, Select)
        select_shots(state, self._plot, PAGE)
        self.layout = plot_card(state, self._plot, tools=[self._menu.layout], variant="titled-by-menu")
        self.follow(self._draw)

    @param.depends("state.analysis", "state.display.x_axis", "_menu.chosen")
    def _draw(self) -> None:
        if (result := self.state.ring_result) is None:
            return
        terms = list(_fitted_terms(result))
        quantities = {one.key: one for one in (*_health_figures(result), *terms)}
        usual = (terms[0].key if terms else "ellipse_residual") if self._is_lower else ""
        self._menu.offer({one.title: key for key, one in quantities.items()}, usual)
        shown = quantities[self._menu.chosen]
        points = against_column(theta_points(result), result.decomposition.values, self.state.display.x_axis)
        ends = np.fmin.reduce(points.x), np.fmax.reduce(points.x), np.nan
        lines = np.reshape([(end, limit) for limit in shown.limits if np.isfinite(limit) for end in ends], (-1, 2))
        self._plot.show(
            replace(points, y=shown.values, y_label=shown.axis_label, y_std=shown.std, curve=lines, key=shown.key)
        )
        self.layout.param.update(title=shown.title, note=shown.note)


def _health_figures(result: Result) -> Iterator[_Quantity]:
    health = result.health
    note = f"the pair explains {percent(health.explained_variance)} of the variance"
    label = f"RMS ({signal_unit(result.decomposition)})"
    limit = health.thresholds.image_residual
    yield _Quantity("image_residual", "Image residual", note, label, health.shots.image_residual, (limit,))
    note = f"{percent(health.ellipse_scatter)} RMS"
    limit = 100 * health.thresholds.ellipse_residual
    scatter = 100 * health.shots.ellipse_residual
    yield _Quantity("ellipse_residual", "Scatter about the ellipse", note, "% of the radius", scatter, (-limit, limit))
    note = f"typically {milliradians(result.typical_theta_std)}"
    yield _Quantity("theta_error", "Error bar of θ", note, "mrad", 1e3 * result.theta_std)
    if (miss := result.theta_minus_scan) is not None:
        key = "theta_minus_flipped_scan" if result.choices.flip else "theta_minus_scan"
        yield _Quantity(key, signal_name(result), f"{significant(1e3 * scan_rms(result))} mrad RMS", "rad", miss)


def _fitted_terms(result: Result) -> Iterator[_Quantity]:
    if (refined := result.refinement) is None:
        return
    for term in PER_SHOT_TERMS:
        if refined.is_fitted(term.name) and not term.is_part:
            unit = signal_unit(result.decomposition) if term.unit == SIGNAL else term.unit
            note = f"spread {significant(term_spread(refined, term.name), 2)}"
            values = refined.columns[term.name]
            std = refined.columns.get(f"{term.name}_std")
            yield _Quantity(f"term_{term.name}", sentence_case(term.label), note, unit, values, std=std)
