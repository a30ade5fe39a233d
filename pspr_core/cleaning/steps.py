"""The cleaning of a run. Each step looks first, and acts only where it is needed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._blocks.passes import passes_over
from ..arrays import Array, Box, Flags, Floats, Grid
from ..choices import Choices
from ..progress import Progress
from ..stack import TRIPLES, Stack
from .atoms import find_clouds
from .failed import StructureGauge, in_triples, least_structure
from .light import correct_light
from .pictures import pictured
from .pixels import drowning_pixels, noise_weights, stray_pixels
from .record import BLOCK_VALUES, Cleaning, probe_of
from .sample import SHORTEST_SIDE, Sample, spread_frames, take_frames
from .spikes import SpikeLimits
from .strangers import stranger_clouds

_FRAMES, _VALUES = 32, 2**22
_MORE_FRAMES = 128
_SMALL_CLOUDS = 0.4  # of the region
_MOST_NAMED = 10
_SAFE_RANGE = 1e-15, 1e15  # for squares in float32


@dataclass(frozen=True, eq=False)
class CleanRun:
    """The region's `frames`, its pixels' `weights` (0 to ignore one; None if all are 1), and the `failed` shots."""

    frames: Any
    weights: Floats | None
    failed: Flags
    cleaning: Cleaning


def clean_run(
    stack: Stack, region: Box, kept: Flags, choices: Choices, scheduler: str | None, progress: Progress
) -> CleanRun:
    cleaning, lit = correct_light(stack.frames, probe_of(stack), kept, choices)
    frames = cleaning.frames(stack, region, progress)
    untouched = CleanRun(frames, None, np.zeros(len(kept), bool), cleaning)
    if min(frames.shape[1:]) < SHORTEST_SIDE:
        return untouched
    with np.errstate(all="ignore"):
        sample = Sample.of(take_frames(frames, spread_frames(kept, frames[0].size, _FRAMES, _VALUES)))
    if not _SAFE_RANGE[0] < sample.peak_swing < _SAFE_RANGE[1]:
        return untouched

    weights = None
    if "pixels" not in choices.skip_cleaning:
        top, bottom, left, right = region
        lit = None if lit is None else lit[top:bottom, left:right]
        more = (np.asarray(frames[frame]) - sample.mean for frame in spread_frames(kept, 1, _MORE_FRAMES, _VALUES))
        cleaning, weights = _weigh_pixels(cleaning, sample, lit, region, more)
    usable = np.isfinite(sample.mean) & (True if weights is None else weights > 0)
    if weights is not None:
        sample = replace(sample, variance=np.where(usable, sample.variance, np.nan))
    limits = None if "spikes" in choices.skip_cleaning else SpikeLimits.of(sample, usable, frames.dtype.kind != "f")
    gauge = StructureGauge.on(usable * (1 if weights is None else weights))
    means, structure, spikes = _survey(frames, limits, gauge, usable, scheduler, progress)

    said = any(note.startswith(TRIPLES) for note in stack.notes)
    cleaning = replace(
        cleaning, _spikes=limits, looks_like_triples=lit is None and (said or in_triples(means, structure))
    )
    if spikes[kept].any():
        worst, hit = int(np.argmax(spikes * kept)), np.count_nonzero(spikes[kept])
        before = np.asarray(frames[worst], np.float32)
        text = f"Left out {spikes[kept].sum():,} spiked pixels, as from cosmic rays, in {hit:,} of the shots."
        after = Cleaning(_spikes=limits).block((0, len(before), 0, before.shape[1]), None, before[None])[0]
        cleaning = replace(
            cleaning, steps=(*cleaning.steps, pictured("spikes", text, f"frame {worst}", before, after, region))
        )
        frames = Cleaning(_spikes=limits).frames(frames, (0, len(before), 0, before.shape[1]), progress, new_shots=True)
    failed = untouched.failed
    if "failed" not in choices.skip_cleaning and not cleaning.looks_like_triples:
        gauge = replace(gauge, least=least_structure(structure[kept]))
        failed = kept & (structure < gauge.least)
        cleaning = replace(cleaning, _gauge=gauge)
        if failed.any():
            cleaning = _with_failed_shots(cleaning, frames, stack.names, failed, kept, region)
    return CleanRun(frames, weights, failed, cleaning)


def _weigh_pixels(
    cleaning: Cleaning, sample: Sample, lit: Flags | None, region: Box, more_swings: Iterable[Array]
) -> tuple[Cleaning, Floats | None]:
    known = np.isfinite(sample.mean)
    usable = known if lit is None or not (known & lit).any() else known & lit
    unlit = np.zeros_like(known) if lit is None else ~lit & ~usable
    stray = stray_pixels(replace(sample, variance=np.where(usable, sample.variance, np.nan)), lit is not None) & usable
    usable = usable & ~stray
    noise = sample.noise_variance(usable)
    clouds = find_clouds(sample, noise, usable)
    strangers = drowning = np.zeros_like(known)
    if clouds.any():
        strangers = stranger_clouds(sample, clouds, usable, more_swings)
        atoms, usable = (clouds > 0) & ~strangers, usable & ~strangers
        drowning = drowning_pixels(sample, noise, usable, atoms)
        cleaning = replace(cleaning, atoms_box=_box_round(atoms, region))
    evening = noise_weights(sample, noise, usable & ~drowning, lit is not None)

    done = []
    if unlit.any():
        done.append(f"left out the {unlit.mean():.0%} of the pixels that the probe does not light")
    if stray.any():
        places = [f"({row + region[0]}, {column + region[2]})" for row, column in np.argwhere(stray)[: _MOST_NAMED + 1]]
        done.append(f"masked hot, dead or counting pixels at (row, column) {_listing(places, int(stray.sum()))}")
    if strangers.any():
        row, column = np.rint(np.argwhere(strangers).mean(axis=0)).astype(int) + np.array(region[::2])
        done.append(f"left out a cloud about ({row}, {column}) that has no fringe and changes on its own")
    if drowning.any():
        done.append(f"left out the {drowning.mean():.0%} of the pixels that have no atoms and only add noise")
    if evening is not None:
        done.append("gave the noisiest pixels less weight")
    if not done:
        return cleaning, None
    weights = np.where(unlit | stray | strangers | drowning, 0, 1 if evening is None else evening).astype(np.float32)
    text = "; ".join(done)
    spread = np.sqrt(sample.variance)
    after = np.where(weights > 0, spread * weights, np.nan)
    step = pictured("pixels", f"{text[0].upper()}{text[1:]}.", "each pixel's standard deviation", spread, after, region)
    return replace(cleaning, steps=(*cleaning.steps, step)), weights


def _survey(
    frames: Any,
    limits: SpikeLimits | None,
    gauge: StructureGauge,
    usable: Flags,
    scheduler: str | None,
    progress: Progress,
) -> tuple[Floats, Floats, Array]:
    """One pass for each frame's mean, its structure, and its number of spikes."""
    found = np.zeros((3, len(frames)))
    grid = Grid.within(frames.shape[1:], None, 1)
    task = partial(_survey_block, limits, gauge, usable)
    with passes_over(frames, grid, None if isinstance(frames, np.ndarray) else scheduler) as passes:
        for block, figures, share in passes.run(lambda block: task, max(4 * BLOCK_VALUES // usable.size, 1)):
            found[:, block.frames] = figures
            progress("Looking for failed shots and spikes", share)
    return found[0], found[1], found[2].astype(int)


def _survey_block(limits: SpikeLimits | None, gauge: StructureGauge, usable: Flags, frames: Array) -> Floats:
    spikes = limits.find(frames, usable) if limits else (np.zeros(0, int),)
    if len(spikes[0]):
        frames = frames.astype(np.float32)
        frames[spikes] = np.nan
    return np.array([*gauge.read(frames), np.bincount(spikes[0], minlength=len(frames))])


def _with_failed_shots(
    cleaning: Cleaning, frames: Any, names: tuple[str, ...], failed: Flags, kept: Flags, region: Box
) -> Cleaning:
    numbers = np.flatnonzero(failed)
    named = _listing([names[frame] for frame in numbers[: _MOST_NAMED + 1]], len(numbers))
    text = (
        f"Left out {len(numbers):,} failed {'shot' if len(numbers) == 1 else 'shots'} with few atoms or none: {named}."
    )
    good = int(np.argmax(kept & ~failed))
    images = take_frames(frames, np.array([numbers[0], good]))
    step = pictured("failed", text, f"frame {numbers[0]} goes, and frame {good} stays", images[0], images[1], region)
    return replace(cleaning, steps=(*cleaning.steps, step))


def _listing(first: list[str], count: int) -> str:
    return (
        ", ".join(first)
        if count <= len(first)
        else f"{', '.join(first[:_MOST_NAMED])} and {count - _MOST_NAMED:,} more"
    )


def _box_round(atoms: Flags, region: Box) -> Box | None:
    rows, columns = (np.flatnonzero(atoms.any(axis=axis)) for axis in (1, 0))
    if not rows.size or (np.ptp(rows) + 1) * (np.ptp(columns) + 1) > _SMALL_CLOUDS * atoms.size:
        return None
    top, _, left, _ = region
    return top + int(rows[0]), top + int(rows[-1]) + 1, left + int(columns[0]), left + int(columns[-1]) + 1
