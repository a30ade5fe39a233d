"""Reading a whole run."""

import hashlib
import os
import time
from collections.abc import Sequence
from contextlib import ExitStack, nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._blocks.store import BLOCK_BYTES, FrameStore, blocks
from ..errors import PSPRError
from ..progress import Progress, silent
from ..stack import Source, Stack
from .absorption import IMAGE, signal
from .common.limits import Limits
from .common.problems import Unreadable, counted, decoding, listing
from .discovery.datasets import FEWEST_FRAMES
from .discovery.gathering import PathLike, Paths, as_paths
from .discovery.input_file import InputFile, printable
from .discovery.plan import FileSet, ReadOptions, ReadPlan, ShotReader, planned
from .discovery.roles import TRIPLE
from .formats.registry import TEXT
from .pixel_statistics import PixelStatistics
from .tables.csv_table import read_table
from .tables.embedded import Row, columns_of, merged, rows_of

_SETTLING_SECONDS = 2
_MOST_NAMED = 50


def load(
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
) -> Stack:
    """Read a run's images.

    Parameters
    ----------
    paths : files, folders, and zip or tar archives. Files are taken in the natural order of their names.
    absorption : group the frames into atoms, probe and dark, and return optical densities.
    dataset : the array to read, or the group of an absorption shot's arrays, in files that hold several.
    frame_axis : the axis of the array that counts the frames.
    roles : for each of `Preview.groups`, "atoms", "probe", "dark", "atoms_dark", "probe_dark" or "ignore".
    dark : a file with one dark frame, which is subtracted from every frame.
    table : a CSV file of per-shot values, matched by a column of file names or else by row.
    limits : the largest input to accept; by default `Limits.from_environment()`.

    Raises
    ------
    AmbiguousInput : if an option is needed to choose between two readings.
    PSPRError : for any other input that gives no stack of at least five different frames.
    """
    options = ReadOptions(absorption, dataset, frame_axis, roles, dark, table)
    return _load(as_paths(paths), options, limits, progress, whole_run=True)


def load_shots(paths: Paths, *, limits: Limits | None = None, progress: Progress = silent, **options: Any) -> Stack:
    """Read new shots with the `Source.options` of an earlier run. Unlike `load`, accept few frames, or alike ones."""
    return _load(as_paths(paths), ReadOptions(**options), limits, progress, whole_run=False)


