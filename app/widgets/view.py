"""The base of every view."""

from collections.abc import Callable
from typing import Any, ClassVar

import param
from panel.viewable import Viewer

from ..state.parameters import Inputs
from ..state.tab_state import State
from .container import Container


class View(Viewer):
    """A part of a page. It builds `layout` once, and updates it in methods marked with `param.depends`."""

    state: State = param.ClassSelector(class_=State, constant=True, doc="The work that it shows, and acts on.")  # type: ignore[assignment]

    page: ClassVar[str | None] = None
    """The page or drawer that it is on. It is brought up to date only while that is in front."""

    layout: Container

    def __init__(self, state: State, **params: Any) -> None:
        super().__init__(state=state, **params)  # type: ignore[no-untyped-call]
        self._inputs = Inputs(self)

    def __panel__(self) -> Container:
        return self.layout

    def follow(self, *methods: Callable[[], object], later: bool = False) -> None:
        """Call each method now, and once after each burst of changes to what it depends on. See `State.follow`."""
        for method in methods:
            sources = [found.inst.param[found.name] for found in self.param.method_dependencies(method.__name__)]
            self.state.follow(method, *sources, page=self.page, later=later)

    def on_input(self, name: str, action: Callable[[Any], object]) -> None:
        """Call `action` with the new value when the user changes one of the view's own parameters."""
        self._inputs.watch(lambda event: action(event.new), name)

    def show_values(self, **values: Any) -> None:
        """Set the view's own parameters, and so their widgets, without calling the actions of `on_input`."""
        self._inputs.show(values)
