"""The analysis in a tab, as a value that never changes, and the steps from one such value to the next."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pspr_core
from pspr_core import Choices, Decomposition, Progress, PSPRError, Result, Ring, Simulation, Source, Stack
from pspr_core.analysis import analyze_decomposition
from pspr_core.errors import TooFewPhases
from pspr_core.quality import suggestion
from pspr_core.result import has_fringe
from pspr_core.simulation import CHIRP_SCAN

from ..chirp_example import is_chirp_scan, simulate_any
from ..details.components import follow_pair

NO_RAW_IMAGES = "A result file holds no raw images; open the run's own files as well, and its choices carry over."

_MOST_AHEAD, _MOST_PIXELS_AHEAD = 2, 2**21

PlaneChoice = str | tuple[Any, ...]
"""A pair, or a mix."""


@dataclass(frozen=True, eq=False)
class Analysis:
    """A data set, the choices made on it, and what they give.

    Attributes
    ----------
    choices : as the user made them, so `choices.pair` is None while the suggestion is followed.
    stack : None for a reopened result.
    result : None if the pair gives none; `problem` then says why.
    fits : results on this decomposition that are worth keeping, by `plane` and method.
    """

    name: str
    choices: Choices
    stack: Stack | None
    decomposition: Decomposition
    ranking: Sequence[Ring]
    pair: tuple[int, int]
    result: Result | None
    problem: str
    fits: Mapping[tuple[PlaneChoice, str], Result]
    truth: Simulation | None = None
    dark: Path | None = None

    @property
    def suggested(self) -> tuple[int, int] | None:
        best = suggestion(self.ranking)
        return best.pair if best.is_ring else None

    @property
    def plane(self) -> PlaneChoice:
        """What the fit starts from. A refinement may end on another `pair`."""
        return self.choices.mix or self.choices.pair or suggestion(self.ranking).pair

    @property
    def simulated(self) -> bool:
        return "simulate" in self.decomposition.source.options

    @property
    def plan(self) -> Mapping[str, Any] | None:
        """The keywords of `simulate` that made the images, if the truth is at hand."""
        keywords = self.decomposition.source.options.get("simulate") if self.truth else None
        return None if keywords is None or is_chirp_scan(keywords) else keywords


def from_stack(name: str, stack: Stack, choices: Choices, progress: Progress) -> Analysis:
    found = pspr_core.decompose(stack, **choices.for_decomposition, progress=progress)
    return _with_result(
        Analysis(name, choices, stack, found, pspr_core.rank_pairs(found), (1, 2), None, "", {}), progress
    )


def simulated(keywords: Mapping[str, Any], progress: Progress) -> tuple[Stack, Simulation]:
    truth = simulate_any(keywords, progress)
    options = {"simulate": dict(keywords), **({"absorption": True} if truth.raw else {})}
    return replace(truth.stack, source=Source(options=options)), truth


def from_simulation(name: str, keywords: Mapping[str, Any], progress: Progress) -> Analysis:
    stack, truth = simulated(keywords, progress)
    choices = Choices(k_eff=CHIRP_SCAN["k_eff"]) if is_chirp_scan(keywords) else Choices()
    return replace(from_stack(name, stack, choices, progress), truth=truth)


def from_result_file(name: str, path: Path) -> Analysis:
    result = pspr_core.load_result(path)
    found, choices = result.decomposition, result.choices
    fits = {(choices.mix or choices.pair or result.pair, choices.method): result}
    return Analysis(name, choices, None, found, pspr_core.rank_pairs(found), result.pair, result, "", fits)


def made_from(analysis: Analysis, stack: Stack) -> bool:
    """Whether these are the files behind a reopened result, read in the same way."""
    found = analysis.decomposition
    return found.source.same_reading(stack.source) and stack.shape == (len(found.kept), *found.grid.camera_shape)


def has_same_images(analysis: Analysis, stack: Stack, progress: Progress) -> bool:
    """Return whether these are the analysis's own images, read in the same way, whatever log comes with them."""
    found = analysis.decomposition
    earlier, later = ({**source.options, "table": None} for source in (found.source, stack.source))
    if earlier != later or found.names != stack.names:
        return False
    with suppress(PSPRError), found.passes(stack, progress):  # which compares a few frames with their coefficients
        return True
    return False


def with_choices(analysis: Analysis, choices: Choices, progress: Progress, follows_pair: bool = False) -> Analysis:
    """Return the analysis under other choices. Only what lies after a changed choice is computed again.

    With `follows_pair`, a hand-picked fringe keeps being chosen if new components give it other numbers.
    """
    if choices.for_decomposition == analysis.choices.for_decomposition:
        return _with_result(replace(analysis, choices=choices), progress)
    if analysis.stack is None:
        raise PSPRError(NO_RAW_IMAGES)
    found = pspr_core.decompose(analysis.stack, **choices.for_decomposition, progress=progress)
    is_same_pick = choices.pair is not None and choices.pair == analysis.choices.pair and not choices.mix
    if follows_pair and is_same_pick and analysis.result and has_fringe(analysis.result):
        choices = replace(choices, pair=follow_pair(analysis.result, found) or choices.pair)
    fresh = replace(analysis, choices=choices, decomposition=found, ranking=pspr_core.rank_pairs(found), fits={})
    return _with_result(fresh, progress)


def with_each_ring_of(analysis: Analysis, first: int, progress: Progress) -> tuple[Analysis, ...]:
    """What a click on a second component would give, for the best of those that form a ring with the first."""
    partners = [sum(ring.pair) - first for ring in analysis.ranking if ring.is_ring and first in ring.pair]
    room = min(_MOST_AHEAD, _MOST_PIXELS_AHEAD // analysis.decomposition.mean.size)
    return tuple(
        with_choices(analysis, replace(analysis.choices, pair=(first, second), mix=None, method="paper"), progress)
        for second in partners[:room]
    )


def _with_result(analysis: Analysis, progress: Progress) -> Analysis:
    """With the result of its choices, from `fits` if it is there."""
    choices, plane = analysis.choices, analysis.plane
    pair = choices.pair or suggestion(analysis.ranking).pair
    # A refinement is costly, and without the raw images it cannot be made again.
    fits = {(of, method): fit for (of, method), fit in analysis.fits.items() if of == plane or method == "refined"}
    if choices.method == "refined" and (known := fits.get((plane, "refined"))):
        has_new_scan = known.choices.scan_key != choices.scan_key and analysis.stack is not None
        if has_new_scan or known.choices.motion != choices.motion:
            del fits[plane, "refined"]
    if (plane, choices.method) not in fits:
        if choices.method == "refined" and analysis.stack is None:
            raise PSPRError(NO_RAW_IMAGES)
        try:
            fits[plane, choices.method] = analyze_decomposition(
                analysis.decomposition, replace(choices, pair=pair), analysis.stack, None, progress
            )
        except TooFewPhases as refusal:
            return replace(analysis, pair=pair, result=None, problem=str(refusal))
    result = fits[plane, choices.method].with_choices(choices)
    return replace(analysis, pair=result.pair, result=result, problem="", fits=fits)
