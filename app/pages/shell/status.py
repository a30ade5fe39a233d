"""The strip under the header: the verdict in brief, and the method."""

from functools import partial

import param

from pspr_core.physics import typical_contrast
from pspr_core.wording import milliradians

from ...details.summaries import shots_used
from ...state.tab_state import State
from ...widgets.container import SHOW_ALL, SHOW_NOTHING, Container
from ...widgets.fragment import Fragment
from ...widgets.inputs import Button, Switch
from ...widgets.view import View
from ..exports import Exports
from .remedies import Remedy, main_finding, remedy_for

_METHODS = {"Paper's method": "paper", "Refined": "refined"}


class StatusStrip(View):
    """It has the same height for every verdict."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._remedy: Remedy | None = None
        self._numbers = Fragment("verdict")
        self._finding = Fragment("main_finding")
        self._act = Button("", lambda: self._remedy and self._remedy.act(), look="link", shown=False)
        self._more = Button("All findings", partial(state.toggle_drawer, "findings"), look="link menu")
        method = Switch.from_param(state.pending.param.method, options=_METHODS, description="")
        settings = Button("Settings", partial(state.toggle_drawer, "settings"))
        finding = Container("line finding", self._finding, self._act, self._more)
        self.layout = Container("status", self._numbers, finding, Container("line", method, settings))
        self.follow(self._draw, later=True)

    @param.depends("state.analysis", "state.display.title")
    def _draw(self) -> None:
        state = self.state
        analysis = state.analysis
        self.layout.shown = SHOW_ALL if analysis else SHOW_NOTHING
        if analysis is None:
            return
        result = state.ring_result
        numbers = {
            "contrast": f"{typical_contrast(result):.2f}" if result else "–",
            "θ error": milliradians(result.typical_theta_std) if result else "–",
            "γ error": milliradians(result.typical_gamma_std) if result else "–",
            "simulated shots" if analysis.simulated else "shots used": shots_used(analysis.decomposition),
        }
        verdict = analysis.result.verdict if analysis.result else None
        self._numbers.fill(verdict=verdict or "no result", numbers=numbers, name=state.display.title or analysis.name)
        finding = main_finding(state)
        self._finding.fill(text=finding.text if finding else analysis.problem)
        self._remedy = remedy_for(finding.code if finding else "" if verdict else "too_few_phases", state)
        self._act.param.update(label=self._remedy.label if self._remedy else self._act.label, shown=bool(self._remedy))
        others = len(verdict.findings) - bool(finding) if verdict else 0
        self._more.caption = f"{others} more" if others else "More"


class WatchStrip(View):
    """The new shots of a watched folder. It takes no room otherwise."""

    def __init__(self, state: State, exports: Exports) -> None:
        super().__init__(state)
        self._text = Fragment("watch")
        self._download = Button("Download them (.csv)", exports.new_shots, look="link")
        self._stop = Button("Stop", state.watching.stop, look="link")
        self.layout = Container("line watch", self._text, self._download, self._stop)
        self.follow(self._draw, later=True)

    @param.depends("state.live", "state.analysis")
    def _draw(self) -> None:
        live = self.state.live
        self.layout.shown = SHOW_ALL if live else SHOW_NOTHING
        if live:
            self._text.fill(live=live, is_paused=self.state.ring_result is None)
            self._download.shown = bool(live.shots)
            self._stop.label = "Clear" if live.is_finished else "Stop"
