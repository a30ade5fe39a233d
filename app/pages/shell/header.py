"""The bar at the top: the run, the pages, undo, and the drawers."""

from functools import partial
from typing import Any

import param

from pspr_core.wording import counted, dimensions

from ...state.tab_state import PAGES, State
from ...widgets.container import Container
from ...widgets.inputs import Button, Switch
from ...widgets.view import View


class Header(View):
    def __init__(self, state: State, theme: Any) -> None:
        super().__init__(state)
        looks = {"runs": "on-dark filled menu", "notes": "on-dark", "help": "on-dark", "share": "primary menu"}
        self._drawers = {
            key: Button(key.capitalize(), partial(state.toggle_drawer, key), look=look) for key, look in looks.items()
        }
        runs, notes, help, share = self._drawers.values()
        options = {key.capitalize(): key for key in PAGES}
        self._pages = Switch.from_param(state.param.page, label="Pages", options=options, look="tabs", description="")
        self._undo = Button(
            "Undo", state.undo, caption="↶", keys=["Ctrl+z"], look="on-dark", description="Undo (Ctrl+Z)"
        )
        self._redo = Button("Redo", state.redo, caption="↷", look="on-dark", description="Redo (Ctrl+Shift+Z)")
        self._redo.keys = ["Ctrl+Shift+z", "Ctrl+y"]
        self._present = Button("Present", self._start_presenting, look="on-dark")
        self.layout = Container(
            "top",
            Container("line", runs, self._pages),
            Container("line", self._undo, self._redo, notes, self._present, help, theme, share),
            title="PSPR",
        )
        state.param.watch(lambda _: state.param.update(drawer="", enlarged=""), "page")
        self.follow(self._mark_drawer)
        self.follow(self._name_run, self._offer_undo, later=True)

    def _start_presenting(self) -> None:
        self.state.param.update(page="components", drawer="", slide=0)

    @param.depends("state.drawer", "state.display.notes")
    def _mark_drawer(self) -> None:
        for key, button in self._drawers.items():
            button.pressed = key == self.state.drawer
        self._drawers["notes"].note = "•" if self.state.display.notes.strip() else ""

    @param.depends("state.analysis", "state.display.title")
    def _name_run(self) -> None:
        analysis = self.state.analysis
        for widget in (self._pages, self._present, self._drawers["notes"], self._drawers["share"]):
            widget.disabled = analysis is None
        if analysis:
            found = analysis.decomposition
            size = f"{counted(len(found.kept), 'shot')} · {dimensions(found.grid.camera_shape)}"
            name = self.state.display.title.strip() or analysis.name
            self._drawers["runs"].param.update(caption=name, note=size, description=name)

    @param.depends("state.history", "state.pending.choices")
    def _offer_undo(self) -> None:
        self._undo.disabled = not (self.state.history.past or self.state.pending.choices)
        self._redo.disabled = not self.state.history.future
