"""The analysis's title and notes."""

from typing import Any

from ..state.tab_state import State
from ..widgets.container import Container
from ..widgets.inputs import TextField


def notes_drawer(state: State) -> Any:
    title = TextField.from_param(state.display.param.title)
    return Container("form", title, TextField.from_param(state.display.param.notes, rows=12))
