"""What floats over the foot of every page: notices, progress, and what to do with a lasso."""

import itertools

import param

from pspr_core.wording import counted

from ...state.tab_state import State
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.fragment import Fragment
from ...widgets.inputs import Button
from ...widgets.view import View


class Messages(View):
    """They lie above a card in full screen too."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._turns = itertools.count()
        self._texts = {name: Fragment(name) for name in ("notice", "task", "unfinished")}
        dismiss = Button("Dismiss", lambda: setattr(state, "notice", None), caption="✕", look="on-dark")
        self._leave = Button("Leave out", lambda: state.leave_out(state.selection), keys=["Delete"], look="primary")
        give_up = Button("Never mind", state.drop_unfinished, look="on-dark", description="Escape")
        self._notice = Container("line toast", self._texts["notice"], dismiss)
        self._task = Container("line toast", self._texts["task"], Button("Cancel", state.cancel, look="on-dark"))
        self._unfinished = Container("line toast", self._texts["unfinished"], self._leave, give_up)
        self.layout = Container("toasts", self._unfinished, self._notice, self._task)
        self.follow(self._show_notice, self._show_task, self._show_unfinished)

    @param.depends("state.notice")
    def _show_notice(self) -> None:
        notice = self.state.notice
        self._texts["notice"].fill(notice=notice)
        variant = "failed" if notice and notice.is_error else f"passing-{next(self._turns) % 2}" if notice else ""
        self._notice.param.update(shown=SHOW_ALL if notice else SHOW_NOTHING, variant=variant)

    @param.depends("state.task")
    def _show_task(self) -> None:
        self._texts["task"].fill(task=self.state.task)
        self._task.shown = SHOW_ALL if self.state.task else SHOW_NOTHING

    @param.depends("state.selection", "state.drawing_region")
    def _show_unfinished(self) -> None:
        selection = self.state.selection
        text = f"{counted(len(selection), 'shot')} selected" if selection else "Drag on an image to draw the region."
        self._texts["unfinished"].fill(text=text)
        self._leave.shown = bool(selection)
        self._unfinished.shown = SHOW_ALL if selection or self.state.drawing_region else SHOW_NOTHING
