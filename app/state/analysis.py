"""The analysis in a tab, as a value that never changes, and the steps from one such value to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pspr_core
from pspr_core import Choices, Decomposition, Progress, PSPRError, Result, Ring, Simulation, Source, Stack
from pspr_core.quality import suggestion

NO_RAW_IMAGES = "A result file holds no raw images; open the run's own files as well, and its choices carry over."

_MOST_AHEAD, _MOST_PIXELS_AHEAD = 2, 2**21


@dataclass(frozen=True, eq=False)
class Analysis:
    """A data set, the choices made on it, and what they give.

    Attributes
    ----------
    choices : as the user made them, so `choices.pair` is None while the suggestion is followed.
    stack : None for a reopened result.
    result : None if the pair gives none; `problem` then says why.
    fits : results on this decomposition that are worth keeping, by pair and method.
    """

    name: str
    choices: Choices
    stack: Stack | None
    decomposition: Decomposition
    ranking: Sequence[Ring]
    pair: tuple[int, int]
    result: Result | None
    problem: str
    fits: Mapping[tuple[tuple[int, int], str], Result]
    truth: Simulation | None = None
    dark: Path | None = None

    @property
    def suggested(self) -> tuple[int, int] | None:
        best = suggestion(self.ranking)
        return best.pair if best.is_ring else None

    @property
    def simulated(self) -> bool:
        return "simulate" in self.decomposition.source.options


def from_stack(name: str, stack: Stack, choices: Choices, progress: Progress) -> Analysis:
    found = pspr_core.decompose(stack, **choices.for_decomposition, progress=progress)
    return _with_result(
        Analysis(name, choices, stack, found, pspr_core.rank_pairs(found), (1, 2), None, "", {}), progress
    )


def simulated(keywords: Mapping[str, Any], progress: Progress) -> tuple[Stack, Simulation]:
    truth = pspr_core.simulate(**keywords, progress=progress)
    options = {"simulate": dict(keywords), **({"absorption": True} if truth.raw else {})}
    return replace(truth.stack, source=Source(options=options)), truth


def from_simulation(name: str, keywords: Mapping[str, Any], progress: Progress) -> Analysis:
    stack, truth = simulated(keywords, progress)
    return replace(from_stack(name, stack, Choices(), progress), truth=truth)


def from_result_file(name: str, path: Path) -> Analysis:
    result = pspr_core.load_result(path)
    found, fits = result.decomposition, {(result.pair, result.choices.method): result}
    return Analysis(name, result.choices, None, found, pspr_core.rank_pairs(found), result.pair, result, "", fits)


def made_from(analysis: Analysis, stack: Stack) -> bool:
    """Whether these are the files behind a reopened result, read in the same way."""
    found = analysis.decomposition
    return found.source.same_reading(stack.source) and stack.shape == (len(found.kept), *found.grid.camera_shape)


def with_choices(analysis: Analysis, choices: Choices, progress: Progress) -> Analysis:
    """The analysis under other choices. Only what lies after a changed choice is computed again."""
    if choices.for_decomposition == analysis.choices.for_decomposition:
        return _with_result(replace(analysis, choices=choices), progress)
    if analysis.stack is None:
        raise PSPRError(NO_RAW_IMAGES)
    return replace(
        from_stack(analysis.name, analysis.stack, choices, progress), truth=analysis.truth, dark=analysis.dark
    )


def with_each_ring_of(analysis: Analysis, first: int, progress: Progress) -> tuple[Analysis, ...]:
    """What a click on a second component would give, for the best of those that form a ring with the first."""
    partners = [sum(ring.pair) - first for ring in analysis.ranking if ring.is_ring and first in ring.pair]
    room = min(_MOST_AHEAD, _MOST_PIXELS_AHEAD // analysis.decomposition.mean.size)
    return tuple(
        with_choices(analysis, replace(analysis.choices, pair=(first, second), method="paper"), progress)
        for second in partners[:room]
    )


def _with_result(analysis: Analysis, progress: Progress) -> Analysis:
    """With the result of its choices, from `fits` if it is there."""
    choices = analysis.choices
    pair = choices.pair or suggestion(analysis.ranking).pair
    # A refinement is costly, and without the raw images it cannot be made again.
    fits = {(of, method): fit for (of, method), fit in analysis.fits.items() if of == pair or method == "refined"}
    if (
        choices.method == "refined"
        and (known := fits.get((pair, "refined")))
        and known.choices.motion != choices.motion
    ):
        del fits[pair, "refined"]
    if (pair, choices.method) not in fits:
        try:
            start = fits[pair, "paper"] = fits.get((pair, "paper")) or pspr_core.reconstruct(
                analysis.decomposition, pair
            )
        except PSPRError as error:
            if max(pair) > len(analysis.decomposition.components):
                raise
            return replace(analysis, pair=pair, result=None, problem=str(error))
        if choices.method == "refined":
            if analysis.stack is None:
                raise PSPRError(NO_RAW_IMAGES)
            fits[pair, "refined"] = pspr_core.refine(start, analysis.stack, motion=choices.motion, progress=progress)
    return replace(analysis, pair=pair, result=fits[pair, choices.method].with_choices(choices), problem="", fits=fits)
