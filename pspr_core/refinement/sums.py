"""One pass over the frames: the sums from which the maps or the shots are improved."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache, partial

import numpy as np

from .._engine.grid import bin_pixels
from .._engine.passes import Passes
from ..types import Array, Flags, Floats, Progress
from .coupling import invert_pixels
from .model import ImageModel, expected_images, jacobian
from .rendering import Rendering
from .shifts import moved, onto_maps
from .terms import TERMS

BLOCK_FRAMES = 64
_VALUES_AT_ONCE = 2**18  # more would leave the processor's cache, and with fewer the threads wait for Python
_UPPER = np.triu_indices(3)


@dataclass(frozen=True, eq=False)
class PixelSums:
    """Normal equations for each pixel's three terms, and what the residuals r say of the noise.

    `normal` is (pixels, 3, 3) and `gradient` (3, pixels). `chi_square` sums weight × r², `squares` r² and
    `count` the shots, for each pixel. `noise` is for `NoiseLaw.from_sums`.
    """

    normal: Floats
    gradient: Floats
    chi_square: Floats
    squares: Floats
    count: Floats
    noise: Floats

    @classmethod
    def of(cls, by_pixel: Floats, noise: Floats | None = None) -> "PixelSums":
        """Return the sums held in the (12, pixels) rows that `add_pixel_sums` fills."""
        normal = np.empty((by_pixel.shape[1], 3, 3))
        normal[:, _UPPER[0], _UPPER[1]] = normal[:, _UPPER[1], _UPPER[0]] = by_pixel[:6].T
        return cls(
            normal=normal,
            gradient=by_pixel[6:9],
            chi_square=by_pixel[9],
            squares=by_pixel[10],
            count=by_pixel[11],
            noise=np.zeros(5) if noise is None else noise,
        )

    @classmethod
    def total(cls, parts: "list[PixelSums]") -> "PixelSums":
        """Return the total of the sums of several sets of frames."""
        return cls(*(np.sum([getattr(part, field.name) for part in parts], axis=0) for field in fields(cls)))

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of each pixel's three terms, as (pixels, 3, 3)."""
        return invert_pixels(self.normal)


@dataclass(frozen=True, eq=False)
class ShotSums:
    """Normal equations (shots, terms, terms) and (shots, terms) for each shot, and the maps' gradient (3, pixels)."""

    normal: Floats
    gradient: Floats
    chi_square: Floats
    map_gradient: Floats


@dataclass(frozen=True, eq=False)
class Residuals:
    """A few frames' residuals as (frames, pixels), shifted onto the model. Missing values have no weight."""

    frames: Array
    rendering: Rendering
    expected: Array
    residuals: Array
    weights: Array

    @classmethod
    def of(
        cls, model: ImageModel, frames: Array, rendering: Rendering, data: Array, trust: Array | None = None
    ) -> "Residuals":
        """Return the residuals of `data`, which is overwritten. `trust` holds further factors on the weights."""
        expected = expected_images(rendering)
        residuals = data.reshape(len(data), -1)
        # A linearised term can overshoot to nothing in a cloud's wings, which would give them all the weight.
        is_exact = expected is rendering.atoms
        weights = model.weights(expected if is_exact else np.maximum(expected, rendering.atoms * np.float32(0.5)))
        if trust is not None:
            weights *= trust
        residuals -= expected
        missing = np.flatnonzero(~np.isfinite(residuals) | (weights == 0))
        residuals.ravel()[missing] = weights.ravel()[missing] = 0
        return cls(frames=frames, rendering=rendering, expected=expected, residuals=residuals, weights=weights)


def pixel_sums(
    passes: Passes, model: ImageModel, shots: Floats, kept: Flags, step: str, progress: Progress
) -> PixelSums:
    """Return each pixel's normal equations, summed over the kept frames. `step` labels the progress."""
    by_pixel = np.zeros((12, model.trust.size))
    noise = np.zeros(5)
    for _, (pixels, law), share in passes.run(
        lambda block: partial(_pixel_sums, model, shots[block.frames], kept[block.frames], passes.grid.binning),
        BLOCK_FRAMES,
    ):
        by_pixel += pixels
        noise += law
        progress(step, share)
    return PixelSums.of(by_pixel, noise)


def shot_sums(
    passes: Passes, model: ImageModel, shots: Floats, kept: Flags, columns: list[int], step: str, progress: Progress
) -> ShotSums:
    """Return each frame's normal equations for the terms in `columns`. Other terms and frames get zeros."""
    products = np.zeros((len(shots), len(TERMS) + 1, len(TERMS) + 1))
    map_gradient = np.zeros(model.basis.shape)
    places = np.array([*columns, len(TERMS)])
    for block, (part, gradient), share in passes.run(
        lambda block: partial(_shot_sums, model, shots[block.frames], kept[block.frames], columns, passes.grid.binning),
        BLOCK_FRAMES,
    ):
        products[block.frames, places[:, None], places] = part
        map_gradient += gradient
        progress(step, share)
    # Through the shifts too: on a short arc, the little that they add would otherwise bias the joint step.
    map_gradient = onto_maps(map_gradient, model.trust.shape) / model.correlation
    equations = products[:, :-1]
    equations /= model.correlation
    return ShotSums(
        normal=equations[:, :, :-1],
        gradient=equations[:, :, -1],
        chi_square=products[:, -1, -1],
        map_gradient=map_gradient,
    )


