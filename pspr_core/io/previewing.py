"""Preview how an input will be read, from its headers and a few frames."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import AmbiguousInput
from ..method import FEWEST_FRAMES
from ..types import Progress, silent
from ..wording import counted, dimensions
from .common.limits import Limits
from .common.names import suffix
from .common.problems import Unreadable, check_one_size, left_out_notes
from .discovery.absorption_layout import SPLITS
from .discovery.gathering import PathLike, Paths, as_paths
from .discovery.input_file import InputFile, file_on_disk
from .discovery.plan import ReadOptions, ReadPlan
from .discovery.planning import open_plan
from .discovery.roles import ShotKind
from .discovery.shot_reader import ShotReader
from .formats.registry import TEXT
from .pixels import signal
from .tables.shot_values import OWN_COUNTERS, Row, rows_of, shot_values
from .tables.table import Table, read_table

_SAMPLES = 4  # as many as an absorption shot shows
_MOST_OPENED = 16  # shots' files, and tables, so that a long run takes no longer than a short one


@dataclass(frozen=True, eq=False)
class Preview:
    """A summary of what `load` would read with the same options.

    Attributes
    ----------
    shots : int
        The number of shots. Only the first files are opened, so failed shots among the rest still count.
    frame_shape : (int, int)
        Rows and columns, in camera pixels.
    dtype, format : str
        The type of the pixels in the files, and the name of the files' format.
    samples : tuple of (str, ndarray of shape (rows, columns))
        Up to four labelled frames, in counts. With absorption, the first shot's frames and then its optical density.
        With roles but no absorption, its frame of each of `groups`, however many, and then the shot as it is read.
    dataset : str or None
        The array that is read, in files whose arrays have names.
    datasets : tuple of str
        The arrays that could be read.
    frame_axis : int or None
        The axis of `array_shape` that counts the frames. None for one frame a file.
    frame_axes : tuple of int
        The axes that could count the frames; empty where the format leaves no doubt.
    array_shape : tuple of int
        The shape of the array in one file.
    groups, roles : tuple of str
        With absorption or roles, the groups of frames and the role of each. "colours" and a lone "atoms" have no group.
    splits : mapping of str to (int, int)
        Where there are groups, a label for each usual value of `split` that divides the frames.
    looks_like_absorption : bool
        Whether absorption is on, or the names or the brightness of the frames say that it should be.
    may_be_colours : bool
        Whether an axis of the array can be read either as colours or as frames.
    question : AmbiguousInput or None
        What `load` would ask about such an axis. It is raised instead, unless the frames look like absorption.
    tables : tuple of Path
        Files among the inputs that could be passed as `table`; one in an archive is "run.zip/log.csv".
    skipped : tuple of str
        "name: why" for each file that is not part of the run.
    notes : tuple of str
        What is left out or suspicious, one sentence each.
    table_fits : bool
        False if the rows of `table` seem not to match the shots. One of the notes then says why.

    Examples
    --------
    >>> import numpy as np
    >>> from pspr_core import preview
    >>> atoms, probe, dark = (np.full((6, 40, 48), counts) for counts in (600, 1100, 100))
    >>> np.savez("absorption.npz", atoms=atoms, probe=probe, dark=dark)
    >>> seen = preview("absorption.npz", absorption=True)
    >>> seen.roles
    ('atoms', 'probe', 'dark')
    >>> label, frame = seen.samples[-1]
    >>> label, round(float(frame.mean()), 3)
    ('optical density', 0.693)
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
    splits: Mapping[str, tuple[int, int]]
    may_be_colours: bool = False
    question: AmbiguousInput | None = None
    table_fits: bool = True

    def __repr__(self) -> str:
        facts = [f"{counted(self.shots, 'shot')} of {dimensions(self.frame_shape)} pixels, {self.dtype}", self.format]
        if self.roles:
            facts.append(f"roles {', '.join(self.roles)}")
        if self.skipped:
            facts.append(f"{len(self.skipped):,} skipped")
        if self.notes:
            facts.append(counted(len(self.notes), "note"))
        return f"<Preview: {'; '.join(facts)}>"

    @property
    def has_enough_shots(self) -> bool:
        """Whether there are enough shots to define an ellipse."""
        return self.shots >= FEWEST_FRAMES


