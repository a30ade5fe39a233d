"""Cutting a run into the pieces of a series."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .._engine.passes import images_of
from .._engine.store import FrameStore, frame_blocks
from ..choices import Choices, frame_numbers
from ..errors import PSPRError
from ..findings import Finding
from ..method import FEWEST_FRAMES
from ..quality.logged_values import SPLIT_CODES, Split, find_split, split_into_rings
from ..quality.messages import finding
from ..result import Result, has_fringe
from ..stack import Source, Stack
from ..types import Array
from ..wording import listing

_MOST_PIECES = 100  # in one series
_KEPT_OPTIONS = ("absorption", "simulate")  # they say what kind of images these are


@dataclass(frozen=True, eq=False)
class Piece:
    """One part of a series. `read` returns its stack or result, and `frames` are its shots' indices in a split run."""

    value: float | str
    read: Callable[[], Any]
    frames: Array | None = None
    options: Mapping[str, Any] = field(default_factory=dict)


def suggested_split(result: Result) -> Split | None:
    """Return how to split a run whose verdict says that γ changes with a column or with time, or else None."""
    if not result.verdict.finding(*SPLIT_CODES):
        return None
    of_gamma = find_split(result.plane.basis, result.pair, result.fit) if has_fringe(result) else None
    column = None if of_gamma else split_into_rings(result.decomposition)
    return Split(column) if column else of_gamma


def value_text(value: float | str) -> str:
    """Return a setting as text for a label."""
    return value if isinstance(value, str) else f"{value:.10g}"


def pieces_of_run(
    stack: Any, by: str | None, every: int | None, exclude: Iterable[int]
) -> tuple[str, list[Piece], list[Finding]]:
    """Split a run by a column or into blocks. Return the setting's name, the pieces, and findings on shots left out."""
    if by is None and every is None:
        raise PSPRError("Nothing says how to split the run; name a per-shot column, or a number of shots for a block.")
    if every is not None and not (isinstance(every, int | np.integer) and every >= FEWEST_FRAMES):
        raise PSPRError(f"A block cannot have {every!r} shots; give a whole number of at least {FEWEST_FRAMES}.")
    images = images_of(stack)
    whole = stack if isinstance(stack, Stack) else Stack.numbered(images)
    left_out = Choices(exclude=frame_numbers(exclude, images)).exclude
    if left_out and not 0 <= left_out[0] <= left_out[-1] < len(images):
        raise PSPRError(f"A frame to leave out does not exist; frames count from 0 to {len(images) - 1}.")
    column = np.arange(len(images), dtype=float) if by is None else _column(whole.values, by)
    known = np.flatnonzero(_is_known(column))
    if every is None:
        values = np.unique(column[known]).tolist()
        if len(values) > min(_MOST_PIECES, len(known) / FEWEST_FRAMES):
            raise PSPRError(
                f"“{by}” has {len(values):,} different values, too many to give each a map; "
                "give a number of shots as well, for blocks in its order."
            )
        groups = [np.flatnonzero(column == value) for value in values]
    elif column.dtype.kind != "f":
        raise PSPRError(f"“{by}” holds text, which has no order to cut blocks in; split by the column alone.")
    else:
        # A last block of under half the size joins the one before.
        blocks = max(int(len(known) / every + 0.5), 1)
        if blocks > _MOST_PIECES:
            raise PSPRError(f"That gives {blocks:,} blocks; choose larger ones, for at most {_MOST_PIECES}.")
        ordered = known[np.argsort(column[known], kind="stable")]
        groups = [np.sort(block) for block in np.split(ordered, every * np.arange(1, blocks))]
        values = [float(column[block].mean()) for block in groups if len(block)]
    if len(values) < 2:
        cause = f"“{by}” has only one value" if every is None else f"Blocks of {every:,} shots leave the run whole"
        raise PSPRError(f"{cause}, so there is nothing to split; choose another column, or smaller blocks.")
    name = by or "shot"
    pieces = [
        Piece(
            value=value,
            read=partial(_substack, whole, images, frames, f"{name} = {value_text(value)}"),
            frames=frames,
            options={"exclude": np.flatnonzero(np.isin(frames, left_out)).tolist()},
        )
        for value, frames in zip(values, groups, strict=True)
    ]
    missing = len(images) - len(known)
    return name, pieces, [finding("shots_without_value", column=by, count=missing)] if missing else []


