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

    `fills_gaps` says whether pixels without values were filled in during the fit.
    """

    model: ImageModel
    background: Floats
    fringe: Array
    down: Array
    across: Array
    pixel: int
    fills_gaps: bool

    def binned(self, binning: int) -> "Canvas":
        """Return the canvas on pixels that are `binning` times as wide."""
        return replace(
            self,
            background=bin_pixels(self.background, binning),
            fringe=bin_pixels(self.fringe, binning, complex),
            down=_binned_rows(self.down, binning),
            across=_binned_rows(self.across.T, binning).T,
            pixel=self.pixel * binning,
        )

    def image(self, shot: Floats) -> Floats:
        """Return the model's image of a shot (terms,) in the images' unit, drawn in bands to save memory."""

        def band(background: Floats, fringe: Array, down: Array) -> Floats:
            return replace(self, background=background, fringe=fringe, down=down).drawn(shot)

        return by_bands(band, self.background, self.fringe, self.down, margin=self._margin(shot))

    def at(self, shot: Floats, row: int, column: int) -> float:
        """Return one pixel of `image`, drawing only its neighbourhood."""
        margin = self._margin(shot)
        rows, columns = (slice(max(place - margin, 0), place + margin + 1) for place in (row, column))
        background = self.background[rows, columns]
        fringe = self.fringe[rows, columns]
        near = replace(self, background=background, fringe=fringe, down=self.down[rows], across=self.across[:, columns])
        return float(near.drawn(shot)[row - rows.start, column - columns.start])

    def _margin(self, shot: Floats) -> int:
        """Return how many pixels away the maps can affect a pixel of this shot."""
        return _REACH + math.ceil(float(np.abs(shot[[SHIFT_X, SHIFT_Y]]).max()) / self.pixel)

    def drawn(self, shot: Floats) -> Floats:
        """Return the model's image of a shot (terms,) in the images' unit, drawn in one piece."""
        level = self.model.level
        unit = self.model.unit
        shape = self.background.shape
        patterns = {name: self.down @ pattern @ self.across for name, pattern in self.model.patterns.items()}
        maps = maps_of(self.background, self.fringe, level, unit, self.fills_gaps)
        model = replace(self.model, maps=maps, patterns=patterns, pixel=self.pixel)
        shots = np.array([shot])
        rendering = model.render(shots)
        image = moved(expected_images(rendering).reshape(shape).astype(float), *rendering.whole_shifts[0])
        if rendering.whole_shifts.any():
            # What moved in from outside the frame is unknown, so the unmoved model stands in.
            shots[:, [SHIFT_X, SHIFT_Y]] = 0
            image = np.where(np.isnan(image), expected_images(model.render(shots)).reshape(shape), image)
        return np.where(np.isnan(self.background), np.nan, image * unit + level)


def _binned_rows(matrix: Array, binning: int) -> Array:
    """Return the means of each `binning` consecutive rows."""
    rows = len(matrix) // binning
    return np.asarray(matrix[: rows * binning].reshape(rows, binning, -1).mean(axis=1))
