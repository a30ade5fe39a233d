"""A few named views, of which the display remembers one."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..state.tab_state import State
from .container import Container
from .fragment import Fragment


class ViewSwitch:
    def __init__(self, state: State, name: str) -> None:
        self._state, self._name = state, name
        self.fragment = Fragment("switch", pick=lambda view: state.switch_view(name, view))

    def show(self, views: Sequence[str], usual: str = "") -> str:
        """Offer these views, and return the chosen one: else the `usual`, or the first."""
        chosen = self._state.display.views.get(self._name, "")
        chosen = chosen if chosen in views else usual or views[0]
        self.fragment.fill(names=views, current=chosen)
        return chosen


def switched_views(
    state: State, page: str, builders: Mapping[str, Callable[[], Any]], usual: Callable[[], str] = str
) -> tuple[Fragment, Container]:
    """A page's switch, and the body that it switches. A view is built when it is first shown."""
    switch, slots = ViewSwitch(state, page), {name: Container("slot") for name in builders}
    body = Container("stack", *slots.values(), shown=0)

    def refresh() -> None:
        view = switch.show(list(builders), usual())
        slots[view].items = slots[view].items or [builders[view]()]
        body.shown = list(builders).index(view)

    state.follow(refresh, "analysis", "display", page=page)
    return switch.fragment, body