def residuals_of(model: ImageModel, shots: Floats, kept: Flags, binning: int, raw: Array) -> Iterator[Residuals]:
    """Yield the residuals of a block's kept frames, a few at a time."""
    has_bad_pixels = model.trust.min() < model.trust.max()

    @lru_cache(64)
    def trust_factors(across: int, down: int) -> Array:
        """Return the factors on a shifted frame's weights: a bad pixel's low trust moves with the data."""
        ratio = np.fmax(moved(model.trust, -across, -down), 0) / np.maximum(model.trust, 1e-30)
        return np.asarray(np.minimum(ratio, 1).ravel(), np.float32)

    for batch in cache_sized_batches(np.flatnonzero(kept), model):
        data = in_model_units(model, raw[batch], binning)
        rendering = model.render(shots[batch])
        shifts = rendering.whole_shifts
        trust = None
        for index in np.flatnonzero(shifts.any(axis=1)):
            data[index] = moved(data[index], *(-shifts[index]).tolist())
        if has_bad_pixels and shifts.any():
            trust = np.array([trust_factors(*shift) for shift in shifts.tolist()])
        yield Residuals.of(model, batch, rendering, data, trust)


def cache_sized_batches(frames: Array, model: ImageModel) -> Iterator[Array]:
    """Return the frame numbers in batches whose images fit in the processor's cache."""
    count = int(np.clip(_VALUES_AT_ONCE // model.trust.size, 2, BLOCK_FRAMES))
    return (frames[start : start + count] for start in range(0, len(frames), count))


def in_model_units(model: ImageModel, raw: Array, binning: int) -> Array:
    """Return raw frames binned and in the model's units, as float32."""
    data = bin_pixels(raw, binning, np.result_type(raw.dtype, np.float32))
    data -= model.level
    data /= model.unit
    return data.astype(np.float32, copy=False)


def add_pixel_sums(by_pixel: Array, batch: Residuals) -> Array:
    """Add a batch to the (12, pixels) sums in place, and return its weighted residuals."""
    terms = batch.rendering.map_factors.T.astype(np.float32)
    weighted = batch.weights * batch.residuals
    by_pixel[:6] += (terms[_UPPER[0]] * terms[_UPPER[1]]) @ batch.rendering.by_source(batch.weights, 2)
    by_pixel[6:9] += batch.rendering.onto_basis(weighted, shifted=False)
    by_pixel[9] += np.einsum("ij,ij->j", weighted, batch.residuals)
    by_pixel[10] += np.einsum("ij,ij->j", batch.residuals, batch.residuals)
    by_pixel[11] += (batch.weights > 0).view(np.uint8).sum(axis=0, dtype=np.uint8)  # of at most `BLOCK_FRAMES`
    return np.asarray(weighted)


def _pixel_sums(model: ImageModel, shots: Floats, kept: Flags, binning: int, raw: Array) -> tuple[Array, Floats]:
    """Return one block's sums by pixel, and its sums for the noise law."""
    by_pixel = np.zeros((12, model.trust.size), np.float32)
    noise = np.zeros(5)
    for batch in residuals_of(model, shots, kept, binning, raw):
        images = batch.expected
        weights = batch.weights
        weighted = add_pixel_sums(by_pixel, batch)
        weights *= model.typical_pixels
        weighted *= model.typical_pixels
        bright = weights * images
        pairs = [
            (weights, weights),
            (weights, bright),
            (bright, bright),
            (weighted, weighted),
            (weighted, weighted * images),
        ]
        noise += [np.vdot(first, second) for first, second in pairs]
    return by_pixel, noise


def _shot_sums(
    model: ImageModel, shots: Floats, kept: Flags, columns: list[int], binning: int, raw: Array
) -> tuple[Floats, Array]:
    """Return one block's weighted products of derivatives and residuals, and its gradient by `model.basis`."""
    products = np.zeros((len(shots), len(columns) + 1, len(columns) + 1))
    map_gradient = np.zeros_like(model.basis)
    for batch in residuals_of(model, shots, kept, binning, raw):
        rows = jacobian(batch.rendering, columns, batch.residuals, times=np.sqrt(batch.weights))
        products[batch.frames] = rows @ rows.transpose(0, 2, 1)
        gradient = batch.rendering.onto_basis(batch.weights * batch.residuals, shifted=True)
        map_gradient[: len(gradient)] += gradient
    return products, map_gradient
