"""The step that decides how much each pixel counts in the PCA."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._engine.grid import bin_pixels
from ..types import Array, Box, Flags, Floats
from ..wording import counted, listing
from .atoms import label_atom_regions
from .fringeless_clouds import find_fringeless_clouds
from .overview import Overview
from .pixels import defective_pixels, equalising_weights, judge_surroundings
from .record import MOST_NAMED, Cleaning, illustrated_step
from .sample import Sample

_SMALL_CLOUDS = 0.4  # of the region


def weigh_pixels(
    cleaning: Cleaning, sample: Sample, lit: Flags | None, region: Box, more_frames: Iterable[Array]
) -> tuple[Cleaning, Floats | None]:
    """Return the cleaning with this step, and each pixel's weight: 0 to leave it out, or None if all are 1.

    `lit`, the mask of the pixels that the probe lights, is given only for optical densities.
    """
    known = np.isfinite(sample.mean)
    usable = known if lit is None or not (known & lit).any() else known & lit
    none = np.zeros(known.shape, bool)
    unlit = none if lit is None else ~lit & ~usable
    defective = defective_pixels(sample.only(usable), lit is not None) & usable
    usable = usable & ~defective
    overview = Overview.of(sample, usable)
    clouds = label_atom_regions(overview)
    fringeless_clouds = noise_only = np.zeros_like(overview.usable)
    if clouds.any():
        more_deviations = (
            bin_pixels(np.where(usable, frame - sample.mean, 0), overview.binning) for frame in more_frames
        )
        fringeless_clouds = find_fringeless_clouds(overview, clouds, more_deviations)
        atoms = (clouds > 0) & ~fringeless_clouds
        overview = overview.without(fringeless_clouds)
        outside = judge_surroundings(overview, atoms)
        noise_only = ~atoms & ~fringeless_clouds & (outside.empty and outside.harmful)
        box = _box_round(overview.on_camera(atoms), region) if outside.empty else None
        cleaning = replace(cleaning, atoms_box=box)
    noise_weights = equalising_weights(overview.without(noise_only), lit is not None) if overview.usable.any() else None
    fringeless_clouds, noise_only = (
        overview.on_camera(part) & usable if part.any() else none for part in (fringeless_clouds, noise_only)
    )

    done = []
    if unlit.any():
        done.append(f"left out {_how_many(unlit)} that the probe does not light")
    if defective.any():
        places = [f"({row + region[0]}, {column + region[2]})" for row, column in np.argwhere(defective)[:MOST_NAMED]]
        done.append(
            f"masked hot, dead or counting pixels at (row, column) {listing(places, MOST_NAMED, int(defective.sum()))}"
        )
    if fringeless_clouds.any():
        row, column = np.rint(np.argwhere(fringeless_clouds).mean(axis=0)).astype(int) + np.array(region[::2])
        done.append(f"left out a cloud about ({row}, {column}) that has no fringe and changes on its own")
    if noise_only.any():
        done.append(f"left out {_how_many(noise_only)} that have no atoms and only add noise")
    if noise_weights is not None:
        done.append("gave the noisiest pixels less weight")
    if not done:
        return cleaning, None
    weights = (~(unlit | defective | fringeless_clouds | noise_only)).astype(np.float32)
    if noise_weights is not None:
        weights *= overview.on_camera(noise_weights)
    text = "; ".join(done)
    std = np.sqrt(sample.variance)
    after = np.where(weights > 0, std * weights, np.nan)
    step = illustrated_step(
        "pixels", f"{text[0].upper()}{text[1:]}.", "each pixel's standard deviation", std, after, region
    )
    return cleaning.after(step), weights


def _how_many(pixels: Flags) -> str:
    """Return the size of a mask in words, as in "the 12% of the pixels" or "3 pixels"."""
    return f"the {pixels.mean():.0%} of the pixels" if pixels.mean() >= 0.01 else counted(int(pixels.sum()), "pixel")


def _box_round(atoms: Flags, region: Box) -> Box | None:
    """Return the atoms' bounding box in camera pixels, or None if it covers much of the region."""
    rows, columns = (np.flatnonzero(atoms.any(axis=axis)) for axis in (1, 0))
    if not rows.size or (np.ptp(rows) + 1) * (np.ptp(columns) + 1) > _SMALL_CLOUDS * atoms.size:
        return None
    top, _, left, _ = region
    return top + int(rows[0]), top + int(rows[-1]) + 1, left + int(columns[0]), left + int(columns[-1]) + 1
