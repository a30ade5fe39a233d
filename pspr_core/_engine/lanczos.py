"""PCA of large stacks by block Lanczos iteration, which reads the stack only block by block.

With X the centred (frames, pixels) stack, it grows an orthonormal basis Q of combinations of frames by the Krylov
sequence Q, X·Xᵀ·Q, … and takes the eigenvectors of Qᵀ·X·Xᵀ·Q, the Ritz vectors.
"""

import math
from dataclasses import replace
from functools import cache, partial
from itertools import combinations

import numpy as np

from ..method import corrected_coefficients, fit_ellipse
from ..quality import calibration
from ..types import Array, Flags, Floats, Progress
from .bands import summed_by_bands
from .centred import Centred, Moments
from .grid import bin_pixels, narrow_extent
from .passes import Passes

_EXTRA_DIRECTIONS = 7  # speed up the last components; with 8 components and the mean, BLAS gets a block of 16
_MOST_ROUNDS = 12
_THUMBNAIL_CELLS = 600
_MOST_THUMBNAIL_VALUES = 2**23
_ROWS_IN_A_CELL = 2
_THUMBNAIL_ROUNDS = 2
_BLOCK_VALUES = 2**23

_CLEAR_OF_NOISE = 1.5  # a component with less than this times the noise floor's variance need not converge
_TOLERANCE = 0.03  # as a share of the error that the noise gives a component anyway
_LOOSE_TOLERANCE = 0.05  # as a share of a component's own spread
_CLOSED_EXTENT = 0.5  # the least narrow extent of a closed ellipse on the unit circle; a whole circle has 0.71
_ROUNDS_WITHOUT_ELLIPSE = 3  # time for a fringe that is too fine for the thumbnails to emerge


def first_directions(passes: Passes, kept: Flags, count: int, progress: Progress) -> Floats:
    """Return Lanczos's orthonormal starting vectors, as (frames, directions).

    They are near the leading components of the frames' thumbnails, which hold the signals and little of the noise.
    """
    grid = passes.grid
    cells = min(_THUMBNAIL_CELLS, _MOST_THUMBNAIL_VALUES / len(kept))
    binning = min(max(round(math.sqrt(math.prod(grid.shape) / cells)), 1), *grid.shape)
    coarse = replace(passes, grid=grid.coarser(binning))
    task = partial(_thumbnails, binning * grid.binning)
    frames = _BLOCK_VALUES // passes.images[0].size
    deviations = np.zeros((len(kept), math.prod(coarse.grid.shape)))
    for block, thumbnails, share in coarse.run(lambda block: task, max(frames, 1)):
        deviations[block.frames] = thumbnails
        progress("Taking a first look", share)
    deviations -= deviations.mean(axis=0, where=kept[:, None])
    deviations *= kept[:, None]
    if passes.weights is not None:
        deviations *= bin_pixels(passes.weights.reshape(grid.shape), binning).ravel()
    deviations /= np.abs(deviations).max() or 1
    width = count + _EXTRA_DIRECTIONS
    directions = np.random.default_rng(0).normal(size=(len(kept), width))
    for _ in range(_THUMBNAIL_ROUNDS):
        directions = np.linalg.qr(deviations @ (deviations.T @ directions))[0]
    return _new_directions(directions, _mean_direction(kept), kept)


