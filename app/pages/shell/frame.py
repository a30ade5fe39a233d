"""The places for pages and drawers. Each is built at its first visit, so that a tab opens quickly."""

from collections.abc import Callable, Mapping
from typing import Any

import panel as pn
import param

from ...state.tab_state import State
from ...widgets.container import SHOW_NOTHING, Container
from ...widgets.fragment import Fragment
from ...widgets.inputs import Button, shortcut
from ...widgets.view import View

Builders = Mapping[str, Callable[[], Any]]


class LazyStack:
    """Several views, of which one is shown."""

    def __init__(self, kind: str, builders: Builders, **params: Any) -> None:
        self._builders = builders
        self._slots = {key: Container("slot") for key in builders}
        self.layout = Container(kind, *self._slots.values(), **params)

    def show(self, key: str) -> None:
        """Show the view with this key, or none for an empty key."""
        if key and not self._slots[key].items:
            self._slots[key].items = [pn.panel(self._builders[key]())]
        self.layout.shown = list(self._slots).index(key) if key else SHOW_NOTHING


class Pages(View):
    """The page in front. The drop zone is in sight on Data, and takes drops on every page."""

    def __init__(self, state: State, builders: Builders, drop_zone: Any) -> None:
        super().__init__(state)
        self._stack = LazyStack("pages", builders)
        self._drop = Container("drop", drop_zone)
        self.layout = Container("body", self._drop, self._stack.layout, footer=[shortcut(self._escape, "Escape")])
        self.follow(self._turn)

    @param.depends("state.page")
    def _turn(self) -> None:
        self._stack.show(self.state.page)
        self._drop.variant = self.state.page

    def _escape(self) -> None:
        """Close one thing, the topmost first."""
        state = self.state
        if state.drawer:
            state.drawer = ""
        elif state.slide is not None and state.pending.first_pick is None:
            state.slide = None
        else:
            state.drop_unfinished()


class Drawers(View):
    """The open drawer, which lies over the page and leaves the rest of it usable."""

    def __init__(self, state: State, builders: Builders) -> None:
        super().__init__(state)
        close = Button("Close", lambda: setattr(state, "drawer", ""), caption="✕", look="link", description="Escape")
        self._stack = LazyStack("drawer", builders, tools=[close], takes_focus=True)
        self.layout = self._stack.layout
        self.follow(self._open)

    @param.depends("state.drawer")
    def _open(self) -> None:
        self._stack.show(self.state.drawer)
        self.layout.param.update(title=self.state.drawer.capitalize(), variant=self.state.drawer)


def help_drawer() -> Fragment:
    text = Fragment("help")
    text.fill()
    return text
