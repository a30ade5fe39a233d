"""Options that stay out of sight until they are asked for."""

from typing import Any

import param
from panel.viewable import Viewer

from .container import SHOW_ALL, SHOW_NOTHING, Container
from .inputs import Button


class Fold(Viewer):
    """A label that opens and closes a form of `items` below it."""

    is_open = param.Boolean(False, doc="Whether the items are shown.")

    def __init__(self, label: str, *items: Any, **params: Any) -> None:
        super().__init__(**params)  # type: ignore[no-untyped-call]
        self.button = Button(label, lambda: setattr(self, "is_open", not self.is_open), look="link fold")
        self._form = Container("form", *items)
        self.layout = Container("fold", self.button, self._form)
        self._show()

    def __panel__(self) -> Container:
        return self.layout

    @param.depends("is_open", watch=True)
    def _show(self) -> None:
        self.button.pressed = self.is_open
        self._form.shown = SHOW_ALL if self.is_open else SHOW_NOTHING
