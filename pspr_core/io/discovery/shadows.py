"""Tell the atoms from the probe by the cloud's shadow, in thumbnails of a run's first frames."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Thumbnail: TypeAlias = NDArray[np.float64]

SIDE = 12  # blocks; a thumbnail divides into halves and thirds
# These are empirical.
_LIT_SHARE = 0.3  # of the brightest block
_FAINTEST_SHADOW = 0.01  # in optical density
_DEEP_SHADOW = 0.1  # in optical density
_DIP_PER_RISE = 2.0  # Noise, fringes and a moving probe cause dips and rises of equal size.
_MOST_IMBALANCE = 0.4  # between the two pulses, in optical density
_STANDARD_ERRORS = 4.0
_SHARE_OF_SHOTS = 0.7  # lets one of four fail
_DARK_SHARE = 0.8  # the most that a dark has of the atoms' counts, the camera's offset included


def thumbnail(frame: NDArray[Any]) -> Thumbnail:
    """Return the mean counts in `SIDE` × `SIDE` blocks."""
    means = np.where(np.isfinite(frame), frame, 0)
    for axis, length in enumerate(frame.shape):
        edges = np.arange(SIDE + 1) * length // SIDE
        widths = np.expand_dims(np.maximum(np.diff(edges), 1), 1 - axis)
        means = np.add.reduceat(means, edges[:-1], axis, dtype=float) / widths
    return means


def has_shadow(atoms: Sequence[Thumbnail], probes: Sequence[Thumbnail], surely: bool = False) -> bool:
    """Return whether `atoms` is consistently darker than `probes` at one place, relative to the edge of the beam.

    `surely` also rules out two series of atoms, whose fringes differ as much one way as the other in each shot.
    """
    count = min(len(atoms), len(probes))
    one = np.array(atoms[:count])
    other = np.array(probes[:count])
    if not count:
        return False
    light = np.maximum(one, other).mean(0)
    lit = (light > _LIT_SHARE * light.max()) & np.all((one > 0) & (other > 0), axis=0)
    if not lit.any():
        return False
    around = np.pad(lit, 1)
    outline = lit & ~(around[:-2, 1:-1] & around[2:, 1:-1] & around[1:-1, :-2] & around[1:-1, 2:])
    density = np.log(other[:, lit] / one[:, lit])
    relative = density - np.median(density[:, outline[lit]], axis=1, keepdims=True)  # cancels the pulse powers
    mean = density.mean(0)
    shape = relative.mean(0)
    dip = shape.max()
    rise = -shape.min()
    is_only_weaker = dip > _DIP_PER_RISE**2 * rise and mean.min() > -_MOST_IMBALANCE
    is_dip = dip > _DIP_PER_RISE * rise and (mean.max() > -mean.min() or is_only_weaker)
    # A cloud that fills the light darkens the outline too.
    is_deep = mean.max() > _DEEP_SHADOW and mean.max() > _DIP_PER_RISE**2 * abs(mean.min())
    error = np.median(relative.std(0)) / np.sqrt(count)
    is_steady = np.mean(relative[:, shape.argmax()] > dip / 5) > _SHARE_OF_SHOTS
    if surely and np.mean(relative.max(1) > -_DIP_PER_RISE * relative.min(1)) <= _SHARE_OF_SHOTS:
        return False
    return bool((is_dip or is_deep) and is_steady and dip > max(_FAINTEST_SHADOW, _STANDARD_ERRORS * error))


def likely_split(frames: Sequence[Thumbnail]) -> tuple[int, int] | None:
    """Return the (rows, columns) of parts if atoms and probe lie in different halves or thirds of a frame, or None."""
    for split in ((3, 1), (1, 3), (2, 1), (1, 2)) if frames else ():
        # Every other frame may be a dark.
        for shots in (frames, max(frames[::2], frames[1::2] or frames, key=lambda some: np.mean(some))):
            parts = sorted(np.split(np.array(shots), max(split), 1 + (split[1] > 1)), key=np.mean)
            *darks, one, other = (list(part) for part in parts)
            are_dark = all(np.ptp(np.mean(dark, 0)) < np.ptp(np.mean(one, 0)) / 5 for dark in darks)
            are_dark &= all(np.max(dark) < _DARK_SHARE * np.max(one) for dark in darks)
            if are_dark and (has_shadow(one, other) or has_shadow(other, one)):
                return split
    return None
