"""Files on their way to an analysis: looked at first, then read."""

from collections.abc import Callable, Mapping, Sized
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import pspr_core
from pspr_core import AmbiguousInput, Choices, Grid, Limits, Preview, Progress, PSPRError, Stack
from pspr_core._engine import check_memory, fitting_binning
from pspr_core.types import Array

from ..formatting import name_of_run
from ..settings_like import PLACES, Settings, settings_like
from .earlier_runs import EarlierRun

_FILE_OPTIONS = ("dark", "table")
_MOST_LOGS = 3  # that are tried


@dataclass(frozen=True, eq=False)
class ChosenFiles:
    """Paths with the keywords for `load`, and what a look at them gave: a preview or a question.

    Attributes
    ----------
    choices : those to start with, such as a region and a binning that fit the memory.
    planes : labelled frames, by which to answer a question about their roles.
    remarks : sentences for the user, beside the preview's own notes.
    like, settings : the run whose settings were taken over, and what of them fits these files.
    is_open_run : whether the analysis on screen has its images from these files.
    """

    paths: tuple[Path, ...]
    options: Mapping[str, Any] = field(default_factory=dict)
    preview: Preview | None = None
    question: AmbiguousInput | None = None
    first_sample: int = 0
    choices: Choices = field(default_factory=Choices)
    planes: tuple[tuple[str, Array], ...] = ()
    remarks: tuple[str, ...] = ()
    like: EarlierRun | None = None
    settings: Settings | None = None
    is_open_run: bool = False

    @property
    def name(self) -> str:
        return name_of_run(self.paths)

    @property
    def all_paths(self) -> list[Path]:
        """Everything that must stay on disk for it."""
        return [*self.paths, *(Path(self.options[key]) for key in _FILE_OPTIONS if key in self.options)]

    @property
    def lack_of_memory(self) -> str:
        """Why the previewed files cannot be analysed with `choices`, if they cannot."""
        try:
            if self.preview:
                check_memory(*self._stack_like(self.preview), self.choices)
        except PSPRError as error:
            return error.worded_for("page")
        return ""

    @property
    def fitting_binning(self) -> int | None:
        """The least that makes the chosen region fit into memory."""
        return fitting_binning(*self._stack_like(self.preview), self.choices) if self.preview else None

    def _stack_like(self, preview: Preview) -> tuple[tuple[int, ...], str, bool]:
        return (preview.shots, *preview.frame_shape), preview.dtype, bool(self.options.get("absorption"))

    def to_saved(self) -> dict[str, Any]:
        """As JSON values, which `from_saved` takes."""
        options = {key: str(value) if key in _FILE_OPTIONS else value for key, value in self.options.items()}
        return {"paths": list(map(str, self.paths)), "options": options}

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any], locate: Callable[[Path], Path]) -> "ChosenFiles":
        """`locate` gives the place that each file has now."""
        options = dict(saved.get("options", {}))
        options |= {key: locate(Path(options[key])) for key in _FILE_OPTIONS if key in options}
        return cls(tuple(locate(Path(path)) for path in saved["paths"]), options)

    def as_open_run(self, choices: Choices) -> "ChosenFiles":
        """Return these files as those of the analysis on screen, which has these choices."""
        return replace(self, choices=choices, like=None, settings=None, is_open_run=True)

    def with_choices(self, **changes: Any) -> "ChosenFiles":
        """Return these files with other choices to start with, or raise `PSPRError` if those do not fit the frames."""
        choices = replace(self.choices, **changes)
        if self.preview:
            Grid.within(self.preview.frame_shape, choices.region, choices.binning)
        return replace(self, choices=choices)

    def previewed(self, limits: Limits, progress: Progress, **changes: Any) -> "ChosenFiles":
        """Return the files after a look with changed options, of which None removes one. Bad input raises."""
        options = {key: value for key, value in {**self.options, **changes}.items() if value is not None}
        first_sample = 0 if changes else self.first_sample

        def look(**more: Any) -> Preview:
            keywords = options | more
            return pspr_core.preview(
                self.paths, **keywords, first_sample=first_sample, limits=limits, progress=progress
            )

        found = replace(self, options=options, first_sample=first_sample, planes=())
        if changes:
            found = replace(found, remarks=())
        try:
            seen = look()
            found = replace(found, preview=seen, question=seen.question)
        except AmbiguousInput as question:
            found = replace(found, preview=None, question=question.with_traceback(None))
        if found.question and found.question.option == "roles" and not options.get("absorption"):
            with suppress(PSPRError):  # Any answer with a role for each plane shows them all.
                seen = look(roles=max(found.question.choices.values(), key=lambda roles: len(cast(Sized, roles))))
                found = replace(
                    found, planes=tuple(zip(seen.groups, (frame for _, frame in seen.samples), strict=False))
                )
        is_same_size = self.preview and found.preview and self.preview.frame_shape == found.preview.frame_shape
        if self.preview and not is_same_size and any(getattr(self.choices, name) for name in PLACES):
            remark = "The frames have another size now, so the region and the boxes on them are dropped."
            nowhere: dict[str, Any] = dict.fromkeys(PLACES)
            found = replace(found, choices=replace(self.choices, **nowhere), remarks=(remark,))
        return found

    def guessed(self, limits: Limits, progress: Progress, **changes: Any) -> "ChosenFiles":
        """Return `previewed`, with absorption on if the frames look like its triples, and with the run's own log."""
        found = self.previewed(limits, progress, **changes)
        if found.preview and found.preview.looks_like_absorption and not found.options.keys() & {"absorption", "roles"}:
            with suppress(PSPRError):
                absorbing = found.previewed(limits, progress, absorption=True)
                found = absorbing if absorbing.preview else found
        if found.preview is None or found.question or "table" in found.options:
            return found
        tables = found.preview.tables
        if len(tables) > _MOST_LOGS:  # such as a table of fits for each shot
            return found
        tried = []
        for table in tables:
            with suppress(PSPRError):
                logged = found.previewed(limits, progress, table=table)
                tried += [(logged, logged.preview)] if logged.preview else []
        fitting = [logged for logged, seen in tried if seen.table_fits]
        if fitting:
            return fitting[0] if len(fitting) == 1 else found
        return replace(
            found, remarks=tuple(note for _, seen in tried for note in seen.notes if note not in found.preview.notes)
        )

    def taking_over(self, earlier: EarlierRun | None, limits: Limits, progress: Progress) -> "ChosenFiles":
        """Return the files with an earlier run's settings in place of the present ones, or with None the defaults."""
        carried = self.settings.carried if self.settings else {}
        own = {key: value for key, value in self.options.items() if str(carried.get(key)) != str(value)}
        plain = ChosenFiles(self.paths, own, is_open_run=self.is_open_run)
        if earlier is None:
            return plain.guessed(limits, progress)
        analysis, _ = earlier.load(progress)
        if analysis.result is None:
            raise PSPRError(f"{earlier.name} has no result to take settings from; choose another run.")
        recorded = analysis.decomposition.source.options
        given = {key: value for key, value in own.items() if key in _FILE_OPTIONS or key not in recorded}
        # A path in a result file is only a name here: the file may have come from anywhere.
        settings = settings_like(analysis.result, self.paths, given, progress, lambda _: analysis.dark, limits)
        options = {key: Path(value) if key in _FILE_OPTIONS else value for key, value in settings.options.items()}
        found = replace(plain, options=options, choices=settings.choices, like=earlier, settings=settings)
        return found.guessed(limits, progress)

    def read(self, limits: Limits, temporary: Path, progress: Progress) -> Stack:
        """The stack, with uploads under their own names: their place under `temporary` means nothing to the user."""
        load = pspr_core.load_shots if self.preview and not self.preview.has_enough_shots else pspr_core.load
        stack = load(self.paths, **self.options, limits=limits, progress=progress)

        def shown(path: str) -> str:
            inside = Path(path).relative_to(temporary).parts if Path(path).is_relative_to(temporary) else ()
            return str(Path(*inside[2:])) if inside else path  # below uploads/<batch>

        options = {key: shown(value) if key in _FILE_OPTIONS else value for key, value in stack.source.options.items()}
        return replace(
            stack, source=replace(stack.source, paths=tuple(map(shown, stack.source.paths)), options=options)
        )
