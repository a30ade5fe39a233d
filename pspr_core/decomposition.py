"""Step 2 of the paper: principal components, by block Lanczos iteration over the stack."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._blocks.centred import Centred, Survey, survey
from ._blocks.passes import Passes, images_of, passes_over
from .arrays import Array, Box, Flags, Floats, Grid
from .choices import Choices
from .errors import PSPRError
from .progress import Progress, silent
from .stack import Source, Stack

FEWEST_FRAMES = 5
_SMALL_STACK = 2**24  # values; up to here passes cost nothing, so work in float64 and converge fully
_MOST_ROUNDS = 12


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
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Decomposition:
    """Find the leading principal components of a `Stack`, or of a NumPy or Dask array (frames, rows, columns).

    Parameters
    ----------
    region : (top, bottom, left, right) in camera pixels.
    binning : average squares of this many pixels a side.
    exclude : frames to leave out, counted from 0.
    components : how many to find; fewer come back if the images hold no more.
    scheduler : the address of a Dask cluster to work on.
    """
    images = images_of(stack)
    choices = Choices(region=region, binning=binning, exclude=tuple(exclude), components=components)
    kept = _kept_frames(len(images), choices.exclude)
    grid, count = Grid.within(images.shape[1:], choices.region, choices.binning), choices.components
    small = len(images) * grid.shape[0] * grid.shape[1] <= _SMALL_STACK
    guess = _guess_mean(images, kept, grid, small)
    probes = _probes(grid.shape, count + 8).astype(guess.dtype)
    with passes_over(images, grid, scheduler) as passes:
        kept, found, notes = _survey_whole_frames(passes, kept, guess, probes, progress)
        variance = found.pixel_squares / (kept.sum() - 1)
        if variance.sum() <= 1e-28 * np.nansum(found.mean**2):
            raise PSPRError("All frames are alike, so there is no phase to find; use shots with different phases.")
        centred = Centred(passes, found.mean.astype(guess.dtype), bool(found.frame_gaps.any()))
        patterns, coefficients, squares = _lanczos(centred, kept, found.sketch, variance, count, small, progress)
    known = stack if isinstance(stack, Stack) else Stack.numbered(images)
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
        notes=known.notes + notes,
        source=known.source,
        value_bytes=images.dtype.itemsize,
    )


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


def _guess_mean(images: Any, kept: Flags, grid: Grid, small: bool) -> Array:
    """The mean of a few frames, flat, in the precision that the passes will use."""
    frames = np.flatnonzero(kept)
    sample = np.stack([grid.sample(images[int(frame)]) for frame in frames[:: -(-len(frames) // 5)]])
    present = np.isfinite(sample)
    guess = np.where(present, sample, 0).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    # float32 needs squares that stay in range, and must not round away digits that the input has.
    precise = images.dtype.kind == "f" and images.dtype.itemsize > 4
    single = not small and not precise and 1e-6 < np.abs(guess).max() < 2**23
    return np.asarray(guess.ravel(), np.float32 if single else np.float64)


def _probes(shape: tuple[int, int], count: int) -> Array:
    """Random images to start from: coarse ones, as signals mostly are. They do not depend on the frames' order."""
    cells = [np.arange(size) * min(size, 24) // size for size in shape]
    coarse = np.random.default_rng(0).standard_normal((count, 24, 24), np.float32)
    return coarse.take(cells[1], axis=2).take(cells[0], axis=1).reshape(count, -1)


def _survey_whole_frames(
    passes: Passes, kept: Flags, guess: Array, probes: Array, progress: Progress
) -> tuple[Flags, Survey, tuple[str, ...]]:
    """The first pass, repeated without any frame that is mostly gaps."""
    found = survey(passes, kept, guess, probes, progress)
    present = guess.size - found.frame_gaps
    empty = kept & (present < np.median(present[kept]) / 2)
    notes = []
    if empty.any():
        notes.append(f"Left out for having hardly any values: frame {', '.join(map(str, np.flatnonzero(empty)))}.")
        kept = _kept_frames(len(kept), np.flatnonzero(empty | ~kept))
        found = survey(passes, kept, guess, probes, progress)
    dropped = int(np.isnan(found.mean).sum())
    if dropped > guess.size - 2:
        raise PSPRError("Hardly any pixel has a value in all frames; check the files, or choose another region.")
    if missing := int(found.frame_gaps[kept].sum()):
        notes.append(
            f"Values that are NaN or infinite: {missing:,}. Pixels masked for often lacking one: {dropped:,}. "
            "Any other gap takes its pixel's mean."
        )
    return kept, found, tuple(notes)


def _lanczos(
    centred: Centred, kept: Flags, sketch: Floats, variance: Floats, count: int, small: bool, progress: Progress
) -> tuple[Floats, Floats, Floats]:
    """Components (count, pixels), coefficients and frames' squares, from a growing basis of combinations of frames."""
    frames = int(kept.sum())
    basis = np.where(kept, frames**-0.5, 0)[:, None]  # the mean's direction, to which the rest stay orthogonal
    fresh = _new_directions(np.eye(len(kept)) if len(kept) <= 2 * sketch.shape[1] else sketch, basis, kept)
    images: list[Array] = []
    products = np.zeros((len(kept), 0))
    rounding = float(np.finfo(centred.mean.dtype).eps)
    for turn in range(1, _MOST_ROUNDS + 1):
        step = f"Finding components, round {turn}"
        basis = np.hstack([basis, fresh])
        images.append(centred.combined(fresh, step, lambda text, share: progress(text, share / 2)))
        latest, squares = centred.times(images[-1], step, lambda text, share: progress(text, (1 + share) / 2))
        products = np.hstack([products, latest])
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(basis[:, 1:].T @ products, UPLO="U"))
        real = min(count, int((values > max(1e-13, 100 * rounding**2) * values[0]).sum()))
        leading = vectors[:, :real] / np.sqrt(values[:real])
        misfit = np.linalg.norm((products @ leading - basis[:, 1:] @ leading * values[:real])[kept], axis=0)
        if frames - 1 == len(values) or (
            turn > 1 and _converged(values, misfit / np.sqrt(values[:real]), variance, frames, small, rounding)
        ):
            break
        fresh = _new_directions(latest, basis, kept)
    parts = np.split(leading.astype(centred.mean.dtype), np.cumsum([len(part) for part in images])[:-1])
    patterns = np.asarray(sum(part.T @ image for part, image in zip(parts, images, strict=True)), float)
    # Rounding leaves weak components slightly skew; straighten them, and turn each one's largest lobe upwards.
    repair = np.linalg.inv(np.linalg.cholesky(patterns @ patterns.T))
    ramp = np.linspace(1.1, 1, patterns.shape[1])  # breaks the tie between two equal lobes
    repair *= np.where((patterns * patterns * patterns) @ ramp < 0, -1, 1)[:, None]
    patterns, coefficients = repair @ patterns, products @ leading @ repair.T
    if real == 1:  # a flat phase without noise; a second, empty component lets the line be seen and named
        return np.vstack([patterns, 0 * patterns]), np.hstack([coefficients, 0 * coefficients]), squares
    return patterns, coefficients, squares


