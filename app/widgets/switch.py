"""A few named views, of which the display remembers one."""

from collections.abc import Callable, Mapping
from typing import Any

from ..state.tab_state import State
from .container import Container
from .fragment import Fragment


class ViewSwitch:
    def __init__(self, state: State, key: str) -> None:
        self._state = state
        self._key = key
        self.fragment = Fragment("switch", pick=lambda view: state.switch_view(key, view))

    def show(self, labels: Mapping[str, str], usual: str = "") -> str:
        """Offer views, as labels by key, and return the chosen key: else the `usual`, or the first."""
        chosen = self._state.display.views.get(self._key, "")
        chosen = chosen if chosen in labels else usual or next(iter(labels))
        self.fragment.fill(labels=labels, current=chosen)
        return chosen


def switched_views(
    state: State,
    page: str,
    key: str,
    views: Mapping[str, tuple[str, Callable[[], Any]]],
    usual: Callable[[], str] = str,
) -> tuple[Fragment, Container]:
    """Return a page's switch and its body. `views` has a label and a builder by key; each is built when first shown."""
    switch = ViewSwitch(state, key)
    slots = {view: Container("slot") for view in views}
    labels = {view: label for view, (label, _) in views.items()}
    body = Container("stack", *slots.values(), shown=0)

    def refresh() -> None:
        view = switch.show(labels, usual())
        _, build = views[view]
        slots[view].items = slots[view].items or [build()]
        body.shown = list(views).index(view)

    state.follow(refresh, "analysis", "display", page=page)
    return switch.fragment, body