def pieces_of_runs(
    runs: Sequence[Any], by: str | None, every: int | None, values: Sequence[Any] | None, options: Mapping[str, Any]
) -> tuple[str, list[Piece], list[Finding]]:
    """Make a piece of each whole run. Return the setting's name, the pieces, and an empty list of findings."""
    if len(runs) < 2:
        raise PSPRError("A series needs at least two runs; give more, or split one by a column or into blocks.")
    if every is not None:
        raise PSPRError("Several runs cannot be cut into blocks; give one run, or drop the number of shots.")
    if values is not None and (by is not None or len(values) != len(runs)):
        raise PSPRError(f"The values do not fit; give one for each of the {len(runs)} runs, or a column, but not both.")
    if any(isinstance(run, Result) for run in runs) and (early := options.keys() - set(Choices.LATE)):
        raise PSPRError(f"A finished result cannot take another {min(early)}; give the images instead.")
    if by is not None:
        for run in runs:  # a missing column is refused before any run is analysed
            _column(run.decomposition.values if isinstance(run, Result) else getattr(run, "values", {}), by)
    given = np.arange(1.0, len(runs) + 1) if values is None else _as_values(values)
    if not _is_known(given).all():
        raise PSPRError("A run's value is missing or infinite; give a number or a word for each.")
    pieces = [Piece(value, partial(_identity, run)) for value, run in zip(given.tolist(), runs, strict=True)]
    return by or ("run" if values is None else "setting"), pieces, []


def run_values(results: Sequence[Result], by: str) -> Array:
    """Return each run's median of a column, or its commonest text, as (runs,)."""
    values = []
    for result in results:
        column = result.decomposition.values[by]
        column = column[_is_known(column)]
        texts, counts = np.unique(column, return_counts=True)
        values.append(np.median(column) if column.dtype.kind == "f" else texts[counts.argmax()])
    return np.array(values)


def _identity(run: Any) -> Any:
    return run


def _is_known(column: Array) -> Array:
    """Return whether each entry is a finite number or a text that is not empty."""
    return np.asarray(np.isfinite(column) if column.dtype.kind == "f" else column != "")


def _as_values(given: Any) -> Array:
    """Return the values as an array of floats, or else of text."""
    values = np.asarray(given)
    return values.astype(float if values.dtype.kind in "biuf" else str)


def _column(columns: Mapping[str, Array], name: str) -> Array:
    """Return the per-shot column with this name, or raise if it is missing or empty."""
    if name not in columns:
        remedy = f"choose one of {listing(list(columns))}" if columns else "load a table of per-shot values"
        raise PSPRError(f"No per-shot column is called {name!r}; {remedy}.")
    column = _as_values(columns[name])
    if not _is_known(column).any():
        raise PSPRError(f"The column {name!r} is empty; choose another.")
    return column


def _substack(whole: Stack, images: Any, frames: Array, label: str) -> Stack:
    """Return a stack of some of the frames. Its source names no files, since those hold the whole run."""
    origin = f" of {listing(list(whole.source.paths))}" if whole.source.paths else ""
    options = {name: whole.source.options[name] for name in _KEPT_OPTIONS if name in whole.source.options}
    return Stack(
        frames=_select_frames(images, frames),
        names=tuple(whole.names[frame] for frame in frames),
        values={name: np.asarray(column)[frames] for name, column in whole.values.items()},
        notes=(*whole.notes, f"Part of a series: the shots{origin} with {label}."),
        source=Source(options=options),
        probe=None if whole.probe is None else _select_frames(whole.probe, frames),
        looks_like_triples=whole.looks_like_triples,
    )


def _select_frames(images: Any, frames: Array) -> Any:
    """Return these frames: a view if they are evenly spaced, or else a copy, in a temporary file if it is large."""
    steps = np.unique(np.diff(frames))
    if len(steps) <= 1:
        return images[frames[0] : frames[-1] + 1 : steps[0] if len(steps) else 1]
    if not isinstance(images, np.ndarray):
        return images[frames]
    store = FrameStore(len(frames))
    with closing(store):
        for block in frame_blocks(images[: len(frames)]):
            store.append(images[frames[block]])
        return store.frames()
