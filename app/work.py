"""What a tab is working on, as a value that never changes, and the steps from one such value to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pspr_core
from pspr_core import Choices, Decomposition, Progress, PSPRError, Result, Ring, Simulation, Source, Stack
from pspr_core.quality import suggestion

NO_RAW_IMAGES = "A result file holds no raw images; open the run's own files as well, and its choices carry over."


@dataclass(frozen=True, eq=False)
class Work:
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


def from_stack(name: str, stack: Stack, choices: Choices, progress: Progress) -> Work:
    found = pspr_core.decompose(stack, **_early(choices), progress=progress)
    return _fitted(Work(name, choices, stack, found, pspr_core.rank_pairs(found), (1, 2), None, "", {}), progress)


def from_simulation(name: str, keywords: Mapping[str, Any], progress: Progress) -> Work:
    truth = pspr_core.simulate(**keywords, progress=progress)
    stack = replace(Stack.numbered(truth.images), source=Source(options={"simulate": dict(keywords)}))
    return replace(from_stack(name, stack, Choices(), progress), truth=truth)


def from_result_file(name: str, path: Path) -> Work:
    result = pspr_core.load_result(path)
    found, fits = result.decomposition, {(result.pair, result.choices.method): result}
    return Work(name, result.choices, None, found, pspr_core.rank_pairs(found), result.pair, result, "", fits)


def made_from(work: Work, stack: Stack) -> bool:
    """Whether these are the files behind a reopened result, read in the same way."""
    found = work.decomposition
    return found.source.same_reading(stack.source) and stack.shape == (len(found.kept), *found.grid.camera_shape)


def under(work: Work, choices: Choices, progress: Progress) -> Work:
    """The work under other choices. Only what lies after a changed choice is computed again."""
    if _early(choices) == _early(work.choices):
        return _fitted(replace(work, choices=choices), progress)
    if work.stack is None:
        raise PSPRError(NO_RAW_IMAGES)
    return replace(from_stack(work.name, work.stack, choices, progress), truth=work.truth, dark=work.dark)


def _early(choices: Choices) -> dict[str, Any]:
    """The choices that the decomposition depends on."""
    return {name: getattr(choices, name) for name in ("region", "binning", "exclude", "components")}


def _fitted(work: Work, progress: Progress) -> Work:
    choices = work.choices
    pair = choices.pair or suggestion(work.ranking).pair
    # A refinement is costly, and without the raw images it cannot be made again.
    fits = {key: fit for key, fit in work.fits.items() if key[0] == pair or key[1] == "refined"}
    if (pair, choices.method) not in fits:
        try:
            start = fits[pair, "paper"] = fits.get((pair, "paper")) or pspr_core.reconstruct(work.decomposition, pair)
        except PSPRError as error:
            if max(pair) > len(work.decomposition.components):
                raise
            return replace(work, pair=pair, result=None, problem=str(error))
        if choices.method == "refined":
            if work.stack is None:
                raise PSPRError(NO_RAW_IMAGES)
            fits[pair, "refined"] = pspr_core.refine(start, work.stack, progress=progress)
    return replace(work, pair=pair, result=fits[pair, choices.method].with_choices(choices), problem="", fits=fits)
