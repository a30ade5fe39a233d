"""A page of a few topics, of which a switch shows one. Signal and Compare are such pages."""

from collections.abc import Mapping
from functools import cache, partial

import param

from ..plots.maps import shape_in_words
from ..state.tab_state import State
from ..widgets.container import Container
from ..widgets.view import View
from ..widgets.view_choice import ViewChoice
from .exports import Exports
from .shell.frame import LazyStack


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
