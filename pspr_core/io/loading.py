"""Load image files into a `Stack`."""

from collections.abc import Sequence
from contextlib import closing, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._engine.memory import check_memory
from ..choices import Choices
from ..errors import PSPRError
from ..method import FEWEST_FRAMES
from ..stack import Stack
from ..types import Progress, silent
from ..wording import counted
from .common.limits import Limits
from .common.problems import Unreadable, left_out_notes, skipped_notes
from .discovery.gathering import PathLike, Paths, as_paths
from .discovery.plan import ReadOptions, ReadPlan
from .discovery.planning import open_plan
from .discovery.roles import IMAGE
from .run_reader import RunReader
from .source_record import BackgroundHasher, source_of
from .tables.shot_values import shot_values
from .tables.table import read_table


def load(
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
    limits: Limits | None = None,
    progress: Progress = silent,
) -> Stack:
    """Read a run's images.

    Parameters
    ----------
    paths : path or sequence of paths
        Files, folders, and zip or tar archives. Files are taken in the natural order of their names.
    absorption : bool
        Group the frames into atoms, probe and dark, and return the optical density
        −ln((atoms − dark) / (probe − dark)).
    dataset : str, optional
        The array to read, or the group of an absorption shot's arrays, in files that hold several. Names joined by "+"
        are ports, which are put side by side.
    frame_axis : int, optional
        The axis of the array that counts the frames, from 0. By default it is judged by the shape and the data.
    roles : sequence of str, optional
        For each of `Preview.groups`: "atoms", "probe", "dark", "atoms_dark", "probe_dark" or "ignore". Without
        `absorption` there is no probe, and a shot is its atoms minus its dark, if it has one. ["colours"] says that the
        three or four planes of an array are colours, which are averaged.
    dark : path, optional
        A file with a dark frame, which is subtracted from every frame. Several frames in it are averaged.
    table : path, optional
        A CSV or Excel file of per-shot values, matched by a column of file names or shot numbers, or else by row.
    match : str, optional
        The files to read, where there are several series: a pattern with * for any text and # for a number. Patterns
        joined by "+" are ports, which are put side by side.
    split : (int, int), optional
        With `absorption` or `roles`, cut each frame into so many rows and columns of parts, which get roles as frames
        do. (2, 1) is for a camera that saves the atoms above the probe.
    limits : Limits, optional
        The largest input to accept; by default `Limits.from_environment()`.
    progress : callable, optional
        Called with a step's name and its finished share, from 0 to 1. An exception raised in it cancels the work.

    Returns
    -------
    Stack
        `frames` has the shape (shots, rows, columns), in camera counts or, with `absorption`, as optical density.
        NaN marks a pixel without a value. `names` and each column of `values` have one entry for each shot.
        Failed, empty and truncated shots are left out, and named in `notes`.

    Raises
    ------
    AmbiguousInput
        If an option is needed to choose between two readings.
    PSPRError
        For any other input that gives no stack of at least five different frames.

    See Also
    --------
    preview : How an input would be read.
    load_shots : New shots of a known run.

    Examples
    --------
    >>> import numpy as np
    >>> from pspr_core import load
    >>> counts = np.random.default_rng(0).poisson(100, (6, 40, 48))
    >>> np.savez("run.npz", images=counts, detuning=np.arange(6) / 2)
    >>> stack = load("run.npz")
    >>> stack.shape, stack.names[0]
    ((6, 40, 48), 'run.npz[0]')
    >>> stack.values["detuning"].tolist()
    [0.0, 0.5, 1.0, 1.5, 2.0, 2.5]
    """
    options = ReadOptions(absorption, dataset, frame_axis, roles, dark, table, match, split)
    return _load(as_paths(paths), options, limits, progress, whole_run=True)


