"""Files on their way to an analysis: looked at first, then read."""

from collections.abc import Callable, Mapping, Sized
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import pspr_core
from pspr_core import AmbiguousInput, Choices, Limits, Preview, Progress, PSPRError, Stack
from pspr_core._engine import check_memory, fitting_binning
from pspr_core.types import Array

from ..formatting import name_of_run

_FILE_OPTIONS = ("dark", "table")


@dataclass(frozen=True, eq=False)
class ChosenFiles:
    """Paths with the keywords for `load`, and what a look at them gave: a preview, a question or a problem."""

    paths: tuple[Path, ...]
    options: Mapping[str, Any] = field(default_factory=dict)
    preview: Preview | None = None
    question: AmbiguousInput | None = None
    problem: str = ""
    first_sample: int = 0
    choices: Choices = field(default_factory=Choices)  # to start with: a region and a binning that fit the memory
    planes: tuple[tuple[str, Array], ...] = ()  # labelled frames, by which to answer a question about their roles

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

    def with_options(self, **changes: Any) -> "ChosenFiles":
        options = {key: value for key, value in {**self.options, **changes}.items() if value is not None}
        return ChosenFiles(self.paths, options)

    def previewed(self, limits: Limits, progress: Progress) -> "ChosenFiles":
        def look(**changes: Any) -> Preview:
            options = {**self.options, **changes}
            return pspr_core.preview(
                self.paths, **options, first_sample=self.first_sample, limits=limits, progress=progress
            )

        try:
            seen = look()
            found = replace(self, preview=seen, question=seen.question)
        except AmbiguousInput as question:
            found = replace(self, question=question.with_traceback(None))
        except PSPRError as error:
            return replace(self, problem=error.worded_for("page"))
        if found.question and found.question.option == "roles" and not self.options.get("absorption"):
            with suppress(PSPRError):  # Any answer with a role for each plane shows them all.
                seen = look(roles=max(found.question.choices.values(), key=lambda roles: len(cast(Sized, roles))))
                planes = zip(seen.groups, (frame for _, frame in seen.samples), strict=False)
                return replace(found, planes=tuple(planes))
        return found

    def first_look(self, limits: Limits, progress: Progress) -> "ChosenFiles":
        """The preview, with absorption on if the frames look like its triples and can be read so."""
        plain = self.previewed(limits, progress)
        if "absorption" in self.options or not (plain.preview and plain.preview.looks_like_absorption):
            return plain
        absorbing = self.with_options(absorption=True).previewed(limits, progress)
        return absorbing if absorbing.preview else plain

    def read(self, limits: Limits, temporary: Path, progress: Progress) -> Stack:
        """The stack, with uploads under their own names: their place under `temporary` means nothing to the user."""
        stack = pspr_core.load(self.paths, **self.options, limits=limits, progress=progress)

        def shown(path: str) -> str:
            inside = Path(path).relative_to(temporary).parts if Path(path).is_relative_to(temporary) else ()
            return str(Path(*inside[2:])) if inside else path  # below uploads/<batch>

        options = {key: shown(value) if key in _FILE_OPTIONS else value for key, value in stack.source.options.items()}
        return replace(
            stack, source=replace(stack.source, paths=tuple(map(shown, stack.source.paths)), options=options)
        )
