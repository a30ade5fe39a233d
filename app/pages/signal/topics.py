"""A page of a few topics, of which a switch shows one. Signal and Compare are such pages."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import param

from ...plots.maps import shape_in_words
from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.inputs import Select, Switch
from ...widgets.view import View
from ..exports import Exports
from ..shell.frame import LazyStack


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


class Topic(View):
    """One answer above its plots. It is built from the state and the exports when it is first shown."""

    tools: Container
    """Its controls, which stand beside the page's switch."""

    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state)
        self.exports = exports

    def arrange(self, plots: Container, *words: str) -> None:
        """Give a container the frames' shape and these words as its variant."""
        found = self.state.decomposition
        rows, columns = found.grid.shape if found else (1, 2)
        plots.variant = " ".join([shape_in_words(columns / rows), *words])


class TopicPage(View):
    """`topics` holds each topic's label and class, by the key under which it is saved."""

    def __init__(
        self, state: State, exports: Exports, switch: str, topics: Mapping[str, tuple[str, type[Topic]]]
    ) -> None:
        super().__init__(state)

        @cache
        def part(key: str) -> Topic:
            return topics[key][1](state, exports)

        self._switch = ViewChoice(state, switch, "View", {label: key for key, (label, _) in topics.items()})
        self._bodies = LazyStack("stack", {key: partial(part, key) for key in topics})
        self._tools = LazyStack("stack", {key: partial(lambda key: part(key).tools, key) for key in topics})
        bar = Container("topic-bar", self._switch, self._tools.layout)
        self.layout = Container("topics", bar, self._bodies.layout)
        self.follow(self._turn)

    @param.depends("_switch.chosen")
    def _turn(self) -> None:
        self._bodies.show(self._switch.chosen)
        self._tools.show(self._switch.chosen)
