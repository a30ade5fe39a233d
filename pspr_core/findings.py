"""What an analysis has to say of its result, and the verdict that follows. `quality/messages.py` has the wording."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Final, Literal, Self, TypeAlias

Level: TypeAlias = Literal["no fringe", "doubtful", "note"]

NO_FRINGE: Final = "no fringe"
DOUBTFUL: Final = "doubtful"
NOTE: Final = "note"
GOOD: Final = "good"
LEVELS: Final = (NO_FRINGE, DOUBTFUL, NOTE)


@dataclass(frozen=True)
class Finding:
    """One thing that a check found.

    Attributes
    ----------
    code : a name that never changes, such as "broad_ellipse". Programs should test this, and not the wording.
    level : "no fringe", "doubtful" or "note". A note leaves a result good.
    text : what was found, in a sentence.
    advice : what to do about it, in a sentence, or "".
    sentence : both, as `Verdict.reasons` gives them.
    numbers : the figures and names in the text, by name. Phases are in rad. Files of format 1 and 2 have none.
    """

    code: str
    level: Level
    text: str
    advice: str
    sentence: str = field(repr=False)
    numbers: Mapping[str, Any] = field(repr=False, hash=False)

    def __str__(self) -> str:
        return self.sentence


class Verdict(str):
    """The text "good", "doubtful" or "no fringe", which is the gravest level among its `findings`.

    The findings are in order of weight, and `reasons` holds their sentences.
    """

    findings: tuple[Finding, ...]

    def __new__(cls, findings: Iterable[Finding]) -> Self:
        ordered = tuple(sorted(findings, key=lambda finding: LEVELS.index(finding.level)))
        gravest = ordered[0].level if ordered else NOTE
        verdict = super().__new__(cls, GOOD if gravest == NOTE else gravest)
        verdict.findings = ordered
        return verdict

    def __reduce__(self) -> tuple[type[Self], tuple[tuple[Finding, ...]]]:
        return type(self), (self.findings,)

    @property
    def reasons(self) -> tuple[str, ...]:
        return tuple(finding.sentence for finding in self.findings)

    def finding(self, *codes: str) -> Finding | None:
        """Return the first finding that has one of these codes, or None."""
        return next((finding for finding in self.findings if finding.code in codes), None)

    def without(self, *codes: str) -> "Verdict":
        """Return the verdict that the findings with other codes give."""
        return Verdict(finding for finding in self.findings if finding.code not in codes)
