"""Telling the atoms from the probe by their shadow, in thumbnails of a run's first frames."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Thumbnail: TypeAlias = NDArray[np.float64]

SIDE = 12  # blocks; a thumbnail divides into halves and thirds
# These are empirical.
_LIT_SHARE = 0.3  # of the brightest block
_FAINTEST_SHADOW = 0.02  # in optical density
_DIP_PER_RISE = 2.0  # Noise, fringes and a probe that moves give as much of the one as of the other.
_SHARE_OF_SHOTS = 0.6


def thumbnail(frame: NDArray[Any]) -> Thumbnail:
    """The mean counts in `SIDE` × `SIDE` blocks."""
    means = np.where(np.isfinite(frame), frame, 0)
    for axis, length in enumerate(frame.shape):
        edges = np.arange(SIDE + 1) * length // SIDE
        widths = np.expand_dims(np.maximum(np.diff(edges), 1), 1 - axis)
        means = np.add.reduceat(means, edges[:-1], axis, dtype=float) / widths
    return means


def has_shadow(atoms: Thumbnail, probe: Thumbnail) -> bool:
    """Whether `atoms` dips below `probe` somewhere, by more than it does along the outline of the light."""
    lit = np.maximum(atoms, probe) > _LIT_SHARE * max(atoms.max(), probe.max())
    lit &= (atoms > 0) & (probe > 0)
    if not lit.any():
        return False
    around = np.pad(lit, 1)
    outline = lit & ~(around[:-2, 1:-1] & around[2:, 1:-1] & around[1:-1, :-2] & around[1:-1, 2:])
    density = np.log(probe[lit] / atoms[lit])
    level = np.median(density[outline[lit]])
    dip, rise = density.max() - level, level - density.min()
    return bool(dip > max(_FAINTEST_SHADOW, _DIP_PER_RISE * rise) and density.max() > -density.min())


def mostly_shadowed(atoms: Sequence[Thumbnail], probes: Sequence[Thumbnail]) -> bool:
    shots = [has_shadow(*pair) for pair in zip(atoms, probes, strict=False)]
    return bool(shots) and float(np.mean(shots)) > _SHARE_OF_SHOTS


def likely_split(frames: Sequence[Thumbnail]) -> tuple[int, int] | None:
    """The rows and columns of parts, if the lit frames hold the atoms in one half or third and the probe in another."""
    for split in ((3, 1), (1, 3), (2, 1), (1, 2)) if frames else ():
        verdicts = [_holds_a_shot(np.split(frame, max(split), int(split[1] > 1))) for frame in frames]
        shots = [frame.mean() for frame, verdict in zip(frames, verdicts, strict=True) if verdict]
        # Darks may come between them, but no probe frames.
        lit = sum(frame.mean() >= min(shots, default=np.inf) for frame in frames)
        if len(shots) > _SHARE_OF_SHOTS * lit and 3 * len(shots) > len(frames):
            return split
    return None


def _holds_a_shot(parts: list[Thumbnail]) -> bool:
    *darks, one, other = sorted(parts, key=np.mean)
    if any(dark.mean() > one.mean() - (other.mean() - one.mean()) or dark.max() > 0.8 * one.max() for dark in darks):
        return False
    return has_shadow(one, other) or has_shadow(other, one)
