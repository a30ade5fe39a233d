"""Products with the centred stack X, the (frames, pixels) matrix of the frames minus their mean, block by block."""

from dataclasses import dataclass

import numpy as np

from ..types import Array, Flags, Floats, Progress, part_of
from .bands import by_bands
from .passes import Passes, Tiles

_MOST_GAPS = 0.05  # a pixel that lacks a value in a larger share of the shots is dropped


@dataclass(frozen=True, eq=False)
class Centred:
    """The centred stack X, which is never held in memory.

    `mean` is flat, in the working precision, and NaN for a dropped pixel. With `gaps`, a NaN value counts as the mean.
    """

    passes: Passes
    mean: Array
    gaps: bool

    def whole(self) -> Array:
        """Return X as a (frames, pixels) array, for a stack that is small enough."""
        matrix = np.zeros((len(self.passes.images), self.mean.size), self.mean.dtype)
        for block, tiles, _ in self.passes.on_tiles(_copies, self.mean, self.gaps, lambda block: ()):
            for part, tile in tiles:
                matrix[block.frames, block.pixels][:, part] = tile
        return matrix

    def times(self, patterns: Array, step: str, progress: Progress) -> tuple[Floats, Floats]:
        """Return X·patternsᵀ as (frames, patterns), and each frame's squared norm."""
        total = np.zeros((len(self.passes.images), len(patterns) + 1))
        patterns = patterns.astype(self.mean.dtype, copy=False)
        for block, part, share in self.passes.on_tiles(
            _project, self.mean, self.gaps, lambda block: (patterns[:, block.pixels],)
        ):
            total[block.frames] += part
            progress(step, share)
        return total[:, :-1], total[:, -1]

    def combined(self, weights: Floats, step: str, progress: Progress) -> Array:
        """Return weightsᵀ·X as (columns, pixels): a weighted sum of the frames for each column of `weights`."""
        total = np.zeros((weights.shape[1], self.mean.size), self.mean.dtype)
        rows = np.ascontiguousarray(weights.T, self.mean.dtype)
        for block, part, share in self.passes.on_tiles(
            _combine, self.mean, self.gaps, lambda block: (rows[:, block.frames], block.size)
        ):
            total[:, block.pixels] += part
            progress(step, share)
        return total

    def apply_gram(self, weights: Floats, step: str, progress: Progress) -> "GramProducts":
        """Return the products of `weights` with Xᵀ and with the Gram matrix X·Xᵀ.

        If a block can hold all frames, one pass does both, on each tile while that is in the cache.
        """
        if not self.passes.can_take_all_frames:
            images = self.combined(weights, step, part_of(progress, 0, 2))
            return GramProducts(weights, images, *self.times(images, step, part_of(progress, 1, 2)))
        images = np.zeros((weights.shape[1], self.mean.size), self.mean.dtype)
        rows = np.ascontiguousarray(weights.T, images.dtype)
        total = np.zeros((len(weights), len(images) + 1))
        for _, part, share in self.passes.on_tiles(
            _apply_gram, self.mean, self.gaps, lambda block: (rows, images[:, block.pixels]), all_frames=True
        ):
            total += part
            progress(step, share)
        return GramProducts(weights, images, total[:, :-1], total[:, -1])


@dataclass(frozen=True, eq=False)
class GramProducts:
    """One round of Lanczos iteration on X: for `directions` Q, the `images` (XᵀQ)ᵀ and the `products` X·XᵀQ.

    `squares` holds each frame's squared norm.
    """

    directions: Floats
    images: Array
    products: Floats
    squares: Floats


@dataclass(frozen=True, eq=False)
class Moments:
    """The sums from the first pass over a stack.

    `pixel_squares` sums each pixel's squared deviation from the mean over the kept frames. `frame_gaps` counts each
    frame's missing values. On request there is also the `gram` matrix of the frames minus a common image, or the
    `first_round` of Lanczos iteration.
    """

    mean: Array
    pixel_squares: Array
    frame_gaps: Floats
    gram: Floats | None
    first_round: GramProducts | None


