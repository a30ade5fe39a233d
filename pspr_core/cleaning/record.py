"""The record of how a run was cleaned, which can clean new frames in the same way."""

import math
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from textwrap import shorten
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .._engine.grid import Grid, bin_pixels
from .._engine.passes import Passes, images_of
from .._engine.store import FrameStore
from .._engine.threads import run_in_threads
from ..errors import PSPRError
from ..stack import Stack
from ..types import Array, Box, Flags, Floats, Progress
from .failed import StructureGauge
from .probe import ProbeModel
from .spikes import SpikeLimits

BLOCK_VALUES = 2**21
MOST_NAMED = 10  # pixels or shots in a step's text
_LONGEST_SIDE = 256  # of a step's images, which are saved with the result
_LAST_CLEANED: WeakKeyDictionary[Stack, dict[tuple["Cleaning", Box], Any]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class CleaningStep:
    """One thing that the cleaning did.

    Attributes
    ----------
    name : "offset", "saturation", or one of `Choices.CLEANING_STEPS`.
    text : what it did, in a sentence.
    shown : what `before` and `after` are images of. They cover `box` of the camera, at a reduced resolution.
    """

    name: str
    text: str
    shown: str
    before: Floats
    after: Floats
    box: Box

    def __repr__(self) -> str:
        return f"<CleaningStep {self.name}: {shorten(self.text, 80, placeholder=' …')}>"


def illustrated_step(name: str, text: str, shown: str, before: Floats, after: Floats, box: Box) -> CleaningStep:
    """Return a step whose images of before and after are binned to a size that a result can keep."""
    binning = min(math.ceil(max(before.shape) / _LONGEST_SIDE), *before.shape)
    before, after = (bin_pixels(image, binning, np.float32) for image in (before, after))
    return CleaningStep(name, text, shown, before, after, box)


@dataclass(frozen=True, eq=False)
class Cleaning:
    """The record of a run's cleaning. Without any `steps`, the frames were analysed as they are.

    Attributes
    ----------
    atoms_box : the part of the camera that has the atoms, if that is well under all of it.
    looks_like_triples : the frames seem to be raw absorption frames that were not read as such.
    offset : the level that was subtracted from the counts.
    """

    steps: tuple[CleaningStep, ...] = ()
    atoms_box: Box | None = None
    looks_like_triples: bool = False
    offset: float = 0.0
    saturation: float | None = None
    probe_model: ProbeModel | None = None
    spike_limits: SpikeLimits | None = None
    gauge: StructureGauge | None = None

    def __repr__(self) -> str:
        return f"<Cleaning: {', '.join(step.name for step in self.steps) or 'nothing was changed'}>"

    def after(self, step: CleaningStep) -> "Cleaning":
        """Return the record with one more step."""
        return replace(self, steps=(*self.steps, step))

    def did(self, name: str) -> bool:
        """Return whether the step of that name acted."""
        return any(step.name == name for step in self.steps)

    def frames(self, stack: Any, region: Box, progress: Progress, new_shots: bool = False) -> Any:
        """Return a region of the cleaned frames: a view if nothing changes, and else a copy, on disk if it is large."""
        images = images_of(stack)
        probe = probe_of(stack)
        if self.saturation and probe is None:
            raise PSPRError(
                "The saturation can be corrected only with the probe frames; load the run with absorption on."
            )
        if self.probe_model and probe is None and not new_shots:
            raise PSPRError(
                "The probe's fringes can be removed only with the probe frames; give the stack that `load` returned, "
                "and not its array."
            )
        if isinstance(stack, Stack) and not new_shots and (self, region) in _LAST_CLEANED.get(stack, {}):
            return _LAST_CLEANED[stack][self, region]
        top, bottom, left, right = region
        despiking = self.spike_limits is not None and (new_shots or self.did("spikes"))
        if not (despiking or self.offset or self.saturation or (self.probe_model and probe is not None)):
            return images[:, top:bottom, left:right]
        if not isinstance(images, np.ndarray):
            whole_frames = images.rechunk({0: "auto", 1: -1, 2: -1})
            chunks = (whole_frames.chunks[0], (bottom - top,), (right - left,))
            return whole_frames.map_blocks(partial(self.block, region, None), chunks=chunks, dtype=np.float32)
        grid = Grid.within(images.shape[1:], None, 1)
        with closing(FrameStore(len(images))) as store:
            for _, block, share in Passes(images, grid, run_in_threads).run(
                lambda block: partial(self.block, region, None if probe is None else probe[block.frames]),
                max(BLOCK_VALUES // images[0].size, 1),
            ):
                store.append(block)
                progress("Cleaning the images", share)
            return store.frames()

    def remember(self, stack: Stack, region: Box, cleaned: Any) -> None:
        """Cache the result of `frames` for as long as the stack lives, so that a refinement need not clean again."""
        _LAST_CLEANED[stack] = {(self, region): cleaned}

    def block(self, region: Box, probe: Array | None, frames: Array) -> Array:
        """Return a block of whole frames, cleaned and then cropped to the region."""
        top, bottom, left, right = region
        precision = np.result_type(frames.dtype, np.float32)
        if probe is not None and (self.offset or self.saturation or self.probe_model):
            frames = self._optical_density(frames.astype(precision, copy=False), probe)[:, top:bottom, left:right]
        else:
            frames = np.subtract(frames[:, top:bottom, left:right], self.offset, dtype=precision)
        if self.spike_limits:
            frames[self.spike_limits.find(frames)] = np.nan
        return frames

    def failed(self, cleaned: Any) -> Flags:
        """Return a mask of the cleaned frames that have no atoms, by the run's own threshold."""
        if self.gauge is None:
            return np.zeros(len(cleaned), bool)
        step = max(BLOCK_VALUES // (cleaned.shape[1] * cleaned.shape[2]), 1)
        parts = [
            self.gauge.read(np.asarray(cleaned[start : start + step]))[1] for start in range(0, len(cleaned), step)
        ]
        return np.asarray(np.concatenate(parts) < self.gauge.least)

    def _optical_density(self, plain: Array, probe: Array) -> Array:
        """Return ln(light / atoms) + (light − atoms) / I_sat, from the plain optical density ln(probe / atoms)."""
        with np.errstate(all="ignore"):
            atoms = np.exp(-plain)
            light = probe
            atoms *= probe
            if self.offset:
                atoms = atoms - np.float32(self.offset)
                light = light - np.float32(self.offset)
            if self.probe_model:
                light = self.probe_model.light(
                    atoms.astype(np.float32, copy=False), light.astype(np.float32, copy=False)
                )
            density = np.log(light / atoms)
            if self.saturation:
                density += (light - atoms) / np.float32(self.saturation)
            density[(atoms <= 0) | np.isinf(density)] = np.nan
            return np.asarray(density, plain.dtype)


def probe_of(stack: Any) -> Array | None:
    """Return the stack's probe frames, or None if it has none that match its frames."""
    if isinstance(stack, Stack) and stack.probe is not None and isinstance(stack.frames, np.ndarray):
        return stack.probe if stack.probe.shape == stack.frames.shape else None
    return None
