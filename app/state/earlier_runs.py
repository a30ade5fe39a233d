"""The runs from which a new one can take its settings."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pspr_core import Choices, Progress, PSPRError

from . import analysis as steps
from .analysis import Analysis
from .display import Display, known_fields
from .workspace import Saved


@dataclass(frozen=True, eq=False)
class EarlierRun:
    """An analysis with its display choices. `load` may read a result file, so call it in a job."""

    key: str
    name: str
    load: Callable[[Progress], tuple[Analysis, Display]]

    @classmethod
    def on_screen(cls, analysis: Analysis, display: Display) -> "EarlierRun":
        loaded = analysis, display.copy()
        return cls("open", display.title.strip() or analysis.name, lambda _: loaded)

    @classmethod
    def in_workspace(cls, entry: Saved, reclaim: Callable[[Path], Path]) -> "EarlierRun":
        """Return a recent or saved analysis. `reclaim` gives the place that an uploaded file has now."""
        return cls(entry.id, entry.name, partial(_load, entry, reclaim))


def with_latest_choices(analysis: Analysis, entry: Saved, progress: Progress) -> Analysis:
    """Apply the cheap choices, such as the pair and the sign, that recent work keeps beside its result file."""
    latest = known_fields(Choices, entry.view.get("choices", {}))
    with suppress(PSPRError):  # the file's own are the next best
        return steps.with_choices(analysis, replace(analysis.choices, **latest), progress) if latest else analysis
    return analysis


def load_entry(entry: Saved, progress: Progress) -> Analysis:
    """Return a saved or recent analysis as it was last shown, without its raw images."""
    return with_latest_choices(steps.from_result_file(entry.name, entry.result_path), entry, progress)


def _load(entry: Saved, reclaim: Callable[[Path], Path], progress: Progress) -> tuple[Analysis, Display]:
    analysis = load_entry(entry, progress)
    if dark := (entry.view.get("files") or {}).get("options", {}).get("dark"):
        analysis = replace(analysis, dark=reclaim(Path(dark)))
    return analysis, Display.from_saved(entry.view.get("display", {}))
