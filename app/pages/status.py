"""The row of pages, the progress of long work, and messages."""

import itertools
from typing import Any

from ..state.tab_state import PAGES, State
from ..widgets.container import Container
from ..widgets.fragment import Fragment

_WITHOUT_ANALYSIS = ("Data", "Save and share", "Plan a run")


def navigation(state: State) -> Any:
    row = Fragment("navigation", turn=lambda page: setattr(state, "page", page))

    def refresh() -> None:
        row.fill(pages=PAGES, current=state.page, usable=PAGES if state.analysis else _WITHOUT_ANALYSIS)

    state.follow(refresh, "page", "analysis")
    return row


def notices(state: State) -> Any:
    bar = Fragment("task", cancel=lambda _: state.cancel())
    notice = Fragment("notice", dismiss=lambda _: setattr(state, "notice", None))
    state.follow(lambda: bar.fill(task=state.task), "task")
    turns = itertools.count()
    state.follow(lambda: notice.fill(notice=state.notice, turn=next(turns)), "notice")
    return Container("toasts", notice, bar)
