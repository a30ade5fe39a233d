"""Undo and redo, as a value that never changes."""

from dataclasses import dataclass, replace

from pspr_core import Choices

from .analysis import Analysis
from .display import Display

_MOST_STEPS = 200
_STEPS_WITH_RESULTS = 4  # further ones are computed again, since each may hold its own components


@dataclass(frozen=True, eq=False)
class Step:
    """All choices at one moment, and their analysis if it is still held."""

    choices: Choices
    display: Display
    analysis: Analysis | None


@dataclass(frozen=True, eq=False)
class History:
    """The steps before and after the present, each with the nearest first."""

    past: tuple[Step, ...] = ()
    future: tuple[Step, ...] = ()

    def after_leaving(self, present: Step) -> "History":
        return History(_pushed(present, self.past))

    def after_undo(self, present: Step) -> "History":
        return History(self.past[1:], _pushed(present, self.future))

    def after_redo(self, present: Step) -> "History":
        return History(_pushed(present, self.past), self.future[1:])


def _pushed(step: Step, steps: tuple[Step, ...]) -> tuple[Step, ...]:
    steps = (step, *steps)
    distant = steps[_STEPS_WITH_RESULTS:_MOST_STEPS]
    return (*steps[:_STEPS_WITH_RESULTS], *(replace(one, analysis=None) for one in distant))
