"""The step that decides how much each pixel counts in the PCA."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..arrays import Array, Box, Flags, Floats
from ..wording import listing
from .atoms import find_clouds
from .pictures import MOST_NAMED, pictured
from .pixels import noise_weights, stray_pixels, surroundings
from .record import Cleaning
from .sample import Sample
from .strangers import stranger_clouds

_SMALL_CLOUDS = 0.4  # of the region


def weigh_pixels(
    cleaning: Cleaning, sample: Sample, lit: Flags | None, region: Box, more_swings: Iterable[Array]
) -> tuple[Cleaning, Floats | None]:
    """The weights are 0 for a pixel to leave out, or None if all are 1. `lit` is given for optical densities."""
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
        outside = surroundings(sample, noise, usable, atoms)
        drowning = usable & ~atoms & (outside.empty and outside.harmful)
        cleaning = replace(cleaning, atoms_box=_box_round(atoms, region) if outside.empty else None)
    evening = noise_weights(sample, noise, usable & ~drowning, lit is not None)

    done = []
    if unlit.any():
        done.append(f"left out the {unlit.mean():.0%} of the pixels that the probe does not light")
    if stray.any():
        places = [f"({row + region[0]}, {column + region[2]})" for row, column in np.argwhere(stray)[:MOST_NAMED]]
        done.append(
            f"masked hot, dead or counting pixels at (row, column) {listing(places, MOST_NAMED, int(stray.sum()))}"
        )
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
    return cleaning.after(step), weights


def _box_round(atoms: Flags, region: Box) -> Box | None:
    rows, columns = (np.flatnonzero(atoms.any(axis=axis)) for axis in (1, 0))
    if not rows.size or (np.ptp(rows) + 1) * (np.ptp(columns) + 1) > _SMALL_CLOUDS * atoms.size:
        return None
    top, _, left, _ = region
    return top + int(rows[0]), top + int(rows[-1]) + 1, left + int(columns[0]), left + int(columns[-1]) + 1
