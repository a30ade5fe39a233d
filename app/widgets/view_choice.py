"""The choice among a few views, which is saved with the analysis."""

from collections.abc import Mapping
from typing import Any

import param

from ..state.tab_state import State
from .container import Container
from .inputs import Select, Switch
from .view import View


class ViewChoice(View):
    """A switch or a menu whose choice is kept under `key` in `Display.views`. Depend on `chosen`."""

    chosen = param.String(doc="The key of the option in force: the user's if it is on offer, or else the usual one.")

    def __init__(self, state: State, key: str, label: str, options: Mapping[str, str], kind: Any = Switch) -> None:
        super().__init__(state)
        self._key = key
        self.widget: Select = kind.from_param(self.param.chosen, label=label, look="bare", description="")
        self.layout = Container("line", self.widget)
        self.on_input("chosen", self.choose)
        state.display.param.watch(self._show, "views")
        self.offer(options)

    def offer(self, options: Mapping[str, str], usual: str = "") -> None:
        """Offer these keys by label. The usual one is the first, unless it is named."""
        self._usual = usual or next(iter(options.values()), "")
        self.widget.options = dict(options)
        self._show()

    def choose(self, view: str) -> None:
        self.state.switch_view(self._key, view)

    def _show(self, *events: object) -> None:
        kept = self.state.display.views.get(self._key)
        self.show_values(chosen=kept if kept in self.widget.options.values() else self._usual)
