"""The coarse pixels on which the shots are fitted: those round the atoms, binned."""

import math
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._engine.grid import Grid, bin_pixels, enlarged
from .._engine.passes import Passes
from .._engine.store import FrameStore
from .._engine.threads import run_in_threads
from ..decomposition import Decomposition
from ..fit import Fit
from ..types import Array, Box, Floats, Progress

_ENOUGH_PIXELS = 8192
_KEPT_POWER = {2048: 0.98, _ENOUGH_PIXELS: 0.95}  # of the fringe, for binning down to so many pixels
_SHORTEST_SIDE = 8
_MARGIN = 0.15  # round the atoms' box, as a share of its shorter side


@dataclass(frozen=True)
class Coarsening:
    """A `window` of the result's pixels, in squares of `binning`. Incomplete squares are left out of the fit."""

    window: Box
    binning: int

    @classmethod
    def of(cls, decomposition: Decomposition, start: Fit) -> "Coarsening":
        """Return the binning that leaves a few thousand pixels, or more if that would wash out the fringe."""
        window = cls(_window(decomposition), 1)
        fringe = np.nan_to_num(start.fringe[window.slices])
        power = np.abs(fringe) ** 2
        noise = np.nansum(np.minimum(2 * start.gamma_std[window.slices] ** 2, 1) * power, dtype=float)
        signal = power.sum(dtype=float) - noise
        most = min(fringe.shape) // _SHORTEST_SIDE
        coarsest, coarse = (min(math.ceil(math.sqrt(fringe.size / pixels)), most) for pixels in _KEPT_POWER)
        for binning in range(coarsest if fringe.size > _ENOUGH_PIXELS else 1, 1, -1):
            binned_power = np.sum(np.abs(bin_pixels(fringe, binning, fringe.dtype)) ** 2, dtype=float) * binning**2
            needed_share = max(_KEPT_POWER.values()) if binning > coarse else min(_KEPT_POWER.values())
            if binned_power - noise / binning**2 > signal * needed_share:
                return replace(window, binning=binning)
        return window

    @classmethod
    def to_size(cls, decomposition: Decomposition, pixels: int) -> "Coarsening":
        """Return the binning that leaves about so many pixels round the atoms."""
        top, bottom, left, right = window = _window(decomposition)
        binning = round(np.sqrt((bottom - top) * (right - left) / pixels))
        return cls(window, max(min(binning, (bottom - top) // 4, (right - left) // 4), 1))

    @property
    def slices(self) -> tuple[slice, slice]:
        """The window's rows and columns."""
        return slice(*self.window[:2]), slice(*self.window[2:])

    def grid_on(self, grid: Grid) -> Grid:
        """Return the grid of the coarse pixels, given that of the result."""
        return Grid.within(grid.camera_shape, grid.box(*self.slices), grid.binning * self.binning)

    def binned(self, images: Array) -> Floats:
        """Return images (…, rows, columns) cropped to the window and binned."""
        return bin_pixels(images[..., *self.slices], self.binning)

    def enlarged(self, images: Array, shape: tuple[int, ...]) -> Array:
        """Return coarse images on the result's pixels, with 0 outside the window."""
        top, bottom, left, right = self.window
        inside = enlarged(images, self.binning, (bottom - top, right - left))
        if inside.shape[-2:] == shape:
            return inside
        return np.pad(inside, [(0, 0)] * (images.ndim - 2) + [(top, shape[0] - bottom), (left, shape[1] - right)])

    def interpolation(self, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """Return the matrices for which `down` @ image @ `across` is a smooth version of `enlarged`."""
        matrices = []
        for part, size in zip(self.slices, shape, strict=True):
            inside = part.stop - part.start
            count = inside // self.binning
            nearest = np.eye(count, dtype=np.float32)[np.minimum(np.arange(inside) // self.binning, count - 1)]
            smooth = uniform_filter1d(nearest, self.binning, axis=0, mode="nearest")
            matrices.append(np.pad(smooth, [(part.start, size - part.stop), (0, 0)]))
        return matrices[0], matrices[1].T

    def passes(self, passes: Passes, progress: Progress) -> Passes:
        """Return passes over a coarse copy of the frames, which every round reads twice. A large one is on disk."""
        grid = self.grid_on(passes.grid)
        if grid == passes.grid and grid.binning == 1:
            return passes
        task = partial(bin_pixels, binning=grid.binning, dtype=np.result_type(passes.images.dtype, np.float32))
        with closing(FrameStore(len(passes.images))) as copy:
            for _, binned, share in replace(passes, grid=grid).run(lambda block: task, 16):
                copy.append(binned)
                progress("Binning for the refinement", share)
            return Passes(copy.frames(), Grid.within(grid.shape, None, 1), run_in_threads)


def _window(decomposition: Decomposition) -> Box:
    """Return the box round the atoms with a margin, or the whole frame if that is small."""
    grid = decomposition.grid
    box = decomposition.cleaning.atoms_box
    if box is None or decomposition.mean.size <= _ENOUGH_PIXELS:
        return 0, grid.shape[0], 0, grid.shape[1]
    top, bottom, left, right = box
    margin = round(_MARGIN * min(bottom - top, right - left))
    rows, columns = grid.slices((top - margin, bottom + margin, left - margin, right + margin))
    return rows.start, rows.stop, columns.start, columns.stop