class _Reading:
    """The shots read so far. `names` and `rows` also count those that failed, which `stored` leaves out."""

    def __init__(self, plan: ReadPlan, whole_run: bool, progress: Progress) -> None:
        self.plan, self.whole_run, self.progress = plan, whole_run, progress
        self.expected = len(plan.units) * max(1, plan.model.series[0].count // plan.period)
        self.store, self.survey = FrameStore(self.expected), PixelStatistics()
        self.mapped: NDArray[Any] | None = None
        self.names: list[list[str]] = []
        self.rows: list[Row] = []
        self.stored: list[int] = []
        self.failed: set[int] = set()
        self.problems: list[Unreadable] = []
        self.files: list[InputFile] = []
        self.notes: list[str] = []
        self._bytes = 0

    def add(self, number: int, unit: FileSet) -> None:
        entries, first = [entry for entry in unit if entry], len(self.names)
        try:
            with self.plan.open(unit) as shots:
                others = [entry.name for entry in entries] if len(shots) == 1 or len(self.plan.units) > 1 else []
                self.names += [[name, *others] for name in shots.names()]
                self.rows += rows_of(shots, one_of_many=len(self.plan.units) > 1)
                self._read(shots, number, first)
            self.files += entries
        except Unreadable as problem:
            self.problems.append(problem)
            if len(self.names) == first:
                self.names.append([entry.name for entry in entries])
                self.rows.append({})
            self.failed.update(range(first, len(self.names)))

    def _read(self, shots: ShotReader, number: int, first: int) -> None:
        plan, series = self.plan, shots.main.series[0]
        self._bytes += series.frame_bytes * series.count
        plan.opener.limits.check_bytes(plan.name, self._bytes)
        if not self.whole_run:
            for file in shots.files:
                _check_finished(file.entry)
        elif len(plan.units) == 1 and plan.roles == (IMAGE,) and plan.dark is None:
            self.mapped = series.mapped()
        if spare := series.count % shots.period:
            self.notes.append(f"Left out the last {counted(spare, 'frame')} of {series.name}: no whole shot.")
        for start, stop in shots.blocks():
            frames = shots.read(start, stop)
            for role in frames.keys() & {IMAGE, "atoms", "probe"}:
                self.survey.add_counts(frames[role])
            block = signal(frames)
            self.survey.add_signal(block)
            if self.mapped is None:
                self.store.append(block)
            self.stored += range(first + start, first + stop)
            self.progress("Reading frames", (number + stop / len(shots)) / len(plan.units))


def _check_finished(entry: InputFile) -> None:
    """Text has no header to tell its length, but a file that was cut within a line lacks the last line ending."""
    if entry.format is TEXT and abs(time.time() - entry.modified) < _SETTLING_SECONDS:
        with ExitStack() as closing, decoding(entry.name, entry.kind):
            stream = entry.stream(closing)
            stream.seek(-2, os.SEEK_END)
            if not stream.read().rstrip(b"\0").endswith((b"\n", b"\r")):
                raise Unreadable(entry.name, "seems to be still being written", "try again in a moment")


def _load(paths: list[Path], options: ReadOptions, limits: Limits | None, progress: Progress, whole_run: bool) -> Stack:
    with planned(paths, options, limits, progress) as plan, ExitStack() as closing:
        extras = [plan.beside(options.dark)] if options.dark is not None else []
        table = None
        # An earlier run's table may be gone, or know nothing of new shots.
        optional = nullcontext() if whole_run else suppress(Unreadable)
        if options.table is not None:
            with optional:
                table = read_table(entry := plan.beside(options.table))
                extras.append(entry)
        reading = _Reading(plan, whole_run, progress)
        closing.callback(reading.store.close)
        for number, unit in enumerate(plan.units):
            reading.add(number, unit)
        survey = reading.survey
        # Where no frame shows anything, the run is refused as a whole.
        blank = np.array(survey.blank, bool) & (survey.has_structure or any(survey.missing) or not whole_run)
        keep = ~blank & np.array([shot not in reading.failed for shot in reading.stored], bool)
        kept = np.array(reading.stored, int)[keep]
        _check_count(plan, len(kept), reading.problems, whole_run)
        frames = reading.store.frames() if reading.mapped is None else reading.mapped
        if not keep.all() or survey.has_infinity:
            frames = _cleaned(frames, keep, progress)
    if whole_run and all(np.array_equal(frame, frames[0], equal_nan=True) for frame in frames[1:]):
        raise PSPRError(f"All frames of {plan.name} are alike; load a run in which the phase changes between shots.")

    notes = plan.notes + reading.notes + problem_notes(plan.skipped, reading.problems)
    if blank.any():
        names = [reading.names[shot][0] for shot in np.array(reading.stored)[blank]]
        notes.append(f"Left out {counted(len(names), 'empty shot')}: {listing(names, _MOST_NAMED)}.")
    if missing := int(np.sum(survey.missing, where=keep)):
        cause = "no light above the dark level, or not finite" if options.absorption else "NaN or infinite"
        notes.append(
            f"Masked {counted(missing, 'pixel')} without a value ({cause}), {missing / frames.size:.2%} of all."
        )
    notes += survey.saturation_notes()

    values = columns_of([reading.rows[shot] for shot in kept])
    if table:
        with optional:
            columns, table_notes = table.for_shots(reading.names, by_row=whole_run)
            values = merged(values, {name: column[kept] for name, column in columns.items()})
            notes += table_notes
    files = reading.files + extras
    source = Source(
        tuple(map(str, paths)),
        tuple(entry.name for entry in files),
        _checksum(list(dict.fromkeys(entry.origin for entry in files)), progress),
        _recorded(options, plan),
    )
    return Stack(frames, tuple(reading.names[shot][0] for shot in kept), values, tuple(notes), source)


def problem_notes(skipped: list[str], problems: list[Unreadable]) -> list[str]:
    notes = [f"Left out a shot: {problem.name} {problem.cause}." for problem in problems[:_MOST_NAMED]]
    if rest := problems[_MOST_NAMED:]:
        notes.append(f"Also left out {listing([problem.name for problem in rest], len(rest))}.")
    notes += [f"Skipped {line}." for line in skipped[:_MOST_NAMED]]
    if more := skipped[_MOST_NAMED:]:
        notes.append(f"Skipped {counted(len(more), 'more file')}.")
    return notes


def _check_count(plan: ReadPlan, count: int, problems: list[Unreadable], whole_run: bool) -> None:
    if problems and not count:
        raise problems[0]
    if not count:
        raise PSPRError(f"{plan.name} holds only empty frames; check the camera, or the roles of the frames.")
    if whole_run and count < FEWEST_FRAMES:
        lost = f" ({problems[0].name} {problems[0].cause})" if problems else ""
        raise PSPRError(
            f"{plan.name} gives only {counted(count, 'frame' if plan.roles == (IMAGE,) else 'absorption shot')}{lost}, "
            "but an ellipse needs at least five frames; load more shots of the run."
        )


def _cleaned(frames: NDArray[Any], keep: NDArray[np.bool_], progress: Progress) -> NDArray[Any]:
    """A copy with only the frames to keep, and NaN in place of infinity."""
    store = FrameStore(int(keep.sum()))
    try:
        for part in blocks(frames):
            progress("Leaving out empty shots", part.start / len(frames))
            if len(block := frames[part][keep[part]]):
                store.append(np.where(np.isinf(block), np.nan, block) if block.dtype.kind == "f" else block)
        return store.frames()
    finally:
        store.close()


def _checksum(paths: list[Path], progress: Progress) -> str:
    digest = hashlib.sha256()
    for number, path in enumerate(paths):
        with ExitStack() as closing:
            with decoding(printable(path.name), "input"):
                file, size = closing.enter_context(path.open("rb")), path.stat().st_size
            for start in range(0, size, BLOCK_BYTES):
                progress("Computing the checksum", (number + start / size) / len(paths))
                with decoding(printable(path.name), "input"):
                    digest.update(file.read(min(BLOCK_BYTES, size - start)))
    return digest.hexdigest()


def _recorded(options: ReadOptions, plan: ReadPlan) -> dict[str, Any]:
    """The options that differ from their defaults. Unusual roles too: one new shot is too few to guess them."""
    recorded = {
        "absorption": True if options.absorption else None,
        "dataset": options.dataset or None,
        "frame_axis": None if options.frame_axis is None else int(options.frame_axis),
        "roles": list(plan.roles) if options.absorption and (options.roles or plan.roles != TRIPLE) else None,
        "dark": None if options.dark is None else str(Path(options.dark).absolute()),
        "table": None if options.table is None else str(Path(options.table).absolute()),
    }
    return {name: value for name, value in recorded.items() if value is not None}
