"""The stack less its mean, as a (frames × pixels) matrix that is only ever met block by block."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Flags, Floats
from ..progress import Progress
from .passes import Passes, Tiles

_MOST_GAPS = 0.05  # a pixel that lacks a value in a larger share of the shots is dropped


@dataclass(frozen=True, eq=False)
class Centred:
    """`mean` is flat, in the working precision, and NaN for a dropped pixel. With `gaps`, NaN counts as the mean."""

    passes: Passes
    mean: Array
    gaps: bool

    def whole(self) -> Array:
        """The matrix itself, for a stack that is small enough."""
        matrix = np.empty((len(self.passes.images), self.mean.size), self.mean.dtype)
        for block, part, _ in self.passes.on_tiles(_join, self.mean, self.gaps, lambda block: ()):
            matrix[block.frames, block.pixels] = part
        return matrix

    def times(self, patterns: Array, step: str, progress: Progress) -> tuple[Floats, Floats]:
        """Every frame's product with each row of `patterns`, as (frames, patterns), and its product with itself."""
        total = np.zeros((len(self.passes.images), len(patterns) + 1))
        patterns = patterns.astype(self.mean.dtype, copy=False)
        for block, part, share in self.passes.on_tiles(
            _project, self.mean, self.gaps, lambda block: (patterns[:, block.pixels],)
        ):
            total[block.frames] += part
            progress(step, share)
        return total[:, :-1], total[:, -1]

    def combined(self, weights: Floats, step: str, progress: Progress) -> Array:
        """The frames summed with each column of `weights`, as (columns, pixels)."""
        total = np.zeros((weights.shape[1], self.mean.size), self.mean.dtype)
        rows = np.ascontiguousarray(weights.T, self.mean.dtype)
        for block, part, share in self.passes.on_tiles(
            _combine, self.mean, self.gaps, lambda block: (rows[:, block.frames],)
        ):
            total[:, block.pixels] += part
            progress(step, share)
        return total


@dataclass(frozen=True, eq=False)
class Moments:
    """What the first pass finds.

    `pixel_squares` sums the squared distance from the mean over the kept frames.
    `sketch` is close to each frame's product with the probe patterns. `frame_gaps` counts missing values.
    """

    mean: Floats
    pixel_squares: Floats
    frame_gaps: Floats
    sketch: Floats


def moments(passes: Passes, kept: Flags, guess: Array, probes: Array, progress: Progress) -> Moments:
    """Sum the stack about `guess`, a flat image close to the mean."""
    by_pixel, by_frame = np.zeros((3, guess.size)), np.zeros((len(kept), 1 + len(probes)))
    weights = kept.astype(guess.dtype)
    for block, (pixels, frames), share in passes.on_tiles(
        _moments, guess, False, lambda block: (weights[block.frames], probes[:, block.pixels])
    ):
        by_pixel[:, block.pixels] += pixels
        by_frame[block.frames] += frames
        progress("Averaging the images", share)
    total, squares, gaps = by_pixel
    count = np.maximum(kept.sum() - gaps, 1)
    usable = gaps <= _MOST_GAPS * kept.sum()
    scales = np.ones(guess.size) if passes.weights is None else passes.weights
    usable &= scales > 0
    return Moments(
        mean=np.where(usable, guess + total / count / np.where(usable, scales, 1), np.nan),
        pixel_squares=np.where(usable, np.maximum(squares - total**2 / count, 0), 0),
        frame_gaps=by_frame[:, 0],
        sketch=by_frame[:, 1:],
    )


def _join(tiles: Tiles) -> Array:
    return np.hstack([tile.copy() for _, tile in tiles])


def _project(tiles: Tiles, patterns: Array) -> Floats:
    parts = [np.column_stack([tile @ patterns[:, part].T, np.vecdot(tile, tile)]) for part, tile in tiles]
    return np.asarray(np.sum(parts, axis=0, dtype=float))


def _combine(tiles: Tiles, weights: Array) -> Array:
    return np.concatenate([weights @ tile for _, tile in tiles], axis=1)


def _moments(tiles: Tiles, kept: Array, probes: Array) -> tuple[Array, Floats]:
    by_pixel = np.zeros((3, probes.shape[1]), kept.dtype)
    by_frame = np.zeros((len(kept), 1 + len(probes)))
    for part, tile in tiles:
        total = kept @ tile
        if not np.isfinite(total).all():
            missing = ~np.isfinite(tile)
            tile[missing] = 0
            by_pixel[2, part] = kept @ missing
            by_frame[:, 0] += missing.sum(axis=1)
            total = kept @ tile
        by_frame[:, 1:] += tile @ probes[:, part].T
        by_pixel[0, part] = total
        tile *= tile
        by_pixel[1, part] = kept @ tile
    return by_pixel, by_frame
