"""A stack as its mean and principal components: the paper's steps 1 and 2, for any size and with gaps."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ._blocks.centred import Centred, Moments, moments
from ._blocks.lanczos import EXTRA_PROBES, numerical_rank, random_probes, streamed_components
from ._blocks.passes import Passes, images_of, passes_over
from .arrays import Array, Box, Flags, Floats, Grid, bin_pixels
from .choices import Choices
from .cleaning import Cleaning, clean_run
from .errors import PSPRError
from .method import as_rows, principal_components
from .progress import Progress, silent
from .stack import Source, Stack

FEWEST_FRAMES = 5
# An exact SVD costs about frames × pixels × the smaller of the two. Up to here it takes a fifth of a second.
_LARGEST_EXACT_COST = 2**29
_LARGEST_EXACT_VALUES = 2**22
_MOST_FLOAT64_VALUES = 2**24  # up to here, passes in float32 would save no time worth having


@dataclass(frozen=True, eq=False)
class Decomposition:
    """A stack as its mean plus principal components.

    Attributes
    ----------
    mean : (rows, columns), NaN where a pixel has no values.
    components : (count, rows, columns), orthonormal. `components[0]` is pc1.
    coefficients : (frames, count). Frames that were left out are projected too.
    kept : (frames,), False for a frame that was left out.
    pixel_variance : (rows, columns), over the kept frames.
    frame_squares : (frames,), each frame's squared distance from the mean.
    cleaning : what was done to the frames first.
    weights : (rows, columns), or None if all are 1. All of the above but the mean are of the images times these.
    """

    mean: Floats
    components: Floats
    coefficients: Floats
    kept: Flags
    pixel_variance: Floats
    frame_squares: Floats
    grid: Grid
    choices: Choices
    names: tuple[str, ...]
    values: Mapping[str, Array]
    notes: tuple[str, ...]
    source: Source
    value_bytes: int
    cleaning: Cleaning
    weights: Floats | None

    def unweighted(self, images: Array) -> Array:
        """Components, or what is made of them, in the images' own unit."""
        return images if self.weights is None else np.asarray(images / self.weights)

    @contextmanager
    def passes(
        self, stack: Any, progress: Progress, scheduler: str | None = None, new_shots: bool = False
    ) -> Iterator[Passes]:
        """Over a stack of whole camera frames, cleaned and weighted as this one's were."""
        frames = self.cleaning.frames(stack, self.grid.region, progress, new_shots)
        with passes_over(frames, self.grid.cut_out, scheduler, _flat(self.weights)) as passes:
            yield passes

    @cached_property
    def variances(self) -> Floats:
        """The variance of each component's coefficients."""
        return np.asarray(self.coefficients[self.kept].var(axis=0, ddof=1))

    @property
    def explained_variance(self) -> Floats:
        """Each component's share of the stack's variance."""
        return np.asarray(self.variances / self.pixel_variance.sum())

    @cached_property
    def noise_variance(self) -> Floats:
        """Each pixel's variance that the components leave unexplained."""
        freedom = int(self.kept.sum()) - 1
        used = min(len(self.components), freedom // 2)  # with few frames, the later components are the noise
        explained = np.tensordot(self.variances[:used], self.components[:used] ** 2, 1)
        return np.asarray(np.maximum(self.pixel_variance - explained, 0) * freedom / (freedom - used))

    def points(self, pair: tuple[int, int]) -> Floats:
        """The (frames, 2) coefficients of two components, counted from 1."""
        return self.coefficients[:, [pair[0] - 1, pair[1] - 1]]

    def patterns(self, pair: tuple[int, int]) -> Floats:
        """The (2, rows, columns) images of two components, counted from 1."""
        return self.components[[pair[0] - 1, pair[1] - 1]]


def decompose(
    stack: Any,
    *,
    region: Box | None = None,
    binning: int = 1,
    exclude: Iterable[int] = (),
    components: int = 8,
    skip_cleaning: Iterable[str] = (),
    atom_boxes: Sequence[Box] | None = None,
    saturation: float | None = None,
    offset: float | str = 0.0,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Decomposition:
    """Clean a stack where it needs it, and find its leading principal components: I = Ī + Σ wⱼ(i)·pcⱼ(x, y).

    Parameters
    ----------
    stack : Stack, or a NumPy or Dask array of shape (frames, rows, columns)
        The images, in any unit. NaN marks a missing value.
    region : (top, bottom, left, right), optional
        In camera pixels, without the bottom row and the right column.
    binning : int
        Average squares of this many pixels a side.
    exclude : iterable of int
        Frames to leave out, counted from 0.
    components : int
        How many to find, from 2 to 32. Fewer come back if the images hold no more.
    skip_cleaning : iterable of {"probe", "pixels", "spikes", "failed", "all"}
        Cleaning steps to turn off.
    atom_boxes : sequence of (top, bottom, left, right), optional
        Where the atoms are, in camera pixels. The probe is fitted outside. None finds them.
    saturation : float, optional
        For absorption frames, the count that the saturation intensity gives in a pixel.
    offset : float or "auto"
        A camera's offset to subtract from the counts, in place of a dark frame.
    scheduler : str, optional
        The address of a Dask cluster to work on.
    progress : callable, optional
        Called with a step's name and its finished share. An exception raised in it cancels the work.

    Returns
    -------
    Decomposition
        With orthonormal `components` (count, rows, columns), and `coefficients` (frames, count) in the images' unit.

    Examples
    --------
    >>> found = pspr_core.decompose(pspr_core.simulate(images=50).images, binning=2)
    >>> found.components.shape, found.coefficients.shape
    ((8, 16, 32), (50, 8))
    """
    images = images_of(stack)
    choices = Choices(
        region=region, binning=binning, exclude=tuple(exclude), components=components,
        skip_cleaning=skip_cleaning, atom_boxes=atom_boxes, saturation=saturation, offset=offset,  # type: ignore[arg-type]
    )  # fmt: skip
    known = stack if isinstance(stack, Stack) else Stack.numbered(images)
    kept = _kept_frames(len(images), choices.exclude)
    grid, count = Grid.within(images.shape[1:], choices.region, choices.binning), choices.components
    run = clean_run(replace(known, frames=images), grid.region, kept, choices, scheduler, progress)
    kept = _kept_frames(len(kept), np.flatnonzero(~kept | run.failed))
    weights = None if run.weights is None else _binned_weights(run.weights, grid.binning)
    frames, pixels = len(images), grid.shape[0] * grid.shape[1]
    exact = frames * pixels <= min(_LARGEST_EXACT_VALUES, _LARGEST_EXACT_COST / min(frames, pixels))
    guess = _guess_mean(run.frames, kept, grid.cut_out)
    probes = random_probes(grid.shape, count + EXTRA_PROBES).astype(guess.dtype)
    own_gaps = all(step.name == "failed" for step in run.cleaning.steps)  # else the cleaning has said what it left out
    with passes_over(run.frames, grid.cut_out, scheduler, _flat(weights)) as passes:
        kept, found, notes = _moments_of_whole_frames(passes, kept, guess, probes, own_gaps, progress)
        variance = found.pixel_squares / (kept.sum() - 1)
        if variance.sum() <= 1e-28 * np.nansum(found.mean**2):
            raise PSPRError("All frames are alike, so there is no phase to find; use shots with different phases.")
        centred = Centred(passes, found.mean.astype(guess.dtype), bool(found.frame_gaps.any()))
        if exact:
            patterns, coefficients, squares = _exact_components(centred, kept, count)
        else:
            patterns, coefficients, squares = streamed_components(
                centred, kept, found.sketch, variance, count, progress
            )
    patterns, coefficients = _in_standard_form(patterns, coefficients)
    return Decomposition(
        mean=centred.mean.astype(float).reshape(grid.shape),
        components=patterns.reshape(-1, *grid.shape),
        coefficients=coefficients,
        kept=kept,
        pixel_variance=variance.reshape(grid.shape),
        frame_squares=squares,
        grid=grid,
        choices=choices,
        names=known.names,
        values=known.values,
        notes=known.notes + tuple(step.text for step in run.cleaning.steps) + notes,
        source=known.source,
        value_bytes=images.dtype.itemsize,
        cleaning=run.cleaning,
        weights=None if weights is None or np.isin(weights, (0, 1)).all() else np.where(weights > 0, weights, 1),
    )


def _binned_weights(weights: Floats, binning: int) -> Floats:
    """One useless pixel spoils its bin."""
    return np.asarray(np.nan_to_num(bin_pixels(np.where(weights > 0, weights, np.nan), binning, np.float32)))


def _flat(weights: Floats | None) -> Floats | None:
    return None if weights is None else weights.ravel()


def _kept_frames(count: int, exclude: Iterable[int]) -> Flags:
    kept = np.ones(count, bool)
    for frame in exclude:
        if not 0 <= frame < count:
            raise PSPRError(f"There is no frame {frame} to leave out; frames count from 0 to {count - 1}.")
        kept[frame] = False
    if kept.sum() < FEWEST_FRAMES:
        raise PSPRError(
            f"An ellipse needs at least five frames, and there are only {kept.sum()} to use; "
            + ("add more shots." if kept.all() else "leave fewer out.")
        )
    return kept


def _guess_mean(images: Any, kept: Flags, grid: Grid) -> Array:
    """The mean of a few frames, flat, in the precision that the passes will use."""
    frames = np.flatnonzero(kept)
    sample = np.stack([grid.sample(images[int(frame)]) for frame in frames[:: -(-len(frames) // 5)]])
    present = np.isfinite(sample)
    guess = np.where(present, sample, 0).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    # float32 needs squares that stay in range, and must not round away digits that the input has.
    precise = images.dtype.kind == "f" and images.dtype.itemsize > 4
    large = len(images) * guess.size > _MOST_FLOAT64_VALUES
    single = large and not precise and 1e-6 < np.abs(guess).max() < 2**23
    return np.asarray(guess.ravel(), np.float32 if single else np.float64)


def _moments_of_whole_frames(
    passes: Passes, kept: Flags, guess: Array, probes: Array, count_gaps: bool, progress: Progress
) -> tuple[Flags, Moments, tuple[str, ...]]:
    """The first pass, repeated without any frame that is mostly gaps."""
    found = moments(passes, kept, guess, probes, progress)
    present = guess.size - found.frame_gaps
    empty = kept & (present < np.median(present[kept]) / 2)
    notes = []
    if empty.any():
        notes.append(f"Left out for having hardly any values: frame {', '.join(map(str, np.flatnonzero(empty)))}.")
        kept = _kept_frames(len(kept), np.flatnonzero(empty | ~kept))
        found = moments(passes, kept, guess, probes, progress)
    dropped = int(np.isnan(found.mean).sum())
    if dropped > guess.size - 2:
        raise PSPRError("Hardly any pixel has a value in all frames; check the files, or choose another region.")
    if count_gaps and (missing := int(found.frame_gaps[kept].sum())):
        notes.append(
            f"Values that are NaN or infinite: {missing:,}. Pixels masked for often lacking one: {dropped:,}. "
            "Any other gap takes its pixel's mean."
        )
    return kept, found, tuple(notes)


def _exact_components(centred: Centred, kept: Flags, count: int) -> tuple[Floats, Floats, Floats]:
    """Components, every frame's coefficients, and every frame's squared distance from the mean."""
    rows = as_rows(centred.whole())
    components, coefficients = principal_components(rows[kept], min(count, int(kept.sum()) - 1, rows.shape[1]))
    components = components[: numerical_rank(coefficients.var(axis=0), float(np.finfo(float).eps))]
    components = components * rows[kept].any(axis=0)  # exactly zero, not rounding noise, where nothing changes
    return components, rows @ components.T, np.vecdot(rows, rows)


def _in_standard_form(components: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    """With each component's largest lobe upwards, whatever the solver chose, and with at least two of them."""
    ramp = np.linspace(1.1, 1, components.shape[1])  # breaks the tie between two equal lobes
    signs = np.where((components * components * components) @ ramp < 0, -1, 1)
    components *= signs[:, None]
    coefficients = coefficients * signs
    if len(components) == 1:  # a flat phase without noise; an empty second component lets the line be seen and named
        return np.pad(components, [(0, 1), (0, 0)]), np.pad(coefficients, [(0, 0), (0, 1)])
    return components, coefficients
