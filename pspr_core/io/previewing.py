"""A quick look at an input, before the long work."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..progress import Progress, silent
from .absorption import signal
from .common.limits import Limits
from .common.names import suffix
from .common.problems import Unreadable, counted
from .discovery.datasets import FEWEST_FRAMES
from .discovery.gathering import PathLike, Paths, as_paths
from .discovery.input_file import InputFile
from .discovery.plan import ReadOptions, ReadPlan, ShotReader, planned
from .formats.registry import TEXT
from .loading import problem_notes
from .tables.csv_table import read_table

_SAMPLES = 4
_OPENED_UNITS = 16


@dataclass(frozen=True, eq=False)
class Preview:
    """What `load` would read with the same options.

    Attributes
    ----------
    shots : how many there are. Of many files only the first are opened, so failed shots among the rest still count.
    dtype : the type of the pixels in the files.
    samples : up to four labelled frames; with absorption, the first shot's frames and its optical density.
    dataset, datasets : the array that is read, and those that could be.
    frame_axis, frame_axes : the axis of `array_shape` that counts the frames, and those that could.
    groups, roles : with absorption, the groups of frames and the role of each.
    tables : files among the inputs that could be passed as `table`; one in an archive is "run.zip/log.csv".
    skipped : "name: why" for each file that is not part of the run.
    """

    shots: int
    frame_shape: tuple[int, int]
    dtype: str
    format: str
    samples: tuple[tuple[str, NDArray[Any]], ...]
    dataset: str | None
    datasets: tuple[str, ...]
    frame_axis: int | None
    frame_axes: tuple[int, ...]
    array_shape: tuple[int, ...]
    groups: tuple[str, ...]
    roles: tuple[str, ...]
    looks_like_absorption: bool
    tables: tuple[Path, ...]
    skipped: tuple[str, ...]
    notes: tuple[str, ...]


def preview(
    paths: Paths,
    absorption: bool = False,
    dataset: str | None = None,
    *,
    frame_axis: int | None = None,
    roles: Sequence[str] | None = None,
    dark: PathLike | None = None,
    table: PathLike | None = None,
    limits: Limits | None = None,
    progress: Progress = silent,
) -> Preview:
    """Read the headers and a few frames, and say how `load` would take the input. The options are those of `load`."""
    options = ReadOptions(absorption, dataset, frame_axis, roles, dark, table)
    with planned(as_paths(paths), options, limits, progress) as plan:
        shots, samples, problems = _first_shots(plan, absorption)
        notes = (
            plan.notes
            + problem_notes([], problems)
            + (read_table(plan.beside(table)).notes if table is not None else [])
        )
        if shots < FEWEST_FRAMES:
            notes.append(f"This gives only {counted(shots, 'shot')}, but an ellipse needs at least five.")
        texts = sorted((entry for entry in plan.others if entry.format is TEXT), key=lambda entry: not _is_csv(entry))
        model, series = plan.model, plan.model.series[0]
        return Preview(
            shots=shots,
            frame_shape=series.frame_shape,
            dtype=series.data.dtype.name,
            format=model.entry.kind,
            samples=tuple(samples),
            dataset=model.choice.label,
            datasets=model.choice.candidates,
            frame_axis=series.axes.frames,
            frame_axes=series.axes.choices,
            array_shape=series.data.shape,
            groups=plan.groups,
            roles=plan.roles if absorption else (),
            looks_like_absorption=plan.looks_like_absorption,
            tables=tuple(entry.path for entry in texts[:_OPENED_UNITS] if _is_table(entry)),
            skipped=tuple(plan.skipped),
            notes=tuple(notes),
        )


def _first_shots(plan: ReadPlan, absorption: bool) -> tuple[int, list[tuple[str, NDArray[Any]]], list[Unreadable]]:
    """Count the shots in the first files, and take the other files to hold as many each."""
    counts: list[int] = []
    samples: list[tuple[str, NDArray[Any]]] = []
    problems: list[Unreadable] = []
    opened = 0
    for unit in plan.units:
        if all(unit) and opened >= _OPENED_UNITS and counts:
            counts.append(counts[0])
            continue
        opened += 1
        try:
            with plan.open(unit) as shots:
                if absorption:
                    samples = samples or _by_role(shots)
                else:
                    for index, name in enumerate(shots.names()[: _SAMPLES - len(samples)]):
                        samples.append((name, np.array(signal(shots.read(index, index + 1))[0])))
                counts.append(len(shots))
        except Unreadable as problem:
            problems.append(problem)
    if not counts:
        raise problems[0]
    return sum(counts), samples, problems


def _by_role(shots: ShotReader) -> list[tuple[str, NDArray[Any]]]:
    frames = shots.read(0, 1)
    shown = [(role, np.array(frames[role][0])) for role in ("atoms", "probe", "dark", "atoms_dark") if role in frames]
    return [*shown, ("optical density", signal(frames)[0])]


def _is_csv(entry: InputFile) -> bool:
    return suffix(entry.name) in (".csv", ".tsv")


def _is_table(entry: InputFile) -> bool:
    """Whether the file has rows and numbers, unlike a page of notes."""
    with suppress(Unreadable):
        columns = read_table(entry).columns.values()
        return _is_csv(entry) or any(c.dtype.kind == "f" and len(c) > 1 for c in columns)
    return False
