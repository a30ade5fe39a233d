"""The streaming stand-in for exact PCA: block Lanczos iteration, which meets the stack only block by block.

With X the centred (frames, pixels) stack, it grows an orthonormal basis Q of combinations of frames by the Krylov
sequence Q, X·Xᵀ·Q, … and takes the eigenvectors of Qᵀ·X·Xᵀ·Q, the Ritz vectors.
"""

import numpy as np

from ..arrays import Array, Flags, Floats, bin_pixels, enlarged
from ..progress import Progress
from .bands import summed_by_bands
from .centred import Centred, Moments
from .convergence import converged

EXTRA_PROBES = 8  # directions beyond those wanted, which speed up the last ones
_MOST_ROUNDS = 12
_PROBE_CELLS = 600


def probes_from(swings: Array) -> Array:
    """Flat images to start from. Some frames less their mean hold the signals, and coarse ones little of the noise."""
    shape = swings.shape[1:]
    binning = min(max(round(np.sqrt(swings[0].size / _PROBE_CELLS)), 1), *shape)
    return enlarged(bin_pixels(swings, binning, swings.dtype), binning, shape).reshape(len(swings), -1)


def streamed_components(
    centred: Centred, kept: Flags, found: Moments, count: int, progress: Progress
) -> tuple[Array, Floats, Floats]:
    """Components (count, pixels), coefficients (frames, count) and each frame's squared distance from the mean."""
    frames = int(kept.sum())
    basis = np.where(kept, frames**-0.5, 0)[:, None]  # the mean's direction, to which the rest stay orthogonal
    fresh = _new_directions(found.products, basis, kept)
    products = np.zeros((len(kept), 0))  # X·Xᵀ·Q
    rounding = float(np.finfo(centred.mean.dtype).eps)
    total_squares, pixels = found.pixel_squares.sum(dtype=float), np.count_nonzero(found.pixel_squares)
    for rounds in range(1, _MOST_ROUNDS + 1):
        step = f"Finding components, round {rounds}"
        basis = np.hstack([basis, fresh])
        images, latest, squares = centred.there_and_back(fresh, step, progress)
        products = np.hstack([products, latest])
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(basis[:, 1:].T @ products, UPLO="U"))
        rank = min(count, numerical_rank(values, rounding))
        leading, ritz = values[:rank], vectors[:, :rank]
        misfits = np.linalg.norm((products @ ritz - basis[:, 1:] @ ritz * leading)[kept], axis=0)
        floor = max(values[min(rank + EXTRA_PROBES // 2, len(values) - 1)], 0)
        noise = max(total_squares - leading.sum(), 0) / pixels
        ritz = ritz / np.sqrt(leading)
        coefficients = products @ ritz
        if len(values) == frames - 1 or converged(leading, misfits, coefficients[kept], floor, noise, rounding, rounds):
            break
        fresh = _new_directions(latest, basis, kept)
    # The components are Xᵀ·Q·ritz. To keep Xᵀ·Q of every round would take more memory than one more pass takes time.
    if rounds == 1:
        components = ritz.T.astype(images.dtype) @ images
    else:
        del images
        components = centred.combined(basis[:, 1:] @ ritz, step, progress)
    straighten = np.linalg.inv(np.linalg.cholesky(_overlaps(components)))  # rounding skews the weak ones
    return straighten.astype(components.dtype) @ components, coefficients @ straighten.T, squares


def _overlaps(components: Array) -> Floats:
    return summed_by_bands(lambda part: part @ part.T, components.reshape(len(components), -1, 1))


def numerical_rank(variances: Floats, rounding: float) -> int:
    """How many of these falling variances are more than rounding errors."""
    return int((variances > max(1e-13, 100 * rounding**2) * variances[0]).sum())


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
