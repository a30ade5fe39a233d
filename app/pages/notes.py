"""The analysis's title and notes."""

from ..state.tab_state import State
from ..widgets.container import Container
from ..widgets.inputs import TextField
from ..widgets.view import View


class Notes(View):
    page = "notes"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        display = state.display.param
        self.layout = Container(
            "form", TextField.from_param(display.title), TextField.from_param(display.notes, rows=12)
        )