def preview(
    paths: Paths,
    absorption: bool = False,
    dataset: str | None = None,
    *,
    frame_axis: int | None = None,
    roles: Sequence[str] | None = None,
    dark: PathLike | None = None,
    table: PathLike | None = None,
    match: str | None = None,
    split: Sequence[int] | None = None,
    first_sample: int = 0,
    limits: Limits | None = None,
    progress: Progress = silent,
) -> Preview:
    """Read the headers and a few frames, and say how `load` would take the input.

    Parameters
    ----------
    paths : path or sequence of paths
        Files, folders, and zip or tar archives.
    absorption, dataset, frame_axis, roles, dark, table, match, split, limits, progress
        As for `load`.
    first_sample : int
        The shot that the samples begin with, counted from 0.

    Returns
    -------
    Preview
        The number and size of the frames, a few of them, each guess with its alternatives, and the skipped files.

    Raises
    ------
    AmbiguousInput
        If an option is needed to choose between two readings.
    PSPRError
        If no shot can be read. Too few shots only get a note.

    Examples
    --------
    >>> import numpy as np
    >>> from pspr_core import preview
    >>> np.save("frames_last.npy", np.random.default_rng(0).poisson(100, (48, 48, 6)).astype("uint16"))
    >>> seen = preview("frames_last.npy")
    >>> seen.shots, seen.frame_shape, seen.dtype, seen.frame_axis
    (6, (48, 48), 'uint16', 2)
    """
    options = ReadOptions(absorption, dataset, frame_axis, roles, dark, table, match, split)
    with open_plan(as_paths(paths), options, limits, progress) as plan:
        if plan.question and not plan.looks_like_absorption:  # Programs ask the preview whether to turn absorption on.
            raise plan.question
        shots, samples, problems = _first_shots(plan, first_sample)
        notes = plan.notes + left_out_notes(problems)
        table_fits = True
        if table is not None:
            table_fits, table_notes = _try_table(plan, read_table(plan.side_file(table)))
            notes += table_notes
        if shots < FEWEST_FRAMES:
            notes.append(f"This gives only {counted(shots, 'shot')}, but an ellipse needs at least five.")
        texts = sorted(
            (file for file in plan.others if file.format is TEXT or _is_spreadsheet(file)),
            key=lambda file: not _is_spreadsheet(file),
        )
        exemplar = plan.exemplar
        reader = plan.exemplar.first
        return Preview(
            shots=shots,
            frame_shape=reader.frame_shape,
            dtype=reader.data.dtype.name,
            format=exemplar.file.kind,
            samples=tuple(samples),
            dataset=exemplar.chosen.label,
            datasets=exemplar.chosen.candidates,
            frame_axis=reader.axes.frames,
            frame_axes=reader.axes.choices,
            array_shape=reader.data.shape,
            groups=plan.groups,
            roles=plan.roles if absorption else () if options.kind is ShotKind.UNSPECIFIED else options.given_roles,
            looks_like_absorption=plan.looks_like_absorption,
            tables=tuple(file.path for file in texts[:_MOST_OPENED] if _is_table(file)),
            skipped=tuple(plan.skipped),
            notes=tuple(notes),
            splits=_splits(plan) if options.kind.has_roles else {},
            may_be_colours=reader.axes.may_be_colour,
            question=plan.question,
            table_fits=table_fits,
        )


def is_log(path: Path) -> bool:
    """Return whether a file on disk could be passed as `table`."""
    with suppress(Unreadable):
        file, _ = file_on_disk(path)
        return (file.format is TEXT or _is_spreadsheet(file)) and _is_table(file)
    return False