def _thumbnails(side: int, frames: Array) -> Floats:
    """Return (frames, squares) sums over a few rows of each square. A NaN counts as 0, which will do for a start."""
    cells = frames.reshape(len(frames), -1, side, frames.shape[2])[:, :, :: max(side // _ROWS_IN_A_CELL, 1)]
    with np.errstate(invalid="ignore", over="ignore"):
        row_sums = cells.sum(axis=2, dtype=np.result_type(frames, np.float32))
        if not np.isfinite(row_sums).all():
            row_sums = cells.sum(axis=2, dtype=float, where=np.isfinite(cells))
        return np.asarray(row_sums.reshape(-1, side) @ np.ones(side, row_sums.dtype)).reshape(len(frames), -1)


def _mean_direction(kept: Flags) -> Floats:
    """Return the (frames, 1) unit vector that averages the kept frames. All other directions are orthogonal to it."""
    return np.asarray(kept[:, None] / np.sqrt(kept.sum()))


def streamed_components(
    centred: Centred, kept: Flags, moments: Moments, count: int, progress: Progress
) -> tuple[Array, Floats, Floats]:
    """Return the components (count, pixels), the coefficients (frames, count) and each centred frame's squared norm."""
    frames = int(kept.sum())
    basis = _mean_direction(kept)
    latest = moments.first_round
    if latest is None:
        directions = first_directions(centred.passes, kept, count, progress)
        latest = centred.apply_gram(directions, "Finding components, round 1", progress)
    products = np.zeros((len(kept), 0))  # X·Xᵀ·Q
    rounding = float(np.finfo(centred.mean.dtype).eps)
    total_squares = moments.pixel_squares.sum(dtype=float)
    pixels = np.count_nonzero(moments.pixel_squares)
    for rounds in range(1, _MOST_ROUNDS + 1):
        basis = np.hstack([basis, latest.directions])
        products = np.hstack([products, latest.products])
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(basis[:, 1:].T @ products, UPLO="U"))
        rank = min(count, numerical_rank(values, rounding))
        leading = values[:rank]
        ritz = vectors[:, :rank]
        residual_norms = np.linalg.norm((products @ ritz - basis[:, 1:] @ ritz * leading)[kept], axis=0)
        floor = max(values[min(rank + (_EXTRA_DIRECTIONS + 1) // 2, len(values) - 1)], 0)
        noise = max(total_squares - leading.sum(), 0) / pixels
        ritz = ritz / np.sqrt(leading)
        coefficients = products @ ritz
        is_last = len(values) == frames - 1 or rounds == _MOST_ROUNDS
        if is_last or converged(leading, residual_norms, coefficients[kept], floor, noise, rounding, rounds):
            break
        fresh = _new_directions(latest.products, basis, kept)
        latest = centred.apply_gram(fresh, f"Finding components, round {rounds + 1}", progress)
    # The components are Xᵀ·Q·ritz. To keep Xᵀ·Q of every round would take more memory than one more pass takes time.
    squares = latest.squares
    if rounds == 1:
        components = ritz.T.astype(latest.images.dtype) @ latest.images
    else:
        del latest
        components = centred.combined(basis[:, 1:] @ ritz, "Finding components", progress)
    orthonormalise = np.linalg.inv(np.linalg.cholesky(_overlaps(components)))  # rounding skews the weak ones
    return orthonormalise.astype(components.dtype) @ components, coefficients @ orthonormalise.T, squares


def _overlaps(components: Array) -> Floats:
    """Return the (count, count) inner products of the components, in double precision."""
    return summed_by_bands(lambda part: part @ part.T, components.reshape(len(components), -1, 1))


def numerical_rank(variances: Floats, rounding: float) -> int:
    """Return how many of these descending variances exceed the rounding error."""
    return int((variances > max(1e-13, 100 * rounding**2) * variances[0]).sum())


def _new_directions(candidates: Floats, basis: Floats, kept: Flags) -> Floats:
    """Return orthonormal combinations of kept frames that span what the candidates add to `basis`."""
    directions = candidates[kept]
    known = basis[kept]
    room = len(known) - known.shape[1]
    for _ in range(3):  # where a candidate adds only rounding noise, once is not enough
        directions = directions - known @ (known.T @ directions)
        directions = np.linalg.svd(directions, full_matrices=False)[0][:, :room]
    full = np.zeros((len(kept), directions.shape[1]))
    full[kept] = directions
    return full


def converged(
    values: Floats,
    residual_norms: Floats,
    coefficients: Floats,
    floor: float,
    noise: float,
    rounding: float,
    rounds: int,
) -> bool:
    """Return whether the components that can give θ are known far better than the noise allows, and the others well.

    Parameters
    ----------
    values, residual_norms : the Ritz values λ, and the norms of their residuals X·Xᵀ·v − λ·v.
    coefficients : (frames, components).
    floor : the largest eigenvalue that noise gives.
    noise : the sum of squares of one pixel's noise.
    """
    clear = values > _CLEAR_OF_NOISE * floor
    values = values[clear]
    # Davis and Kahan's bound is residual / gap. The coefficients come from one more product, which gains floor / value.
    error = residual_norms[clear] / (values - floor) * floor / values
    allowed = _TOLERANCE * np.sqrt(noise / values) + 100 * rounding * np.sqrt(values.max(initial=0) / values)
    shapes = cache(partial(_ellipse_shape, coefficients[:, clear]))
    pairs = list(combinations(range(len(values)), 2))
    closed_shapes = ((scatter, extent) for scatter, extent in map(shapes, pairs) if extent > _CLOSED_EXTENT)
    if not any(scatter < calibration.LANCZOS_BLUR * extent for scatter, extent in closed_shapes):
        return bool((error <= allowed).all()) and rounds >= _ROUNDS_WITHOUT_ELLIPSE
    unconverged = set(np.flatnonzero(error > allowed).tolist())
    unconverged_shapes = map(shapes, filter(unconverged.intersection, pairs))
    may_give_theta = (scatter < calibration.BLOB_BLUR * extent for scatter, extent in unconverged_shapes)
    return bool((error <= allowed + _LOOSE_TOLERANCE).all()) and not any(may_give_theta)


def _ellipse_shape(coefficients: Floats, pair: tuple[int, int]) -> tuple[float, float]:
    """Return the RMS scatter and the narrow extent of a pair's points, with their ellipse mapped to the unit circle."""
    points = np.asfortranarray(coefficients[:, pair])
    if (ellipse := fit_ellipse(points)) is None:
        return np.inf, 0
    circle = corrected_coefficients(points, ellipse)
    return float(np.abs(circle).std()), narrow_extent(circle)
