"""The last pass: each of the result's own pixels gets its maps from the shots, which no longer move."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._engine.passes import Passes
from ..decomposition import Decomposition
from ..fit import phase_gradient, quadratic_form
from ..quality.noise import NoiseLaw
from ..types import Array, Flags, Floats, Progress
from .coarsening import Coarsening
from .maps import misfit, squares_left, variance_floor, with_better_maps
from .model import ImageModel
from .shifts import move_into
from .sums import PixelSums, Residuals, add_pixel_sums, in_cache_sized_runs, in_model_units
from .terms import SHIFT_X, SHIFT_Y

_BAND_PIXELS, _FEWEST_ROWS, _BLOCK_FRAMES = 2**12, 8, 512
_SMOOTH_BINNING, _MAPS_AND_SLOPES = 6, 9  # maps from such large bins move by half a pixel as their slopes say


@dataclass(frozen=True, eq=False)
class FineMaps:
    """For a window, in the model's units: its three maps, and γ's variance from each pixel's own fit.

    `squares` is the sum of the squared residuals, of which there are `count`.
    """

    maps: Floats
    gamma_variance: Floats
    squares: float
    count: float

    @classmethod
    def of(cls, model: ImageModel, pixels: PixelSums) -> "FineMaps":
        """From a model that has not yet taken the step that `pixels` ask for."""
        model = with_better_maps(model, pixels)
        covariance = pixels.covariance[:, 1:, 1:].transpose(1, 2, 0) * misfit(pixels, prior_shots=4)
        variance = quadratic_form(phase_gradient(model.fringe.ravel()), covariance).reshape(model.trust.shape)
        return cls(
            model.maps, np.where(variance == 0, np.inf, variance), squares_left(pixels).sum(), pixels.count.sum()
        )


def fine_maps(
    passes: Passes,
    model: ImageModel,
    coarsening: Coarsening,
    decomposition: Decomposition,
    shots: Floats,
    progress: Progress,
) -> FineMaps:
    """Band by band, so that the model with all its patterns is never held on every pixel."""
    grid, kept, known = passes.grid, decomposition.kept, np.isfinite(decomposition.mean)
    rows, columns = coarsening.slices
    hot = (model.trust == 0) & (coarsening.binned(known) == 1)
    usable = known & ~coarsening.enlarged(hot, grid.shape)
    down, across = coarsening.interpolation(grid.shape)
    brightest = model.noise.variance(model.maps[0]).max() * coarsening.binning**2

    def model_of(band: slice) -> "_Finer":
        return _Finer(
            model, down[band], across[:, columns], usable[band, columns], coarsening.binning, kept.sum(), brightest
        )

    # A block's data reach as far past its band as the shots move.
    reach = int(np.ceil(np.abs(shots[:, [SHIFT_X, SHIFT_Y]]).max() / grid.binning)) + 1
    height = max(_BAND_PIXELS // (columns.stop - columns.start), _FEWEST_ROWS)
    bands = [slice(top, min(top + height, rows.stop)) for top in range(rows.start, rows.stop, height)]
    runs = [slice(first, first + _BLOCK_FRAMES) for first in range(0, len(kept), _BLOCK_FRAMES)]
    jobs = []
    for band in bands:
        read = slice(max(band.start - reach, 0), min(band.stop + reach, grid.shape[0])), columns
        top, bottom, left, right = grid.box(*read)
        task = partial(_band_sums, model_of(band), usable[read], band.start - read[0].start, grid.binning)
        jobs += [((run, slice(top, bottom), slice(left, right)), partial(task, shots[run], kept[run])) for run in runs]

    outcomes = passes.runner(passes.images, jobs)
    maps = np.empty((4, *grid.shape), decomposition.mean.dtype)
    squares = count = 0.0
    for done, band in enumerate(bands, 1):
        sums = np.sum([next(outcomes) for _ in runs], axis=0, dtype=float)
        found = FineMaps.of(model_of(band).model(patterns=False), PixelSums.of(sums))
        maps[:3, band, columns], maps[3, band, columns] = found.maps, np.minimum(found.gamma_variance, 1e30)
        squares, count = squares + found.squares, count + found.count
        progress("Refining each pixel", done / len(bands))
    list(outcomes)  # lets the runner close
    return FineMaps(maps[:3, rows, columns], maps[3, rows, columns], squares, count)


@dataclass(frozen=True, eq=False)
class _Finer:
    """What makes the model of a band, which is far smaller than that model."""

    coarse: ImageModel
    down: Array
    across: Array
    usable: Flags
    binning: int
    shots: int
    largest_variance: float

    def model(self, patterns: bool) -> ImageModel:
        coarse, area = self.coarse, self.binning**2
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


def _band_sums(finer: _Finer, usable: Flags, above: int, binning: int, shots: Floats, kept: Flags, raw: Array) -> Array:
    """`raw` and `usable` begin `above` rows before the band."""
    model, frames = finer.model(patterns=True), np.flatnonzero(kept)
    by_pixel = np.zeros((12, model.trust.size), np.float32)
    for some in in_cache_sized_runs(frames, model):
        data, rendering = in_model_units(model, raw[some], binning), model.render(shots[some])
        if finer.binning >= _SMOOTH_BINNING:
            rendering = replace(rendering, basis=rendering.basis[:_MAPS_AND_SLOPES])
        data[:, ~usable] = np.nan
        placed = np.full((len(some), *model.trust.shape), np.nan, np.float32)
        for target, image, (across, down) in zip(placed, data, rendering.whole_shifts.tolist(), strict=True):
            move_into(target, image, -across, -down - above)
        add_pixel_sums(by_pixel, Residuals.of(model, some, rendering, placed))
    return by_pixel