def _new_directions(candidates: Floats, basis: Floats, kept: Flags) -> Floats:
    """Orthonormal combinations of kept frames, outside `basis`, that span what the candidates add to it."""
    directions, known = candidates[kept], basis[kept]
    room = len(known) - known.shape[1]
    for _ in range(3):  # where a candidate adds only rounding noise, once is not enough
        directions = directions - known @ (known.T @ directions)
        directions = np.linalg.svd(directions, full_matrices=False)[0][:, :room]
    full = np.zeros((len(kept), directions.shape[1]))
    full[kept] = directions
    return full


def _converged(values: Floats, misfit: Floats, variance: Floats, frames: int, small: bool, rounding: float) -> bool:
    """Whether each component that stands clear of the noise is known far better than the noise allows."""
    leading, floor = values[: len(misfit)], max(values[min(len(misfit) + 4, len(values) - 1)], 0)
    clear = leading > (1.2 if small else 1.5) * floor
    # The coefficients come from one more product, which shrinks the Ritz vector's error by floor / value.
    error = misfit[clear] / (leading[clear] - floor) * (1 if small else floor / leading[clear])
    noise = max(variance.sum() * (frames - 1) - leading.sum(), 0) / np.count_nonzero(variance) / leading[clear]
    allowed = (1e-4 if small else 0.03) * np.sqrt(noise) + 100 * rounding * np.sqrt(values[0] / leading[clear])
    return bool((error <= allowed).all())
