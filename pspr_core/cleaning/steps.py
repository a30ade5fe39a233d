"""The cleaning of a run, step by step. Each step acts only where it is needed."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._engine.grid import Grid, spread_frames
from .._engine.passes import passes_over
from ..choices import Choices
from ..errors import PSPRError
from ..stack import Stack
from ..types import Array, Box, Flags, Floats, Progress
from ..wording import counted, listing
from .failed import StructureGauge, are_raw_triples, failure_threshold
from .light import correct_light
from .record import BLOCK_VALUES, MOST_NAMED, Cleaning, illustrated_step, probe_of
from .sample import SHORTEST_SIDE, Sample, sample_indices, take_frames
from .spikes import SpikeLimits
from .weighing import weigh_pixels

_FRAMES = 32
_VALUES = 2**22
_MORE_FRAMES = 128
_SAFE_RANGE = 1e-15, 1e15  # for squares in float32


@dataclass(frozen=True, eq=False)
class CleanRun:
    """A cleaned run: the region's `frames`, its pixels' `weights` (None if all are 1), and the `failed` shots.

    A pixel with weight 0 is ignored.
    """

    frames: Any
    weights: Floats | None
    failed: Flags
    cleaning: Cleaning


def clean_run(
    stack: Stack, region: Box, kept: Flags, choices: Choices, scheduler: str | None, progress: Progress
) -> CleanRun:
    """Return a region of the run, cleaned: correct the light, weigh the pixels, then find spikes and failed shots."""
    cleaning, lit = correct_light(stack.frames, probe_of(stack), kept, choices)
    frames = cleaning.frames(stack, region, progress)
    untouched = CleanRun(frames, None, np.zeros(len(kept), bool), cleaning)
    if min(frames.shape[1:]) < SHORTEST_SIDE:
        return untouched
    with np.errstate(all="ignore"):
        sample = Sample.of(np.asarray(frames[sample_indices(kept, frames[0].size, _FRAMES, _VALUES)]))
    if not _SAFE_RANGE[0] < sample.peak_std < _SAFE_RANGE[1]:
        return untouched

    weights = None
    if "pixels" not in choices.skip_cleaning:
        top, bottom, left, right = region
        lit = None if lit is None else lit[top:bottom, left:right]
        more = (np.asarray(frames[frame]) for frame in spread_frames(kept, _MORE_FRAMES))
        cleaning, weights = weigh_pixels(cleaning, sample, lit, region, more)
    usable = np.isfinite(sample.mean) & (True if weights is None else weights > 0)
    if weights is not None:
        sample = sample.only(usable)
    limits = None if "spikes" in choices.skip_cleaning else SpikeLimits.of(sample, usable, frames.dtype.kind != "f")
    gauge = StructureGauge.on(usable if weights is None else usable * weights)
    del sample
    means, structure, noise, spikes = _survey(frames, limits, gauge, usable, scheduler, progress)

    cleaning = replace(
        cleaning,
        spike_limits=limits,
        looks_like_triples=lit is None and (stack.looks_like_triples or are_raw_triples(means, structure)),
    )
    if spikes[kept].any():
        cleaning, frames = _without_spikes(cleaning, frames, spikes * kept, region, progress)
    failed = untouched.failed
    if "failed" not in choices.skip_cleaning and not cleaning.looks_like_triples:
        gauge = replace(gauge, least=failure_threshold(structure[kept], noise[kept]))
        failed = kept & (structure < gauge.least)
        if (defringed := _without_skipped_fringes(stack, region, kept, choices, progress)) is not None:
            _, structure, noise, _ = _survey(defringed, limits, gauge, usable, scheduler, progress)
            failed |= kept & (structure < failure_threshold(structure[kept], noise[kept]))
        cleaning = replace(cleaning, gauge=gauge)
        if failed.any():
            cleaning = _with_failed_shots(cleaning, frames, stack.names, failed, kept, region)
    return CleanRun(frames, weights, failed, cleaning)


def _without_skipped_fringes(stack: Stack, region: Box, kept: Flags, choices: Choices, progress: Progress) -> Any:
    """Return the frames less the probe's fringes, if it has some and that step is off; else None.

    In an empty shot, those fringes would pass for atoms.
    """
    if "probe" in choices.skip_cleaning and (probe := probe_of(stack)) is not None:
        with suppress(PSPRError):  # boxes that leave no room for the fit must not stop a run that skips it
            cleaning, _ = correct_light(stack.frames, probe, kept, replace(choices, skip_cleaning=()))
            return cleaning.frames(stack, region, progress) if cleaning.probe_model else None
    return None


def _survey(
    frames: Any,
    limits: SpikeLimits | None,
    gauge: StructureGauge,
    usable: Flags,
    scheduler: str | None,
    progress: Progress,
) -> tuple[Floats, Floats, Floats, Array]:
    """Return each frame's mean, structure, noise and number of spikes, from one pass."""
    survey = np.zeros((4, len(frames)))
    grid = Grid.within(frames.shape[1:], None, 1)
    task = partial(_survey_block, limits, gauge, usable)
    with passes_over(frames, grid, None if isinstance(frames, np.ndarray) else scheduler) as passes:
        for block, figures, share in passes.run(lambda block: task, max(4 * BLOCK_VALUES // usable.size, 1)):
            survey[:, block.frames] = figures
            progress("Looking for failed shots and spikes", share)
    return survey[0], survey[1], survey[2], survey[3].astype(int)


def _survey_block(limits: SpikeLimits | None, gauge: StructureGauge, usable: Flags, frames: Array) -> Floats:
    """Return the four figures of `_survey` for a block, as (4, frames)."""
    spikes = limits.find(frames, usable) if limits else (np.zeros(0, int),) * 3
    return np.array([*gauge.read(frames, spikes), np.bincount(spikes[0], minlength=len(frames))])


def _without_spikes(
    cleaning: Cleaning, frames: Any, spikes: Array, region: Box, progress: Progress
) -> tuple[Cleaning, Any]:
    """Return the cleaning with this step, and the frames with NaN for each spike. `spikes` counts them by frame."""
    whole = (0, frames.shape[1], 0, frames.shape[2])
    worst = np.array([spikes.argmax()])
    despiked = Cleaning(spike_limits=cleaning.spike_limits).frames(frames, whole, progress, new_shots=True)
    text = (
        f"Left out {counted(spikes.sum(), 'spike')}, such as cosmic rays, in {np.count_nonzero(spikes):,} of the shots."
    )
    before, after = (take_frames(images, worst)[0] for images in (frames, despiked))
    return cleaning.after(illustrated_step("spikes", text, f"frame {worst[0]}", before, after, region)), despiked


def _with_failed_shots(
    cleaning: Cleaning, frames: Any, names: tuple[str, ...], failed: Flags, kept: Flags, region: Box
) -> Cleaning:
    """Return the cleaning with a step that names the failed shots, and shows one beside a good one."""
    numbers = np.flatnonzero(failed)
    named = listing([names[frame] for frame in numbers], MOST_NAMED)
    text = f"Left out {counted(len(numbers), 'failed shot')} with few atoms or none: {named}."
    good = int(np.argmax(kept & ~failed))
    images = take_frames(frames, np.array([numbers[0], good]))
    step = illustrated_step(
        "failed", text, f"frame {numbers[0]} goes, and frame {good} stays", images[0], images[1], region
    )
    return cleaning.after(step)
