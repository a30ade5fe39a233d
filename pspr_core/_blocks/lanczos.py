"""The streaming stand-in for exact PCA: block Lanczos iteration, which meets the stack only block by block.

With X the centred (frames, pixels) stack, it grows an orthonormal basis Q of combinations of frames by the Krylov
sequence Q, X·Xᵀ·Q, … and takes the eigenvectors of Qᵀ·X·Xᵀ·Q, the Ritz vectors. Each round is two passes.
"""

import numpy as np

from ..arrays import Array, Flags, Floats
from ..progress import Progress, part_of
from .centred import Centred

EXTRA_PROBES = 8  # directions beyond those wanted, which speed up the last ones
_MOST_ROUNDS = 12
_PROBE_CELLS = 24
_CLEAR_OF_NOISE = 1.5  # a component with less than this times the noise floor's variance need not converge
_TOLERANCE = 0.03  # as a share of the error that the noise gives a component anyway


def random_probes(shape: tuple[int, int], count: int) -> Array:
    """Random images to start from: coarse ones, as signals mostly are. They do not depend on the frames' order."""
    rows, columns = (np.arange(size) * min(size, _PROBE_CELLS) // size for size in shape)
    coarse = np.random.default_rng(0).standard_normal((count, _PROBE_CELLS, _PROBE_CELLS), np.float32)
    return coarse.take(columns, axis=2).take(rows, axis=1).reshape(count, -1)


def streamed_components(
    centred: Centred, kept: Flags, sketch: Floats, pixel_variance: Floats, count: int, progress: Progress
) -> tuple[Floats, Floats, Floats]:
    """Components (count, pixels), coefficients (frames, count) and each frame's squared distance from the mean.

    `sketch` holds each frame's products with the probes.
    """
    frames = int(kept.sum())
    basis = np.where(kept, frames**-0.5, 0)[:, None]  # the mean's direction, to which the rest stay orthogonal
    # With few frames, one round spans them all.
    fresh = _new_directions(np.eye(len(kept)) if len(kept) <= 2 * sketch.shape[1] else sketch, basis, kept)
    images: list[Array] = []  # Xᵀ·Q
    products = np.zeros((len(kept), 0))  # X·Xᵀ·Q
    rounding = float(np.finfo(centred.mean.dtype).eps)
    for turn in range(1, _MOST_ROUNDS + 1):
        step = f"Finding components, round {turn}"
        basis = np.hstack([basis, fresh])
        images.append(centred.combined(fresh, step, part_of(progress, 0, 2)))
        latest, squares = centred.times(images[-1], step, part_of(progress, 1, 2))
        products = np.hstack([products, latest])
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(basis[:, 1:].T @ products, UPLO="U"))
        rank = min(count, numerical_rank(values, rounding))
        ritz = vectors[:, :rank] / np.sqrt(values[:rank])
        residuals = (products @ ritz - basis[:, 1:] @ ritz * values[:rank])[kept]
        misfit = np.linalg.norm(residuals, axis=0) / np.sqrt(values[:rank])
        if len(values) == frames - 1 or (turn > 1 and _converged(values, misfit, pixel_variance, frames, rounding)):
            break
        fresh = _new_directions(latest, basis, kept)
    by_round = np.split(ritz.astype(centred.mean.dtype), np.cumsum([len(part) for part in images])[:-1])
    components = np.asarray(sum(part.T @ image for part, image in zip(by_round, images, strict=True)), float)
    straighten = np.linalg.inv(np.linalg.cholesky(components @ components.T))  # rounding skews the weak ones
    return straighten @ components, products @ ritz @ straighten.T, squares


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


def _converged(values: Floats, misfit: Floats, pixel_variance: Floats, frames: int, rounding: float) -> bool:
    """Whether each component that stands clear of the noise is known far better than the noise allows."""
    leading = values[: len(misfit)]
    floor = max(values[min(len(misfit) + EXTRA_PROBES // 2, len(values) - 1)], 0)
    clear = leading > _CLEAR_OF_NOISE * floor
    # Davis and Kahan's bound is misfit / gap. The coefficients come from one more product, which gains floor / value.
    error = misfit[clear] / (leading[clear] - floor) * floor / leading[clear]
    noise = max(pixel_variance.sum() * (frames - 1) - leading.sum(), 0) / np.count_nonzero(pixel_variance)
    allowed = _TOLERANCE * np.sqrt(noise / leading[clear]) + 100 * rounding * np.sqrt(values[0] / leading[clear])
    return bool((error <= allowed).all())
