"""One pass over the frames: the sums from which the maps or the shots are improved."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from .._blocks.passes import Passes
from ..arrays import Array, Flags, Floats, bin_pixels
from ..progress import Progress
from .model import ImageModel, expected_images, jacobian
from .rendering import Rendering
from .shifts import moved, onto_maps
from .terms import TERMS

BLOCK_FRAMES = 64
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
    normal = np.empty((model.trust.size, 3, 3))
    normal[:, _UPPER[0], _UPPER[1]] = normal[:, _UPPER[1], _UPPER[0]] = by_pixel[:6].T
    return PixelSums(normal, by_pixel[6:9], by_pixel[9], by_pixel[10], by_pixel[11], noise)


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
    equations = products[:, :-1] / model.correlation
    return ShotSums(equations[:, :, :-1], equations[:, :, -1], products[:, -1, -1], map_gradient)


def residuals_of(model: ImageModel, shots: Floats, kept: Flags, binning: int, raw: Array) -> Iterator[Residuals]:
    """The kept frames of a block, a few at a time, so that they stay in the processor's cache."""

    @lru_cache(16)
    def distrust(across: int, down: int) -> Array:
        """A bad pixel belongs to the camera, so its low trust moves with the data."""
        ratio = np.nan_to_num(moved(model.trust, -across, -down)) / np.maximum(model.trust, 1e-30)
        return np.asarray(np.minimum(ratio, 1).ravel(), np.float32)

    frames = np.flatnonzero(kept)
    at_once = int(np.clip(2**16 // model.trust.size, 4, 64))
    for start in range(0, len(frames), at_once):
        some = frames[start : start + at_once]
        data = bin_pixels(raw[some], binning, np.result_type(raw.dtype, np.float32))
        data -= model.level
        data = (data / model.unit).astype(np.float32, copy=False)
        rendering = model.render(shots[some])
        expected = expected_images(rendering)
        # A linearised term can overshoot to nothing in a cloud's wings, which would give them all the weight.
        weights = model.weights(np.maximum(expected, rendering.atoms * np.float32(0.5)))
        residuals = data.reshape(len(some), -1)
        for image, weight, shift in zip(data, weights, rendering.whole_shifts.tolist(), strict=True):
            if any(shift):
                image[:] = moved(image, -shift[0], -shift[1])
                weight *= distrust(*shift)
        residuals -= expected
        missing = ~np.isfinite(residuals) | (weights == 0)
        residuals[missing] = weights[missing] = 0
        yield Residuals(some, rendering, expected, residuals, weights)


def _pixel_sums(model: ImageModel, shots: Floats, kept: Flags, binning: int, raw: Array) -> tuple[Array, Floats]:
    by_pixel, noise = np.zeros((12, model.trust.size), np.float32), np.zeros(5)
    typical = (model.trust >= 0.9 * np.quantile(model.trust[model.trust > 0], 0.5)).ravel()  # these set the noise law
    for some in residuals_of(model, shots, kept, binning, raw):
        images, residuals, weights = some.expected, some.residuals, some.weights
        terms = some.rendering.map_factors.T.astype(np.float32)
        weighted = weights * residuals
        by_pixel[:6] += (terms[_UPPER[0]] * terms[_UPPER[1]]) @ weights
        by_pixel[6:9] += some.rendering.onto_basis(weighted, shifted=False)
        by_pixel[9] += np.einsum("ij,ij->j", weighted, residuals)
        by_pixel[10] += np.einsum("ij,ij->j", residuals, residuals)
        by_pixel[11] += (weights > 0).sum(axis=0, dtype=np.float32)
        weights *= typical
        weighted *= typical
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
        rows = jacobian(some.rendering, columns, some.residuals)
        weighted = rows * some.weights[:, None]
        products[some.frames] = weighted @ rows.transpose(0, 2, 1)
        gradient = some.rendering.onto_basis(weighted[:, -1], shifted=True)
        map_gradient[: len(gradient)] += gradient
    return products, map_gradient
