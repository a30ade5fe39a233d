"""The last pass: fit the maps on each of the result's own pixels, with the shots fixed."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._engine.passes import Passes
from ..decomposition import Decomposition
from ..fit import phase_gradient, quadratic_form
from ..quality.noise import NoiseLaw
from ..types import Array, Flags, Floats, Progress
from .coarsening import Coarsening
from .maps import misfit, remaining_squares, variance_floor, with_updated_maps
from .model import ImageModel
from .shifts import move_into
from .sums import PixelSums, Residuals, add_pixel_sums, cache_sized_batches, in_model_units
from .terms import SHIFT_X, SHIFT_Y

_BAND_PIXELS = 2**12
_FEWEST_ROWS = 8
_BLOCK_FRAMES = 512
_SMOOTH_BINNING = 6  # maps from such large bins are smooth enough to shift by half a pixel to first order
_MAPS_AND_SLOPES = 9  # rows of `ImageModel.basis`


@dataclass(frozen=True, eq=False)
class FineMaps:
    """A window's three maps in the model's units, and γ's variance from each pixel's own fit.

    `squares` is the sum of the squared residuals, of which there are `count`.
    """

    maps: Floats
    gamma_variance: Floats
    squares: float
    count: float

    @classmethod
    def of(cls, model: ImageModel, pixels: PixelSums) -> "FineMaps":
        """Return the maps after the Gauss–Newton step of `pixels`, which `model` has not yet taken."""
        model = with_updated_maps(model, pixels)
        covariance = pixels.covariance[:, 1:, 1:].transpose(1, 2, 0) * misfit(pixels, prior_shots=4)
        variance = quadratic_form(phase_gradient(model.fringe.ravel()), covariance).reshape(model.trust.shape)
        return cls(
            maps=model.maps,
            gamma_variance=np.where(variance == 0, np.inf, variance),
            squares=remaining_squares(pixels).sum(),
            count=pixels.count.sum(),
        )


def fine_maps(
    passes: Passes,
    model: ImageModel,
    coarsening: Coarsening,
    decomposition: Decomposition,
    shots: Floats,
    progress: Progress,
) -> FineMaps:
    """Return the window's maps, fitted in bands of rows so that the patterns are never held on every pixel."""
    grid = passes.grid
    kept = decomposition.kept
    known = np.isfinite(decomposition.mean)
    rows, columns = coarsening.slices
    hot = (model.trust == 0) & (coarsening.binned(known) == 1)
    usable = known & ~coarsening.enlarged(hot, grid.shape)
    down, across = coarsening.interpolation(grid.shape)
    brightest = model.noise.variance(model.maps[0]).max() * coarsening.binning**2

    def recipe_for(band: slice) -> "_BandRecipe":
        return _BandRecipe(
            coarse=model,
            down=down[band],
            across=across[:, columns],
            usable=usable[band, columns],
            binning=coarsening.binning,
            shots=kept.sum(),
            largest_variance=brightest,
        )

    # A block's data reach as far past its band as the shots move.
    reach = math.ceil(np.abs(shots[:, [SHIFT_X, SHIFT_Y]]).max() / grid.binning) + 1
    height = max(_BAND_PIXELS // (columns.stop - columns.start), _FEWEST_ROWS)
    bands = [slice(top, min(top + height, rows.stop)) for top in range(rows.start, rows.stop, height)]
    blocks = [slice(first, first + _BLOCK_FRAMES) for first in range(0, len(kept), _BLOCK_FRAMES)]
    jobs = []
    for band in bands:
        read = slice(max(band.start - reach, 0), min(band.stop + reach, grid.shape[0])), columns
        top, bottom, left, right = grid.box(*read)
        task = partial(_band_sums, recipe_for(band), usable[read], band.start - read[0].start, grid.binning)
        jobs += [
            ((block, slice(top, bottom), slice(left, right)), partial(task, shots[block], kept[block]))
            for block in blocks
        ]

    outcomes = passes.runner(passes.images, jobs)
    maps = np.empty((4, *grid.shape), decomposition.mean.dtype)
    squares = count = 0.0
    for done, band in enumerate(bands, 1):
        sums = np.sum([next(outcomes) for _ in blocks], axis=0, dtype=float)
        band_maps = FineMaps.of(recipe_for(band).model(patterns=False), PixelSums.of(sums))
        maps[:3, band, columns] = band_maps.maps
        maps[3, band, columns] = np.minimum(band_maps.gamma_variance, 1e30)
        squares = squares + band_maps.squares
        count = count + band_maps.count
        progress("Refining each pixel", done / len(bands))
    list(outcomes)  # lets the runner close
    return FineMaps(maps=maps[:3, rows, columns], gamma_variance=maps[3, rows, columns], squares=squares, count=count)


@dataclass(frozen=True, eq=False)
class _BandRecipe:
    """The inputs of one band's model, which take far less memory than that model."""

    coarse: ImageModel
    down: Array
    across: Array
    usable: Flags
    binning: int
    shots: int
    largest_variance: float

    def model(self, patterns: bool) -> ImageModel:
        """Return the coarse model interpolated onto the band's pixels, with or without its patterns."""
        coarse = self.coarse
        area = self.binning**2
        maps = self.down @ coarse.maps @ self.across
        noise = NoiseLaw(coarse.noise.base * area, coarse.noise.gain * area)
        return replace(
            coarse,
            maps=maps,
            trust=self.usable.astype(float),
            floor=variance_floor(noise, maps[0], self.shots, 0.01) + 1e-6 * self.largest_variance,
            noise=noise,
            patterns={name: self.down @ shape @ self.across for name, shape in coarse.patterns.items() if patterns},
            pixel=coarse.pixel // self.binning,
        )


def _band_sums(
    recipe: _BandRecipe, usable: Flags, above: int, binning: int, shots: Floats, kept: Flags, raw: Array
) -> Array:
    """Return a block's sums for `PixelSums.of` on one band. `raw` and `usable` begin `above` rows before it."""
    model = recipe.model(patterns=True)
    frames = np.flatnonzero(kept)
    by_pixel = np.zeros((12, model.trust.size), np.float32)
    for batch in cache_sized_batches(frames, model):
        data = in_model_units(model, raw[batch], binning)
        rendering = model.render(shots[batch])
        if recipe.binning >= _SMOOTH_BINNING:
            rendering = replace(rendering, basis=rendering.basis[:_MAPS_AND_SLOPES])
        data[:, ~usable] = np.nan
        placed = np.full((len(batch), *model.trust.shape), np.nan, np.float32)
        for target, image, (across, down) in zip(placed, data, rendering.whole_shifts.tolist(), strict=True):
            move_into(target, image, -across, -down - above)
        add_pixel_sums(by_pixel, Residuals.of(model, batch, rendering, placed))
    return by_pixel