def load_shots(paths: Paths, *, limits: Limits | None = None, progress: Progress = silent, **options: Any) -> Stack:
    """Read new shots of a known run. Unlike `load`, accept fewer than five frames, or alike ones.

    Parameters
    ----------
    paths : path or sequence of paths
        Files, folders, and zip or tar archives.
    limits : Limits, optional
        As for `load`.
    progress : callable, optional
        As for `load`.
    **options
        The other keywords of `load`, such as an earlier stack's `source.options`. A `table` is matched only by file
        names or their numbers, and is passed over if it is gone or names none of these shots.

    Returns
    -------
    Stack
        As from `load`. `frames` has the shape (shots, rows, columns) even for one shot.

    Raises
    ------
    PSPRError
        If no shot can be read, as when a file is still being written.

    Examples
    --------
    >>> import numpy as np
    >>> from pspr_core import load_shots
    >>> np.save("shot_301.npy", np.random.default_rng(0).poisson(100, (40, 48)))
    >>> load_shots("shot_301.npy").shape
    (1, 40, 48)
    """
    return _load(as_paths(paths), ReadOptions(**options), limits, progress, whole_run=False)


def load_for(choices: Choices, paths: Paths, progress: Progress, **options: Any) -> Stack:
    """Return a stack as `load` does, but refuse unread a run too large to analyse with these choices."""
    return _load(as_paths(paths), ReadOptions(**options), None, progress, whole_run=True, choices=choices)


def _load(
    paths: list[Path],
    options: ReadOptions,
    limits: Limits | None,
    progress: Progress,
    whole_run: bool,
    choices: Choices | None = None,
) -> Stack:
    """Return the stack. `whole_run` is False for new shots of a known run, which may be few or alike."""
    # An earlier run's table may be gone.
    table_problems = nullcontext() if whole_run else suppress(Unreadable)
    with open_plan(paths, options, limits, progress) as plan, closing(RunReader(plan, whole_run, progress)) as run:
        if plan.question:
            raise plan.question
        if choices:
            first = plan.exemplar.first
            shots = max(len(plan.file_sets) * first.count // plan.period, FEWEST_FRAMES)
            check_memory((shots, *first.frame_shape), first.data.dtype, options.absorption, choices)
        side_files = [plan.side_file(options.dark)] if options.dark is not None else []
        table = None
        if options.table is not None:
            with table_problems:
                table_file = plan.side_file(options.table)
                table = read_table(table_file)
                side_files.append(table_file)
        with closing(BackgroundHasher(plan)) as hasher:
            run.read()
        kept = run.kept_shots()
        _check_count(plan, len(kept), run.problems, whole_run)
        frames = run.kept_frames()
        probe = run.kept_probes()
    if whole_run and all(np.array_equal(frame, frames[0], equal_nan=True) for frame in frames[1:]):
        raise PSPRError(f"All frames of {plan.name} are alike; load a run in which the phase changes between shots.")

    notes = plan.notes + run.notes + left_out_notes(run.problems) + skipped_notes(plan.skipped)
    notes += run.pixel_notes(frames.size, options.absorption)
    values, table_notes = shot_values(run.names, run.rows, kept, table, whole_run)
    notes += table_notes
    source = source_of(paths, run.files + side_files, options, plan.roles, hasher, progress)
    source = replace(source, modified=min(file.modified for file in run.files))  # a dark frame may be much older
    names = tuple(run.names[shot][0] for shot in kept)
    unread_triples = plan.looks_like_absorption and plan.roles == (IMAGE,)
    return Stack(frames, names, values, tuple(notes), source, probe, unread_triples)


def _check_count(plan: ReadPlan, count: int, problems: list[Unreadable], whole_run: bool) -> None:
    """Refuse an input without shots, or a whole run with too few for an ellipse."""
    if problems and not count:
        raise problems[0]
    if not count:
        raise PSPRError(f"{plan.name} holds only empty frames; check the camera, or the roles of the frames.")
    if whole_run and count < FEWEST_FRAMES:
        lost = f" ({problems[0].name} {problems[0].cause})" if problems else ""
        noun = "frame" if plan.roles == (IMAGE,) else "absorption shot" if "probe" in plan.roles else "shot"
        raise PSPRError(
            f"{plan.name} gives only {counted(count, noun)}{lost}, "
            "but an ellipse needs at least five frames; load more shots of the run."
        )
