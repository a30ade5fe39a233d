"""The noise budget as rows of text, for the page, the report and the terminal."""

from typing import NamedTuple

from pspr_core import Disturbance, Result
from pspr_core.refinement import SIGNAL
from pspr_core.wording import milliradians

from ..formatting import percent, sentence_case, significant
from ..plots.maps import signal_unit


class BudgetRow(NamedTuple):
    """`share` is the cost over the largest one. What is `fitted` no longer costs that much."""

    name: str
    size: str
    cost: str
    share: float
    fitted: bool


def budget_rows(result: Result) -> list[BudgetRow]:
    largest = max((entry.theta_cost for entry in result.budget), default=0) or 1.0
    return [
        BudgetRow(
            sentence_case(entry.name),
            _size(entry, signal_unit(result.decomposition)),
            milliradians(entry.theta_cost) if entry.theta_cost >= 1e-3 * largest else "none",
            entry.theta_cost / largest,
            entry.size is not None,
        )
        for entry in result.budget
    ]


def budget_advice(result: Result) -> str:
    """How to read the rows."""
    if not result.budget:
        return "This result was saved without a noise budget; analyse its images again to get one."
    if result.refinement is None:
        return "The paper's method cannot name what causes the scatter. The refined method fits each cause."
    if any(entry.size is not None for entry in result.budget):
        return "Each disturbance with a size was fitted. Its cost is what it would add to θ's error if it were not."
    return "The refinement found no disturbance to fit."


def _size(entry: Disturbance, unit: str) -> str:
    if entry.size is None:
        return ""
    if entry.unit == "relative":
        return percent(entry.size)
    return f"{significant(entry.size, 2)} {unit if entry.unit == SIGNAL else entry.unit}"
