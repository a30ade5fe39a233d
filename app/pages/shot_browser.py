"""Stepping through the shots: by slider, keys or number, or playing, in one of several orders."""

from typing import Any

from ..details.summaries import SHOT_ORDERS, shots_in_order
from ..state.tab_state import State
from ..widgets.fragment import Fragment


class ShotBrowser:
    """Sets `state.shot`, and shows nothing while there is none."""

    def __init__(self, state: State, page: str) -> None:
        self._state, self._page = state, page
        self._order, self._is_playing = SHOT_ORDERS[0], False
        self.fragment: Any = Fragment(
            "shot_browser", place=self._go_to, step=self._step, number=self._choose, order=self._sort, play=self._play,
            leave_out=lambda shot: state.leave_out([int(shot)]),
        )  # fmt: skip
        state.follow(self._refresh, "shot", page=page)
        state.follow(self._refresh, "analysis", page=page, later=True)

    def _shots(self) -> list[int]:
        analysis = self._state.analysis
        return (
            shots_in_order(len(analysis.decomposition.kept), self._state.ring_result, self._order) if analysis else []
        )

    def _go_to(self, place: str | int) -> None:
        if shots := self._shots():
            self._state.shot = shots[int(place) % len(shots)]

    def _step(self, steps: str) -> None:
        if self._state.page != self._page:
            self._is_playing = False
            self._refresh()
        elif self._state.shot is not None:
            self._go_to(self._shots().index(self._state.shot) + int(steps))

    def _choose(self, number: str) -> None:
        self._state.shot = min(max(int(float(number)), 0), len(self._shots()) - 1)

    def _sort(self, order: str) -> None:
        self._order = order
        self._refresh()

    def _play(self, _: str) -> None:
        self._is_playing = not self._is_playing
        self._refresh()

    def _refresh(self) -> None:
        shot, analysis = self._state.shot, self._state.analysis
        if shot is None or analysis is None:
            self._is_playing = False
            self.fragment.fill(shot=None)
            return
        shots, orders = self._shots(), SHOT_ORDERS if self._state.ring_result else SHOT_ORDERS[:1]
        can_leave_out = analysis.stack is not None and analysis.decomposition.kept[shot]
        self.fragment.fill(
            shot=shot, place=shots.index(shot), count=len(shots), orders=orders, order=self._order,
            playing=self._is_playing, can_leave_out=can_leave_out,
        )  # fmt: skip
