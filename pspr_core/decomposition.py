"""A stack as its mean and principal components: the paper's steps 1 and 2, for any size and with gaps."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial, wraps
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ._blocks.bands import by_bands
from ._blocks.centred import Moments
from ._blocks.passes import Passes, images_of, passes_over
from ._blocks.pca import first_pass, leading_components, map_precision
from ._blocks.threads import single_threaded_blas
from ._blocks.worker_copy import WorkerCopy
from .arrays import Array, Box, Flags, Floats, Grid, bin_pixels
from .choices import Choices
from .cleaning import Cleaning, clean_run
from .errors import PSPRError
from .io.loading import load
from .io.memory import check_memory
from .progress import Progress, silent
from .stack import Source, Stack

FEWEST_FRAMES = 5
_ROUNDING = 1e-14

Found = TypeVar("Found")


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
        copy = _worker_copy(stack, self.cleaning, self.grid) if scheduler else None
        with passes_over(frames, self.grid.cut_out, scheduler, _flat(self.weights), copy) as passes:
            yield passes

    @cached_property
    def variances(self) -> Floats:
        """The variance of each component's coefficients."""
        return np.asarray(self.coefficients[self.kept].var(axis=0, ddof=1))

    @property
    def explained_variance(self) -> Floats:
        """Each component's share of the stack's variance."""
        return np.asarray(self.variances / self._total_variance)

    @cached_property
    def noise_variance(self) -> Floats:
        """Each pixel's variance that the components leave unexplained."""
        freedom = int(self.kept.sum()) - 1
        used = min(len(self.components), freedom // 2)  # with few frames, the later components are the noise
        noise = self.variance_with(np.where(np.arange(len(self.variances)) < used, -1, 0))
        noise *= freedom / (freedom - used)
        return noise

    @cached_property
    def _total_variance(self) -> float:
        return float(self.pixel_variance.sum(dtype=float))

    def variance_with(self, shares: Floats) -> Floats:
        """Each pixel's variance, plus these shares of each component's own."""
        factors = (shares * self.variances).astype(self.components.dtype)

        def added(variance: Floats, components: Floats) -> Floats:
            terms = (factor * component**2 for factor, component in zip(factors, components, strict=True) if factor)
            return np.asarray(np.maximum(sum(terms, variance), 0))

        return by_bands(added, self.pixel_variance, self.components)

    def points(self, pair: tuple[int, int]) -> Floats:
        """The (frames, 2) coefficients of two components, counted from 1."""
        return self.coefficients[:, [pair[0] - 1, pair[1] - 1]]

    def patterns(self, pair: tuple[int, int]) -> Floats:
        """The (2, rows, columns) images of two components, counted from 1."""
        return self.components[[pair[0] - 1, pair[1] - 1]]


def remembered(function: Callable[[Decomposition], Found]) -> Callable[[Decomposition], Found]:
    """For what no choice of a pair changes, so that a click on another pair is quick."""
    known: WeakKeyDictionary[Decomposition, Found] = WeakKeyDictionary()

    @wraps(function)
    def recalled(decomposition: Decomposition) -> Found:
        if decomposition not in known:
            known[decomposition] = function(decomposition)
        return known[decomposition]

    return recalled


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
    check_memory(images.shape, images.dtype, known.probe is not None, choices)
    with single_threaded_blas():
        run = clean_run(replace(known, frames=images), grid.region, kept, choices, scheduler, progress)
    run.cleaning.remember(known, grid.region, run.frames)
    kept = _kept_frames(len(kept), np.flatnonzero(~kept | run.failed))
    weights = None if run.weights is None else _binned_weights(run.weights, grid.binning)
    own_gaps = all(step.name == "failed" for step in run.cleaning.steps)  # else the cleaning has said what it left out
    copy = _worker_copy(stack, run.cleaning, grid) if scheduler else None
    with passes_over(run.frames, grid.cut_out, scheduler, _flat(weights), copy) as passes:
        kept, found, notes = _moments_of_whole_frames(passes, kept, count, own_gaps, progress)
        largest = float(np.nanmax(np.abs(found.mean)))
        if found.pixel_squares.mean(dtype=float) <= (_ROUNDING * largest) ** 2 * kept.sum():
            raise PSPRError("All frames are alike, so there is no phase to find; use shots with different phases.")
        patterns, coefficients, squares = leading_components(passes, kept, found, count, progress)
    precision = map_precision(found.mean)
    return Decomposition(
        mean=found.mean.astype(precision).reshape(grid.shape),
        components=patterns.reshape(-1, *grid.shape),
        coefficients=coefficients,
        kept=kept,
        pixel_variance=np.divide(found.pixel_squares, int(kept.sum()) - 1, dtype=precision).reshape(grid.shape),
        frame_squares=squares,
        grid=grid,
        choices=choices,
        names=known.names,
        values=known.values,
        notes=known.notes + tuple(step.text for step in run.cleaning.steps) + notes,
        source=known.source,
        value_bytes=images.dtype.itemsize,
        cleaning=run.cleaning,
        weights=None
        if weights is None or ((weights == 0) | (weights == 1)).all()
        else np.where(weights > 0, weights, 1),
    )


def _worker_copy(stack: Any, cleaning: Cleaning, grid: Grid) -> WorkerCopy | None:
    if not (isinstance(stack, Stack) and stack.source.paths and isinstance(stack.frames, np.ndarray)):
        return None
    read = partial(load, [Path(path).absolute() for path in stack.source.paths], **stack.source.options)
    return WorkerCopy(stack, read, partial(cleaning.frames, region=grid.region, progress=silent))


def _binned_weights(weights: Floats, binning: int) -> Floats:
    """One useless pixel spoils its bin."""
    if binning == 1:
        return weights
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


def _moments_of_whole_frames(
    passes: Passes, kept: Flags, count: int, count_gaps: bool, progress: Progress
) -> tuple[Flags, Moments, tuple[str, ...]]:
    """The first pass, repeated without any frame that is mostly gaps."""
    found = first_pass(passes, kept, count, progress)
    present = found.mean.size - found.frame_gaps
    empty = kept & (present < np.median(present[kept]) / 2)
    notes = []
    if empty.any():
        notes.append(f"Left out for having hardly any values: frame {', '.join(map(str, np.flatnonzero(empty)))}.")
        kept = _kept_frames(len(kept), np.flatnonzero(empty | ~kept))
        found = first_pass(passes, kept, count, progress)
    dropped = int(np.isnan(found.mean).sum())
    if dropped > found.mean.size - 2:
        raise PSPRError("Hardly any pixel has a value in all frames; check the files, or choose another region.")
    if count_gaps and (missing := int(found.frame_gaps[kept].sum())):
        notes.append(
            f"Values that are NaN or infinite: {missing:,}. Pixels masked for often lacking one: {dropped:,}. "
            "Any other gap takes its pixel's mean."
        )
    return kept, found, tuple(notes)
