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
        """From the rows that `add_pixel_sums` fills."""
        normal = np.empty((by_pixel.shape[1], 3, 3))
        normal[:, _UPPER[0], _UPPER[1]] = normal[:, _UPPER[1], _UPPER[0]] = by_pixel[:6].T
        return cls(normal, by_pixel[6:9], *by_pixel[9:], np.zeros(5) if noise is None else noise)  # type: ignore[call-arg]

    @classmethod
    def total(cls, parts: "list[PixelSums]") -> "PixelSums":
        """Add the sums of several sets of frames."""
        return cls(*(np.sum([getattr(part, field.name) for part in parts], axis=0) for field in fields(cls)))

    @cached_property
    def covariance(self) -> Floats:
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
    """A few frames against the model, as (frames, pixels) in the model's place. Missing values have no weight."""

    frames: Array
    rendering: Rendering
    expected: Array
    residuals: Array
    weights: Array

    @classmethod
    def of(
        cls, model: ImageModel, frames: Array, rendering: Rendering, data: Array, trust: Array | None = None
    ) -> "Residuals":
        """`data` is used up. `trust` holds further factors on the weights."""
        expected, residuals = expected_images(rendering), data.reshape(len(data), -1)
        # A linearised term can overshoot to nothing in a cloud's wings, which would give them all the weight.
        is_exact = expected is rendering.atoms
        weights = model.weights(expected if is_exact else np.maximum(expected, rendering.atoms * np.float32(0.5)))
        if trust is not None:
            weights *= trust
        residuals -= expected
        missing = np.flatnonzero(~np.isfinite(residuals) | (weights == 0))
        residuals.ravel()[missing] = weights.ravel()[missing] = 0
        return cls(frames, rendering, expected, residuals, weights)


def pixel_sums(
    passes: Passes, model: ImageModel, shots: Floats, kept: Flags, step: str, progress: Progress
) -> PixelSums:
    by_pixel, noise = np.zeros((12, model.trust.size)), np.zeros(5)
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
    """Only the terms in `columns` are summed; the others get zeros."""
    products, map_gradient = np.zeros((len(shots), len(TERMS) + 1, len(TERMS) + 1)), np.zeros(model.basis.shape)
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
    return ShotSums(equations[:, :, :-1], equations[:, :, -1], products[:, -1, -1], map_gradient)


def residuals_of(model: ImageModel, shots: Floats, kept: Flags, binning: int, raw: Array) -> Iterator[Residuals]:
    """The kept frames of a block, a few at a time."""
    doubted = model.trust.min() < model.trust.max()

    @lru_cache(64)
    def distrust(across: int, down: int) -> Array:
        """A bad pixel belongs to the camera, so its low trust moves with the data."""
        ratio = np.fmax(moved(model.trust, -across, -down), 0) / np.maximum(model.trust, 1e-30)
        return np.asarray(np.minimum(ratio, 1).ravel(), np.float32)

    for some in in_cache_sized_runs(np.flatnonzero(kept), model):
        data, rendering = in_model_units(model, raw[some], binning), model.render(shots[some])
        shifts, trust = rendering.whole_shifts, None
        for index in np.flatnonzero(shifts.any(axis=1)):
            data[index] = moved(data[index], *(-shifts[index]).tolist())
        if doubted and shifts.any():
            trust = np.array([distrust(*shift) for shift in shifts.tolist()])
        yield Residuals.of(model, some, rendering, data, trust)


def in_cache_sized_runs(frames: Array, model: ImageModel) -> Iterator[Array]:
    count = int(np.clip(_VALUES_AT_ONCE // model.trust.size, 2, BLOCK_FRAMES))
    return (frames[start : start + count] for start in range(0, len(frames), count))


def in_model_units(model: ImageModel, raw: Array, binning: int) -> Array:
    data = bin_pixels(raw, binning, np.result_type(raw.dtype, np.float32))
    data -= model.level
    data /= model.unit
    return data.astype(np.float32, copy=False)


def add_pixel_sums(by_pixel: Array, some: Residuals) -> Array:
    """Gives the weighted residuals."""
    terms, weighted = some.rendering.map_factors.T.astype(np.float32), some.weights * some.residuals
    by_pixel[:6] += (terms[_UPPER[0]] * terms[_UPPER[1]]) @ some.rendering.by_source(some.weights, 2)
    by_pixel[6:9] += some.rendering.onto_basis(weighted, shifted=False)
    by_pixel[9] += np.einsum("ij,ij->j", weighted, some.residuals)
    by_pixel[10] += np.einsum("ij,ij->j", some.residuals, some.residuals)
    by_pixel[11] += (some.weights > 0).view(np.uint8).sum(axis=0, dtype=np.uint8)  # of at most `BLOCK_FRAMES`
    return np.asarray(weighted)


def _pixel_sums(model: ImageModel, shots: Floats, kept: Flags, binning: int, raw: Array) -> tuple[Array, Floats]:
    by_pixel, noise = np.zeros((12, model.trust.size), np.float32), np.zeros(5)
    for some in residuals_of(model, shots, kept, binning, raw):
        images, weights, weighted = some.expected, some.weights, add_pixel_sums(by_pixel, some)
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
    products, map_gradient = np.zeros((len(shots), len(columns) + 1, len(columns) + 1)), np.zeros_like(model.basis)
    for some in residuals_of(model, shots, kept, binning, raw):
        rows = jacobian(some.rendering, columns, some.residuals, times=np.sqrt(some.weights))
        products[some.frames] = rows @ rows.transpose(0, 2, 1)
        gradient = some.rendering.onto_basis(some.weights * some.residuals, shifted=True)
        map_gradient[: len(gradient)] += gradient
    return products, map_gradient
