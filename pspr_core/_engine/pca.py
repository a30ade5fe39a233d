"""PCA by the cheapest solver for a stack's size: scikit-learn, the Gram matrix, or Lanczos iteration."""

import math

import numpy as np

from ..method import as_rows, principal_components
from ..types import Array, Flags, Floats, Progress
from .bands import by_bands
from .centred import Centred, Moments, sum_moments
from .grid import thinned
from .lanczos import first_directions, numerical_rank, streamed_components
from .passes import Passes

# An exact SVD costs about frames × pixels × the smaller of the two. Up to here it takes a fifth of a second.
_LARGEST_EXACT_COST = 2**29
_LARGEST_EXACT_VALUES = 2**22
MOST_GRAM_FRAMES = 256  # with more, their products cost more than Lanczos iteration
_MOST_FLOAT64_VALUES = 2**24  # up to here, passes in float32 would save no time worth having
_FEWEST_FLOAT32_PIXELS = 2**19  # from here on, the maps too stay in the precision of the passes
_GUESS_FRAMES = 5
_LOBE_PIXELS = 2**16


def is_single_precision(frames: int, pixels: int, dtype: np.dtype) -> bool:
    """Return whether the passes use float32: for a large stack, unless that would round away the input's digits."""
    return frames * pixels > _MOST_FLOAT64_VALUES and not (dtype.kind == "f" and dtype.itemsize > 4)


def map_precision(mean: Array) -> np.dtype:
    """Return the dtype of all maps of a result, given the mean from the first pass."""
    return mean.dtype if mean.size >= _FEWEST_FLOAT32_PIXELS else np.dtype(float)


def first_pass(passes: Passes, kept: Flags, count: int, progress: Progress) -> Moments:
    """Return each pixel's mean and sum of squares, with the products that `leading_components` starts from."""
    guess = _guess_mean(passes, kept)
    if _is_small(passes):
        return sum_moments(passes, kept, guess, progress)
    if len(kept) <= MOST_GRAM_FRAMES:
        return sum_moments(passes, kept, guess, progress, gram=True)
    directions = first_directions(passes, kept, count, progress) if passes.can_take_all_frames else None
    return sum_moments(passes, kept, guess, progress, directions=directions)


def leading_components(
    passes: Passes, kept: Flags, moments: Moments, count: int, progress: Progress
) -> tuple[Floats, Floats, Floats]:
    """Return the components (count, pixels), the coefficients (frames, count) and each centred frame's squared norm."""
    centred = Centred(passes, moments.mean, bool(moments.frame_gaps.any()))
    if _is_small(passes):
        components, coefficients, squares = _exact_components(centred, kept, count)
    elif moments.gram is not None:
        components, coefficients, squares = gram_components(centred, kept, moments.gram, count, progress)
    else:
        components, coefficients, squares = streamed_components(centred, kept, moments, count, progress)
    return *_in_standard_form(components.astype(map_precision(moments.mean), copy=False), coefficients), squares


def _is_small(passes: Passes) -> bool:
    """Return whether the stack is small enough for an exact SVD in memory."""
    frames = len(passes.images)
    pixels = math.prod(passes.grid.shape)
    return frames * pixels <= min(_LARGEST_EXACT_VALUES, _LARGEST_EXACT_COST / min(frames, pixels))


def _guess_mean(passes: Passes, kept: Flags) -> Array:
    """Return the mean of a few frames, flat, in the precision that the passes will use."""
    images = passes.images
    frames = np.flatnonzero(kept)
    precision = np.float32 if is_single_precision(len(images), math.prod(passes.grid.shape), images.dtype) else float

    def mean_of(*parts: Array) -> Array:
        values = np.array(parts, precision)
        present = np.isfinite(values)
        total = values.sum(axis=0, where=present)
        return np.asarray(total / np.maximum(present.sum(axis=0, dtype=precision), 1))

    step = math.ceil(len(frames) / _GUESS_FRAMES)
    sample = (np.asarray(images[frame]) for frame in frames[::step].tolist())
    if passes.grid.binning > 1:
        sample = (passes.grid.sample(frame, precision) for frame in sample)
    guess = by_bands(mean_of, *sample).ravel()
    return guess if 1e-6 < np.abs(guess).max() < 2**23 else guess.astype(float)  # float32 needs squares in its range


def _exact_components(centred: Centred, kept: Flags, count: int) -> tuple[Floats, Floats, Floats]:
    """Return the components, coefficients and squared norms from an exact SVD."""
    rows = as_rows(centred.whole())
    components, coefficients = principal_components(rows[kept], min(count, int(kept.sum()) - 1, rows.shape[1]))
    components = components[: numerical_rank(coefficients.var(axis=0), float(np.finfo(float).eps))]
    components = components * rows[kept].any(axis=0)  # exactly zero, not rounding noise, where nothing changes
    return components, rows @ components.T, np.vecdot(rows, rows)


def _in_standard_form(components: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    """Return at least two components and their coefficients, signed so that each one's largest lobe is positive."""
    for component, scores in zip(components, coefficients.T, strict=True):
        sample = thinned(component, _LOBE_PIXELS)
        ramp = np.linspace(1.1, 1, len(sample))  # breaks the tie between two equal lobes
        if (sample * sample * sample) @ ramp < 0:
            component *= -1
            scores *= -1
    # A flat phase without noise has one component. An empty second one lets the verdict name the line that it draws.
    if len(components) == 1:
        return np.pad(components, [(0, 1), (0, 0)]), np.pad(coefficients, [(0, 0), (0, 1)])
    return components, coefficients


def gram_components(
    centred: Centred, kept: Flags, products: Floats, count: int, progress: Progress
) -> tuple[Array, Floats, Floats]:
    """Return the components (count, pixels), the coefficients (frames, count) and each centred frame's squared norm.

    They come from the eigenvectors of `products`, the (frames, frames) Gram matrix of the frames minus a common image.
    """
    gram = products - products[kept].mean(axis=0)
    gram -= gram[:, kept].mean(axis=1, keepdims=True)
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(gram[np.ix_(kept, kept)]))
    resolved = values > max(1e-13, np.finfo(centred.mean.dtype).eps) * values[0]
    rank = min(count, int(resolved.sum()), len(values) - 1)
    weights = np.zeros((len(kept), rank))
    weights[kept] = vectors[:, :rank] / np.sqrt(values[:rank])
    return centred.combined(weights, "Finding components", progress), gram @ weights, np.maximum(np.diag(gram), 0)
