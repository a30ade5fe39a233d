"""Passes over a stack in blocks, so that its size does not matter."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..errors import PSPRError
from ..stack import Stack
from ..types import Array
from .cluster import dask_runner
from .grid import Grid, bin_pixels
from .threads import Index, Outcome, Runner, run_in_threads, single_threaded_blas
from .worker_copy import WorkerCopy

_BLOCK_FRAMES = 256
_BLOCK_VALUES = 2**23
_MOST_BLOCK_PIXELS = 2**17
_TILE_VALUES = 2**20  # a converted tile stays in the processor's cache
_FEWEST_TILE_PIXELS = 256
_MOST_FRAMES_IN_A_TILE = 2**14


def images_of(stack: Any) -> Any:
    """Return the checked (frames, rows, columns) array of a stack, an array or a Dask array, without a copy."""
    images = stack.frames if isinstance(stack, Stack) else stack
    if isinstance(images, str | os.PathLike):
        raise PSPRError("This is a path, not a stack of images; open it with pspr_core.load first.")
    if isinstance(images, np.ma.MaskedArray):
        images = np.ma.filled(images.astype(float), np.nan)
    if not isinstance(images, np.ndarray) and not hasattr(images, "dask"):
        try:
            images = np.asarray(images)
        except ValueError as error:
            raise PSPRError("The frames differ in size; crop them to one size.") from error
    if images.ndim != 3 or images.dtype.kind not in "buif":
        raise PSPRError(
            f"An array of shape {images.shape} and type {images.dtype} is no stack of images; "
            "give real numbers as (frames, rows, columns)."
        )
    return images


@dataclass(frozen=True, eq=False)
class Block:
    """A band of grid rows in a range of frames. `pixels` indexes the flattened grid, and `index` the raw images."""

    frames: slice
    pixels: slice
    index: Index

    @property
    def size(self) -> int:
        """The number of the block's pixels in each frame."""
        return int(self.pixels.stop - self.pixels.start)


@dataclass(frozen=True, eq=False)
class Passes:
    """A stack on a grid, with the runner that calls functions on its blocks."""

    images: Any
    grid: Grid
    runner: Runner
    weights: Array | None = None
    """A flat weight for each pixel of the grid, applied only to tiles. A pixel with weight 0 is ignored."""

    @property
    def can_take_all_frames(self) -> bool:
        """Whether a block may span all frames. On Dask it may not, since blocks should follow the chunks."""
        return self.runner is run_in_threads and len(self.images) <= _MOST_FRAMES_IN_A_TILE

    def run(
        self, task: Callable[[Block], Callable[[Array], Outcome]], whole_frames: int = 0, all_frames: bool = False
    ) -> Iterator[tuple[Block, Outcome, float]]:
        """Yield each block, the result of `task(block)` on its raw pixels, and the fraction of the pass that is done.

        With `whole_frames`, a block holds that many frames and is never split into bands.
        """
        rows, columns = self.grid.shape
        top, _, left, right = self.grid.region
        step = self.grid.binning
        count = len(self.images)
        groups = 1 if all_frames else math.ceil(count / _BLOCK_FRAMES)
        frames = whole_frames or math.ceil(count / groups)
        pixels = min(_BLOCK_VALUES // frames, _MOST_BLOCK_PIXELS)
        band = rows if whole_frames else max(1, pixels // (columns * step**2))
        blocks = []
        for first in range(0, count, frames):
            for row in range(0, rows, band):
                frame_range = slice(first, min(first + frames, count))
                end = min(row + band, rows)
                index = (frame_range, slice(top + row * step, top + end * step), slice(left, right))
                blocks.append(Block(frame_range, slice(row * columns, end * columns), index))
        outcomes = self.runner(self.images, [(block.index, task(block)) for block in blocks])
        for done, (block, outcome) in enumerate(zip(blocks, outcomes, strict=True), 1):
            yield block, outcome, done / len(blocks)

    def on_tiles(
        self,
        function: Callable[..., Outcome],
        centre: Array,
        gaps: bool,
        arguments: Callable[[Block], tuple[Any, ...]],
        all_frames: bool = False,
    ) -> Iterator[tuple[Block, Outcome, float]]:
        """Yield each block, `function(tiles, *arguments(block))` on its centred tiles, and the fraction done."""

        def task(block: Block) -> Callable[[Array], Outcome]:
            weights = None if self.weights is None else self.weights[block.pixels]
            tiles = partial(_tiles, self.grid.binning, centre[block.pixels], weights, gaps)
            return partial(_call, function, tiles, arguments(block))

        return self.run(task, all_frames=all_frames)


Tiles = Iterator[tuple[slice, Array]]
"""A block's ranges of pixels, each with its centred (frames, pixels) values. The next tile overwrites the last.

Ranges in which every weight is 0 are skipped.
"""


def _call(
    function: Callable[..., Outcome], tiles: Callable[[Array], Tiles], arguments: tuple[Any, ...], raw: Array
) -> Outcome:
    with np.errstate(invalid="ignore", over="ignore"):
        return function(tiles(raw), *arguments)


def _tiles(binning: int, centre: Array, weights: Array | None, gaps: bool, raw: Array) -> Tiles:
    """Yield a block's tiles: binned, minus `centre`, and weighted. With `gaps`, missing values become 0."""
    values = (raw if binning == 1 else bin_pixels(raw, binning, centre.dtype)).reshape(len(raw), -1)
    width = min(values.shape[1], max(_TILE_VALUES // len(values) // 64 * 64, _FEWEST_TILE_PIXELS))
    buffer = np.empty(len(values) * width, centre.dtype)
    for start in range(0, values.shape[1], width):
        part = slice(start, min(start + width, values.shape[1]))
        if weights is not None:
            if not (weighted := np.flatnonzero(weights[part])).size:
                continue
            part = slice(start + weighted[0], start + weighted[-1] + 1)
        tile = buffer[: len(values) * (part.stop - part.start)].reshape(len(values), -1)
        np.copyto(tile, values[:, part], casting="unsafe")
        tile -= centre[part]  # before any product, or float32 loses a weak fringe on a large offset
        is_weighted = weights is not None and (weights[part] != 1).any()
        if weights is not None and is_weighted:
            tile *= weights[part]
        if (gaps or is_weighted) and not (is_finite := np.isfinite(tile)).all():
            np.copyto(tile, 0, where=~is_finite if gaps or weights is None else weights[part] == 0)
        yield part, tile


@contextmanager
def passes_over(
    images: Any, grid: Grid, scheduler: str | None = None, weights: Array | None = None, copy: WorkerCopy | None = None
) -> Iterator[Passes]:
    """Yield `Passes` that run in this process's threads, or on Dask for a Dask array or a scheduler's address."""
    if scheduler is None and isinstance(images, np.ndarray):
        with single_threaded_blas():
            yield Passes(images, grid, run_in_threads, weights)
    else:
        with dask_runner(scheduler, copy) as runner:
            yield Passes(images, grid, runner, weights)
