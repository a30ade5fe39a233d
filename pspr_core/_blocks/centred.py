"""The stack less its mean, as a (frames × pixels) matrix that is only ever met block by block."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Flags, Floats
from ..progress import Progress, part_of
from .bands import by_bands
from .passes import Block, Passes, Tiles

_MOST_GAPS = 0.05  # a pixel that lacks a value in a larger share of the shots is dropped


@dataclass(frozen=True, eq=False)
class Centred:
    """`mean` is flat, in the working precision, and NaN for a dropped pixel. With `gaps`, NaN counts as the mean."""

    passes: Passes
    mean: Array
    gaps: bool

    def whole(self) -> Array:
        """The matrix itself, for a stack that is small enough."""
        matrix = np.zeros((len(self.passes.images), self.mean.size), self.mean.dtype)
        for block, tiles, _ in self.passes.on_tiles(_copies, self.mean, self.gaps, lambda block: ()):
            for part, tile in tiles:
                matrix[block.frames, block.pixels][:, part] = tile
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
            _combine, self.mean, self.gaps, lambda block: (rows[:, block.frames], block.size)
        ):
            total[:, block.pixels] += part
            progress(step, share)
        return total

    def there_and_back(self, weights: Floats, step: str, progress: Progress) -> tuple[Array, Floats, Floats]:
        """`combined`, and `times` of that. Where it can, it does both on each tile while that is in the cache."""
        if not self.passes.can_take_all_frames:
            images = self.combined(weights, step, part_of(progress, 0, 2))
            return images, *self.times(images, step, part_of(progress, 1, 2))
        images = np.zeros((weights.shape[1], self.mean.size), self.mean.dtype)
        rows, total = np.ascontiguousarray(weights.T, images.dtype), np.zeros((len(weights), len(images) + 1))
        for _, part, share in self.passes.on_tiles(
            _there_and_back, self.mean, self.gaps, lambda block: (rows, images[:, block.pixels]), all_frames=True
        ):
            total += part
            progress(step, share)
        return images, total[:, :-1], total[:, -1]


@dataclass(frozen=True, eq=False)
class Moments:
    """What the first pass finds.

    `pixel_squares` sums the squared distance from the mean over the kept frames. `frame_gaps` counts missing values.
    `products` are those of each frame, less the guess, with the probes, or else with every frame.
    """

    mean: Array
    pixel_squares: Array
    frame_gaps: Floats
    products: Floats


def moments(passes: Passes, kept: Flags, guess: Array, probes: Array | None, progress: Progress) -> Moments:
    """Sum the stack about `guess`, a flat image close to the mean. Without `probes`, one block must hold all frames."""
    by_pixel = np.zeros((3, guess.size), guess.dtype)
    by_frame = np.zeros((len(kept), 1 + len(kept if probes is None else probes)))
    weights = kept.astype(guess.dtype)

    def arguments(block: Block) -> tuple[Array, Array | None, int]:
        return weights[block.frames], None if probes is None else probes[:, block.pixels], block.size

    for block, (pixels, frames), share in passes.on_tiles(_moments, guess, False, arguments, probes is None):
        by_pixel[:, block.pixels] += pixels
        by_frame[block.frames] += frames
        progress("Averaging the images", share)

    def about_the_mean(sums: Array, guess: Array, scales: Array) -> Array:
        total, squares, gaps = sums
        step = total / np.maximum(int(kept.sum()) - gaps, 1)
        usable = (gaps <= _MOST_GAPS * kept.sum()) & (scales > 0)
        mean = np.where(usable, guess + step / np.where(usable, scales, 1), np.nan)
        return np.array([mean, np.where(usable, np.maximum(squares - total * step, 0), 0)], guess.dtype)

    scales = np.broadcast_to(np.float32(1), guess.shape) if passes.weights is None else passes.weights
    maps = (flat.reshape(*flat.shape[:-1], *passes.grid.shape) for flat in (by_pixel, guess, scales))
    mean, squares = by_bands(about_the_mean, *maps).reshape(2, -1)
    return Moments(mean, squares, frame_gaps=by_frame[:, 0], products=by_frame[:, 1:])


def _copies(tiles: Tiles) -> list[tuple[slice, Array]]:
    return [(part, tile.copy()) for part, tile in tiles]


def _project(tiles: Tiles, patterns: Array) -> Floats:
    parts = (np.column_stack([tile @ patterns[:, part].T, np.vecdot(tile, tile)]) for part, tile in tiles)
    return np.asarray(sum(part.astype(float) for part in parts))


def _combine(tiles: Tiles, weights: Array, pixels: int) -> Array:
    images = np.zeros((len(weights), pixels), weights.dtype)
    for part, tile in tiles:
        np.matmul(weights, tile, out=images[:, part])
    return images


def _there_and_back(tiles: Tiles, weights: Array, images: Array) -> Floats:
    """It fills `images`, so it needs a thread of this process."""
    total = np.zeros((weights.shape[1], len(weights) + 1))
    for part, tile in tiles:
        images[:, part] = combined = weights @ tile
        total[:, :-1] += tile @ combined.T
        total[:, -1] += np.vecdot(tile, tile)
    return total


def _moments(tiles: Tiles, kept: Array, probes: Array | None, pixels: int) -> tuple[Array, Floats]:
    by_pixel = np.zeros((3, pixels), kept.dtype)
    by_frame = np.zeros((len(kept), 1 + len(kept if probes is None else probes)))
    for part, tile in tiles:
        total = kept @ tile
        if not np.isfinite(total).all():
            missing = ~np.isfinite(tile)
            tile[missing] = 0
            by_pixel[2, part] = kept @ missing
            by_frame[:, 0] += missing.sum(axis=1)
            total = kept @ tile
        by_frame[:, 1:] += tile @ (tile if probes is None else probes[:, part]).T
        by_pixel[0, part] = total
        tile *= tile
        by_pixel[1, part] = kept @ tile
    return by_pixel, by_frame
