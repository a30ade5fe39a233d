"""The step that decides how much each pixel counts in the PCA."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._engine.grid import bin_pixels
from ..types import Array, Box, Flags, Floats
from ..wording import counted, listing
from .atoms import find_clouds
from .overview import Overview
from .pictures import MOST_NAMED, pictured
from .pixels import noise_weights, stray_pixels, surroundings
from .record import Cleaning
from .sample import Sample
from .strangers import stranger_clouds

_SMALL_CLOUDS = 0.4  # of the region


def weigh_pixels(
    cleaning: Cleaning, sample: Sample, lit: Flags | None, region: Box, more_frames: Iterable[Array]
) -> tuple[Cleaning, Floats | None]:
    """The weights are 0 for a pixel to leave out, or None if all are 1. `lit` is given for optical densities."""
    known = np.isfinite(sample.mean)
    usable = known if lit is None or not (known & lit).any() else known & lit
    none = np.zeros(known.shape, bool)
    unlit = none if lit is None else ~lit & ~usable
    stray = stray_pixels(sample.only(usable), lit is not None) & usable
    usable = usable & ~stray
    seen = Overview.of(sample, usable)
    clouds = find_clouds(seen)
    strangers = drowning = np.zeros_like(seen.usable)
    if clouds.any():
        more_swings = (bin_pixels(np.where(usable, frame - sample.mean, 0), seen.binning) for frame in more_frames)
        strangers = stranger_clouds(seen, clouds, more_swings)
        atoms, seen = (clouds > 0) & ~strangers, seen.without(strangers)
        outside = surroundings(seen, atoms)
        drowning = ~atoms & ~strangers & (outside.empty and outside.harmful)
        box = _box_round(seen.on_camera(atoms), region) if outside.empty else None
        cleaning = replace(cleaning, atoms_box=box)
    evening = noise_weights(seen.without(drowning), lit is not None) if seen.usable.any() else None
    strangers, drowning = (seen.on_camera(part) & usable if part.any() else none for part in (strangers, drowning))

    done = []
    if unlit.any():
        done.append(f"left out {_how_many(unlit)} that the probe does not light")
    if stray.any():
        places = [f"({row + region[0]}, {column + region[2]})" for row, column in np.argwhere(stray)[:MOST_NAMED]]
        done.append(
            f"masked hot, dead or counting pixels at (row, column) {listing(places, MOST_NAMED, int(stray.sum()))}"
        )
    if strangers.any():
        row, column = np.rint(np.argwhere(strangers).mean(axis=0)).astype(int) + np.array(region[::2])
        done.append(f"left out a cloud about ({row}, {column}) that has no fringe and changes on its own")
    if drowning.any():
        done.append(f"left out {_how_many(drowning)} that have no atoms and only add noise")
    if evening is not None:
        done.append("gave the noisiest pixels less weight")
    if not done:
        return cleaning, None
    weights = (~(unlit | stray | strangers | drowning)).astype(np.float32)
    if evening is not None:
        weights *= seen.on_camera(evening)
    text = "; ".join(done)
    spread = np.sqrt(sample.variance)
    after = np.where(weights > 0, spread * weights, np.nan)
    step = pictured("pixels", f"{text[0].upper()}{text[1:]}.", "each pixel's standard deviation", spread, after, region)
    return cleaning.after(step), weights


def _how_many(pixels: Flags) -> str:
    return f"the {pixels.mean():.0%} of the pixels" if pixels.mean() >= 0.01 else counted(int(pixels.sum()), "pixel")


def _box_round(atoms: Flags, region: Box) -> Box | None:
    rows, columns = (np.flatnonzero(atoms.any(axis=axis)) for axis in (1, 0))
    if not rows.size or (np.ptp(rows) + 1) * (np.ptp(columns) + 1) > _SMALL_CLOUDS * atoms.size:
        return None
    top, _, left, _ = region
    return top + int(rows[0]), top + int(rows[-1]) + 1, left + int(columns[0]), left + int(columns[-1]) + 1