def sum_moments(
    passes: Passes, kept: Flags, guess: Array, progress: Progress, gram: bool = False, directions: Floats | None = None
) -> Moments:
    """Return the stack's moments from one pass, summed about `guess`, a flat image close to the mean.

    For `gram` or `directions`, one block must hold all frames. Each direction sums to 0 over the kept frames.
    """
    all_frames = gram or directions is not None
    count = int(kept.sum())
    rows = np.array([kept, *(() if directions is None else directions.T)], guess.dtype)
    by_pixel = np.zeros((2 + len(rows), guess.size), guess.dtype)
    by_frame = np.zeros((len(kept), 2 + (len(kept) if gram else len(rows))))
    for block, (pixels, frames), share in passes.on_tiles(
        _moments, guess, False, lambda block: (rows[:, block.frames], gram, block.size), all_frames
    ):
        by_pixel[:, block.pixels] += pixels
        by_frame[block.frames] += frames
        progress("Averaging the images", share)

    def about_the_mean(sums: Array, guess: Array, scales: Array) -> Array:
        gaps, squares, total = sums
        step = total / (count if all_frames else np.maximum(count - gaps, 1))
        usable = (gaps <= _MOST_GAPS * count) & (scales > 0)
        mean = np.where(usable, guess + step / np.where(usable, scales, 1), np.nan)
        return np.array([mean, np.where(usable, np.maximum(squares - total * step, 0), 0)], guess.dtype)

    scales = np.broadcast_to(np.float32(1), guess.shape) if passes.weights is None else passes.weights
    maps = (flat.reshape(*flat.shape[:-1], *passes.grid.shape) for flat in (by_pixel[:3], guess, scales))
    mean, squares = by_bands(about_the_mean, *maps).reshape(2, -1)
    frame_gaps = by_frame[:, 0]
    frame_squares = by_frame[:, 1]
    products = by_frame[:, 2:]
    first_round = None
    if directions is not None:
        # The first image is `count` times the step s from the guess to the mean, and |x − s|² = |x|² − 2·x·s + |s|².
        shared = products[kept].mean(axis=0)
        frame_squares = np.maximum(frame_squares - (2 * products[:, 0] - shared[0]) / count, 0)
        first_round = GramProducts(directions, by_pixel[3:], (products - shared)[:, 1:], frame_squares)
    return Moments(mean, squares, frame_gaps, products if gram else None, first_round)


def _copies(tiles: Tiles) -> list[tuple[slice, Array]]:
    """Return a copy of each tile, with its range of pixels."""
    return [(part, tile.copy()) for part, tile in tiles]


def _project(tiles: Tiles, patterns: Array) -> Floats:
    """Return a block's products with the patterns as (frames, patterns + 1), with its squared norms last."""
    parts = (np.column_stack([tile @ patterns[:, part].T, np.vecdot(tile, tile)]) for part, tile in tiles)
    return np.asarray(sum(part.astype(float) for part in parts))


def _combine(tiles: Tiles, weights: Array, pixels: int) -> Array:
    """Return a block's weighted sums of frames, as (len(weights), pixels)."""
    images = np.zeros((len(weights), pixels), weights.dtype)
    for part, tile in tiles:
        np.matmul(weights, tile, out=images[:, part])
    return images


def _apply_gram(tiles: Tiles, weights: Array, images: Array) -> Floats:
    """Return a block's part of X·XᵀQ, with its squared norms as the last column.

    It writes (XᵀQ)ᵀ into `images`, so it must run in a thread of this process.
    """
    total = np.zeros((weights.shape[1], len(weights) + 1))
    for part, tile in tiles:
        images[:, part] = combined = weights @ tile
        total[:, :-1] += tile @ combined.T
        total[:, -1] += np.vecdot(tile, tile)
    return total


def _moments(tiles: Tiles, rows: Array, gram: bool, pixels: int) -> tuple[Array, Floats]:
    """Return a block's sums for each pixel and for each frame.

    The rows for the pixels are: missing values, squares, and the images rows·X, of which the first sums the kept
    frames. The columns for the frames are: missing values, squares, and the products with those images or, with
    `gram`, with every frame.
    """
    kept = rows[0]
    by_pixel = np.zeros((2 + len(rows), pixels), kept.dtype)
    by_frame = np.zeros((len(kept), 2 + (len(kept) if gram else len(rows))))
    left_out = np.flatnonzero(kept == 0)
    for part, tile in tiles:
        images = rows @ tile
        if not np.isfinite(images[0]).all():
            missing = ~np.isfinite(tile)
            tile[missing] = 0
            by_frame[:, 0] += missing.sum(axis=1)
            by_pixel[0, part] = gaps = kept @ missing
            if gram or len(rows) > 1:  # all frames are here, so a gap can count as the mean already
                step = kept @ tile / np.maximum(kept.sum() - gaps, 1)
                np.copyto(tile, step, where=missing)
                tile[:, gaps > _MOST_GAPS * kept.sum()] = 0
            images = rows @ tile
        by_pixel[2:, part] = images
        if gram:
            by_frame[:, 2:] += tile @ tile.T
        elif len(rows) > 1:
            by_frame[:, 2:] += tile @ images.T
            by_frame[:, 1] += np.vecdot(tile, tile)
        tile[left_out] = 0
        by_pixel[1, part] = np.einsum("fp,fp->p", tile, tile)
    return by_pixel, by_frame
