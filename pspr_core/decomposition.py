"""A stack as its mean and principal components: the paper's steps 1 and 2, for any size and with gaps."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial, wraps
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ._engine.bands import by_bands
from ._engine.centred import Moments
from ._engine.grid import Grid, bin_pixels, spread_frames
from ._engine.memory import check_memory
from ._engine.passes import Passes, images_of, passes_over
from ._engine.pca import first_pass, leading_components, map_precision
from ._engine.threads import single_threaded_blas
from ._engine.worker_copy import WorkerCopy
from .choices import Choices
from .cleaning import Cleaning, clean_run
from .errors import PSPRError
from .method import FEWEST_FRAMES
from .stack import Source, Stack
from .types import Array, Box, Flags, Floats, Progress, silent
from .wording import counted, dimensions

_ROUNDING = 1e-14
_USABLE_SIZES = 1e-30, 1e30  # of the values; the error bars take their fourth and higher powers
_SUBTRACTED_MEAN = 0.1  # of the pixels' standard deviation; A is at least B, so no true mean is this small
_CHECKED_FRAMES = 8
_SAME_FRAME = 0.02  # the largest difference of its coefficients, over its distance from the mean
_OTHER_IMAGES = "These are not the images that the result was made from; give the same stack."

Value = TypeVar("Value")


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
        """Return components, or what is made of them, in the images' own unit."""
        return images if self.weights is None else np.asarray(images / self.weights)

    @contextmanager
    def passes(
        self, stack: Any, progress: Progress, scheduler: str | None = None, new_shots: bool = False
    ) -> Iterator[Passes]:
        """Yield passes over a stack of whole camera frames, cleaned and weighted as this one's were.

        Unless they are `new_shots`, they must be the frames that were decomposed.
        """
        if not new_shots:
            self.check_shape(images_of(stack))
        frames = self.cleaning.frames(stack, self.grid.region, progress, new_shots)
        if not new_shots:
            self._check_coefficients(frames)
        copy = _worker_copy(stack, self.cleaning, self.grid) if scheduler else None
        with passes_over(frames, self.grid.cut_out, scheduler, _flat(self.weights), copy) as passes:
            yield passes

    def check_shape(self, images: Any) -> None:
        """Raise `PSPRError` unless these images have the shape of those that were decomposed."""
        if images.shape != (len(self.kept), *self.grid.camera_shape):
            raise PSPRError(_OTHER_IMAGES)

    def _check_coefficients(self, frames: Any) -> None:
        """Raise `PSPRError` unless a few of these cleaned frames have the coefficients that are on record."""
        components = self.components.reshape(len(self.components), -1)
        for frame in spread_frames(self.kept, _CHECKED_FRAMES).tolist():
            centred = self.grid.cut_out.sample(frames[frame], self.mean.dtype) - self.mean
            centred = np.where(np.isfinite(centred), centred, 0) * (1 if self.weights is None else self.weights)
            difference = np.linalg.norm(components @ centred.ravel() - self.coefficients[frame])
            if not difference <= _SAME_FRAME * np.sqrt(
                self.frame_squares[frame] + self.frame_squares[self.kept].mean()
            ):
                raise PSPRError(_OTHER_IMAGES)

    def __repr__(self) -> str:
        return (
            f"<Decomposition: {counted(int(self.kept.sum()), 'shot')} of {dimensions(self.grid.shape)} pixels; "
            f"{counted(len(self.components), 'component')} hold {self.explained_variance.sum():.1%} of the variance>"
        )

    @cached_property
    def cloud_image(self) -> Floats:
        """The mean image. If the user has subtracted that, the fringe's amplitude stands in for it."""
        if np.nanmean(self.mean**2) > _SUBTRACTED_MEAN**2 * self.pixel_variance.mean():
            return self.mean
        return np.where(np.isnan(self.mean), np.nan, self.unweighted(np.sqrt(2 * self.pixel_variance)))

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
        """Return each pixel's variance, plus these shares of each component's own."""
        factors = (shares * self.variances).astype(self.components.dtype)

        def added(variance: Floats, components: Floats) -> Floats:
            terms = (factor * component**2 for factor, component in zip(factors, components, strict=True) if factor)
            return np.asarray(np.maximum(sum(terms, variance), 0))

        return by_bands(added, self.pixel_variance, self.components)

    def points(self, pair: tuple[int, int]) -> Floats:
        """Return the (frames, 2) coefficients of two components, counted from 1."""
        return self.coefficients[:, [pair[0] - 1, pair[1] - 1]]

    def patterns(self, pair: tuple[int, int]) -> Floats:
        """Return the (2, rows, columns) images of two components, counted from 1."""
        return self.components[[pair[0] - 1, pair[1] - 1]]


