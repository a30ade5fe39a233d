"""Drawing a refined shot from the model alone: on all of a result's pixels, round one of them, or in bins."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._engine.bands import by_bands
from .._engine.grid import bin_pixels
from ..types import Array, Floats
from .model import ImageModel, expected_images, maps_of
from .shifts import moved
from .terms import SHIFT_X, SHIFT_Y

_REACH = 8  # pixels: of the third derivative, and of the filling of a gap


@dataclass(frozen=True, eq=False)
class Canvas:
    """A fit's maps on pixels of `pixel` camera pixels. `down` @ pattern @ `across` brings the model's patterns there.

    `fills_gaps` is as the maps had it during the fit.
    """

    model: ImageModel
    background: Floats
    fringe: Array
    down: Array
    across: Array
    pixel: int
    fills_gaps: bool

    def binned(self, binning: int) -> "Canvas":
        return replace(
            self,
            background=bin_pixels(self.background, binning),
            fringe=bin_pixels(self.fringe, binning, complex),
            down=_binned_rows(self.down, binning),
            across=_binned_rows(self.across.T, binning).T,
            pixel=self.pixel * binning,
        )

    def image(self, shot: Floats) -> Floats:
        """For one row of the table of terms, in the images' unit."""

        def band(background: Floats, fringe: Array, down: Array) -> Floats:
            return replace(self, background=background, fringe=fringe, down=down).drawn(shot)

        return by_bands(band, self.background, self.fringe, self.down, margin=self._margin(shot))

    def at(self, shot: Floats, row: int, column: int) -> float:
        """One pixel of `image`."""
        margin = self._margin(shot)
        rows, columns = (slice(max(place - margin, 0), place + margin + 1) for place in (row, column))
        background, fringe = self.background[rows, columns], self.fringe[rows, columns]
        near = replace(self, background=background, fringe=fringe, down=self.down[rows], across=self.across[:, columns])
        return float(near.drawn(shot)[row - rows.start, column - columns.start])

    def _margin(self, shot: Floats) -> int:
        return _REACH + math.ceil(float(np.abs(shot[[SHIFT_X, SHIFT_Y]]).max()) / self.pixel)

    def drawn(self, shot: Floats) -> Floats:
        level, unit, shape = self.model.level, self.model.unit, self.background.shape
        patterns = {name: self.down @ pattern @ self.across for name, pattern in self.model.patterns.items()}
        maps = maps_of(self.background, self.fringe, level, unit, self.fills_gaps)
        model, shots = replace(self.model, maps=maps, patterns=patterns, pixel=self.pixel), np.array([shot])
        rendering = model.render(shots)
        image = moved(expected_images(rendering).reshape(shape).astype(float), *rendering.whole_shifts[0])
        if rendering.whole_shifts.any():
            # What moved in from outside the frame is unknown, so the unmoved model stands in.
            shots[:, [SHIFT_X, SHIFT_Y]] = 0
            image = np.where(np.isnan(image), expected_images(model.render(shots)).reshape(shape), image)
        return np.where(np.isnan(self.background), np.nan, image * unit + level)


def _binned_rows(matrix: Array, binning: int) -> Array:
    rows = len(matrix) // binning
    return np.asarray(matrix[: rows * binning].reshape(rows, binning, -1).mean(axis=1))
