"""Every finding with its advice, and what is known of the run."""

from functools import partial

import param

from ...state.tab_state import State
from ...widgets.container import Container
from ...widgets.fragment import Fragment
from ...widgets.inputs import Button
from ...widgets.view import View
from .remedies import remedy_for


class Findings(View):
    page = "findings"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._text = Fragment("findings")
        self._buttons = Container("line wrapped")
        self.layout = Container("form", self._buttons, self._text)
        self.follow(self._draw, later=True)

    @param.depends("state.analysis")
    def _draw(self) -> None:
        state = self.state
        if (analysis := state.analysis) is None:
            return
        findings = analysis.result.verdict.findings if analysis.result else ()
        self._text.fill(analysis=analysis, findings=findings)
        actions = dict(filter(None, (remedy_for(finding.code, state) for finding in findings)))
        if analysis.suggested and set(analysis.suggested) != set(analysis.pair):
            actions["Use pc{}/pc{}".format(*analysis.suggested)] = partial(state.choose, pair=None)
        if state.outliers and analysis.stack is not None and "Leave them out" not in actions:
            actions["Leave out the flagged shots"] = partial(state.leave_out, state.outliers)
        self._buttons.items = [Button(label, action) for label, action in actions.items()]