def _try_table(plan: ReadPlan, table: Table) -> tuple[bool, list[str]]:
    """Return whether the log's rows can be matched to the shots, and the notes on it.

    As in `_first_shots`, only the first files are opened.
    """
    names: list[list[str]] = []
    rows: list[Row] = []
    one_of_many = len(plan.file_sets) > 1
    each = max(plan.exemplar.first.count // plan.period, 1)
    for number, file_set in enumerate(plan.file_sets):
        files = [file.name for file in file_set if file]
        own = [files[0]]
        values: list[Row] = [{}]
        if number < _MOST_OPENED:
            with suppress(Unreadable), plan.open(file_set) as shots:
                own = list(shots.names())
                values = rows_of(shots, one_of_many)
        elif rows[0].keys() & OWN_COUNTERS:  # The match depends on numbers inside files that are not opened.
            return True, table.notes
        elif each > 1 and all(file_set):
            own = [f"{files[0]}[{index}]" for index in range(each)]
            values *= each
        names += [[name, *(files if len(own) == 1 or one_of_many else [])] for name in own]
        rows += values
    try:
        return True, shot_values(names, rows, np.arange(len(names)), table, whole_run=True)[1]
    except Unreadable as misfit:
        return False, [*table.notes, str(misfit)]


def _splits(plan: ReadPlan) -> dict[str, tuple[int, int]]:
    """Return the usual values of `split` that divide the frames evenly, by label."""
    whole = np.multiply(plan.exemplar.first.frame_shape, plan.opener.split or 1)
    return {label: split for label, split in SPLITS.items() if not np.any(whole % split)}


def _first_shots(plan: ReadPlan, first_sample: int) -> tuple[int, list[tuple[str, NDArray[Any]]], list[Unreadable]]:
    """Return the number of shots, labelled sample frames, and the errors met.

    Only the first files are opened. The others are assumed to hold as many shots each as the first.
    """
    counts: list[int] = []
    samples: list[tuple[str, NDArray[Any]]] = []
    problems: list[Unreadable] = []
    opened = total = 0
    for file_set in plan.file_sets:
        start = max(first_sample - total, 0)  # within this file
        wanted = int(not samples) if plan.opener.kind.has_roles else _SAMPLES - len(samples)
        if all(file_set) and opened >= _MOST_OPENED and counts and not (wanted and start < counts[0]):
            counts.append(counts[0])
            total += counts[0]
            continue
        opened += 1
        try:
            with plan.open(file_set) as shots:
                for index, name in enumerate(shots.names()[start : start + wanted], start):
                    samples += _samples(plan, shots, index, name)
                counts.append(len(shots))
                total += len(shots)
                plan.notes += [note for note in dict.fromkeys(shots.notes()) if note not in plan.notes]
        except Unreadable as problem:
            problems.append(problem)
    check_one_size(problems, len(counts))
    if not counts:
        raise problems[0]
    return total, samples, problems


def _samples(plan: ReadPlan, shots: ShotReader, index: int, name: str) -> list[tuple[str, NDArray[Any]]]:
    """Return the labelled frames that show one shot."""
    frames = shots.read(index, index + 1)
    if not plan.opener.kind.has_roles:
        return [(name, np.array(signal(frames)[0]))]
    if plan.opener.kind is ShotKind.FLUORESCENCE:  # The ignored frames too, since the user gives the roles by eye.
        groups = zip(plan.groups, plan.roles, shots.read_groups(index, index + 1), strict=True)
        shown = [(f"{group}: {role}", np.array(block[0])) for group, role, block in groups]
        return [*shown, ("atoms minus dark" if len(frames) > 1 else "atoms", np.array(signal(frames)[0]))]
    shown = [(role, np.array(frames[role][0])) for role in ("atoms", "probe", "dark", "atoms_dark") if role in frames]
    return [*shown, ("optical density", signal(frames)[0])]


def _is_spreadsheet(file: InputFile) -> bool:
    return suffix(file.name) in (".csv", ".tsv", ".xlsx")


def _is_table(file: InputFile) -> bool:
    """Return whether the file has rows and numbers, unlike a page of notes."""
    with suppress(Unreadable):
        columns = read_table(file).columns.values()
        return _is_spreadsheet(file) or any(column.dtype.kind == "f" and len(column) > 1 for column in columns)
    return False
