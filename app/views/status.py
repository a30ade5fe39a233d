"""The row of pages, the progress of long work, and messages."""

import itertools
from typing import Any

from ..state import State
from .parts import Box, Fragment

_WITHOUT_WORK = ("Data", "Save and share", "Plan a run")


def navigation(state: State, pages: list[str]) -> Any:
    row = Fragment("navigation", turn=lambda page: setattr(state, "page", page))

    def refresh() -> None:
        row.fill(pages=pages, current=state.page, usable=pages if state.work else _WITHOUT_WORK)

    state.follow(refresh, "page", "work")
    return row


def notices(state: State) -> Any:
    bar = Fragment("task", cancel=lambda _: state.cancel())
    notice = Fragment("notice", dismiss=lambda _: setattr(state, "notice", None))
    state.follow(lambda: bar.fill(task=state.task), "task")
    turns = itertools.count()
    state.follow(lambda: notice.fill(notice=state.notice, turn=next(turns)), "notice")
    return Box("toasts", notice, bar)