def cached_per_decomposition(function: Callable[[Decomposition], Value]) -> Callable[[Decomposition], Value]:
    """Return `function` with its value kept for each decomposition, so that a click on another pair is quick."""
    known: WeakKeyDictionary[Decomposition, Value] = WeakKeyDictionary()

    @wraps(function)
    def cached(decomposition: Decomposition) -> Value:
        if decomposition not in known:
            known[decomposition] = function(decomposition)
        return known[decomposition]

    return cached


def decompose(
    stack: Any,
    *,
    region: Box | None = None,
    binning: int = 1,
    exclude: Iterable[int] | Flags = (),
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
    exclude : iterable of int, or of bool
        Frames to leave out: their numbers from 0, or a mask such as `result.flagged`.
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
    >>> parts = pspr_core.decompose(pspr_core.simulate(images=50).images, binning=2)
    >>> parts.components.shape, parts.coefficients.shape
    ((8, 16, 32), (50, 8))
    """
    choices = Choices.from_arguments(locals())
    images = images_of(stack)
    known = stack if isinstance(stack, Stack) else Stack.numbered(images)
    kept = _kept_frames(len(images), choices.exclude)
    grid = Grid.within(images.shape[1:], choices.region, choices.binning)
    check_memory(images.shape, images.dtype, known.probe is not None, choices)
    with single_threaded_blas():
        run = clean_run(replace(known, frames=images), grid.region, kept, choices, scheduler, progress)
    run.cleaning.remember(known, grid.region, run.frames)
    kept = _kept_frames(len(kept), np.flatnonzero(~kept | run.failed))
    weights = None if run.weights is None else _binned_weights(run.weights, grid.binning)
    own_gaps = all(step.name == "failed" for step in run.cleaning.steps)  # else the cleaning has said what it left out
    copy = _worker_copy(stack, run.cleaning, grid) if scheduler else None
    with passes_over(run.frames, grid.cut_out, scheduler, _flat(weights), copy) as passes:
        with np.errstate(over="ignore", invalid="ignore"):  # the check refuses values that overflow
            kept, moments, notes = _moments_of_whole_frames(passes, kept, choices.components, own_gaps, progress)
            _check_variation(moments, int(kept.sum()))
        patterns, coefficients, squares = leading_components(passes, kept, moments, choices.components, progress)
    precision = map_precision(moments.mean)
    return Decomposition(
        mean=moments.mean.astype(precision).reshape(grid.shape),
        components=patterns.reshape(-1, *grid.shape),
        coefficients=coefficients,
        kept=kept,
        pixel_variance=np.divide(moments.pixel_squares, int(kept.sum()) - 1, dtype=precision).reshape(grid.shape),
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


def _check_variation(moments: Moments, shots: int) -> None:
    """Raise `PSPRError` if the frames do not vary, or if their values are too large or too small to compute with."""
    variation = np.sqrt(moments.pixel_squares.mean(dtype=float) / shots)
    size = max(float(np.nanmax(np.abs(moments.mean))), variation if np.isfinite(variation) else 0)
    if size and not (_USABLE_SIZES[0] < size < _USABLE_SIZES[1] and np.isfinite(variation)):
        raise PSPRError(f"Values of about {size:.0e} are too extreme to compute with; scale the images nearer to 1.")
    if variation <= _ROUNDING * size:
        raise PSPRError("All frames are alike, so there is no phase to find; use shots with different phases.")


def _worker_copy(stack: Any, cleaning: Cleaning, grid: Grid) -> WorkerCopy | None:
    if not (isinstance(stack, Stack) and stack.source.paths and isinstance(stack.frames, np.ndarray)):
        return None
    from .io import load  # only a cluster needs the readers

    read = partial(load, [Path(path).absolute() for path in stack.source.paths], **stack.source.options)
    return WorkerCopy(stack, read, partial(cleaning.frames, region=grid.region, progress=silent))


def _binned_weights(weights: Floats, binning: int) -> Floats:
    """Return the weights of the bins. A bin with an ignored pixel is ignored."""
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
    """Return the kept frames, their moments and notes. The pass is repeated without any frame that is mostly gaps."""
    moments = first_pass(passes, kept, count, progress)
    present = moments.mean.size - moments.frame_gaps
    empty = kept & (present < np.median(present[kept]) / 2)
    notes = []
    if empty.any():
        notes.append(f"Left out for having hardly any values: frame {', '.join(map(str, np.flatnonzero(empty)))}.")
        kept = _kept_frames(len(kept), np.flatnonzero(empty | ~kept))
        moments = first_pass(passes, kept, count, progress)
    dropped = int(np.isnan(moments.mean).sum())
    if dropped > moments.mean.size - 2:
        raise PSPRError("Hardly any pixel has a value in all frames; check the files, or choose another region.")
    if count_gaps and (missing := int(moments.frame_gaps[kept].sum())):
        notes.append(
            f"Values that are NaN or infinite: {missing:,}. Pixels masked for often lacking one: {dropped:,}. "
            "Any other gap takes its pixel's mean."
        )
    return kept, moments, tuple(notes)
