"""From atoms to raw frames: absorption imaging, and cosmic rays."""

from collections.abc import Mapping

import numpy as np
from scipy.special import lambertw

from ..types import Array, Floats

PHOTONS = 3000
"""Counts in a pixel at the centre of the probe. The saturation count is this over the `saturation` parameter."""

_BIAS = 200
_READ_NOISE = 6
_FRINGE_PHASE_JITTER = 0.5  # rad RMS, of each fringe pattern between the two exposures


def absorption_frames(depth: Floats, sizes: Mapping[str, float], random: np.random.Generator) -> Array:
    """Return atoms, probe and dark as (3, rows, columns) counts, for this optical density at low intensity."""
    rows, columns = depth.shape
    y, x = np.indices(depth.shape) - np.array([rows - 1, columns - 1])[:, None, None] / 2
    beam = PHOTONS * np.exp(-sizes.get("vignetting", 0) * ((2 * x / columns) ** 2 + (2 * y / rows) ** 2) ** 2 / 4)
    # Two etalons, and the rings round a speck of dust.
    patterns = np.array([0.45 * x - 0.2 * y, 0.1 * x + 0.27 * y, ((x - columns / 8) ** 2 + (y + rows / 5) ** 2) / 70])
    phases = random.uniform(0, 2 * np.pi, (3, 1, 1))

    def exposure() -> Floats:
        """Return the mean counts of one probe pulse, with its own fringe phases and power."""
        fringes = np.cos(patterns + phases + random.normal(0, _FRINGE_PHASE_JITTER / np.sqrt(2), phases.shape)).sum(
            axis=0
        )
        power = random.normal(1, sizes.get("probe_flicker", 0))
        return np.asarray(np.maximum(beam * power * (1 + sizes.get("probe_fringes", 0) * fringes), 1e-9))

    light = exposure()
    transmitted = light * np.exp(-depth)
    if per_count := sizes.get("saturation", 0) / PHOTONS:
        # Beer's law with saturation: depth = ln(light / transmitted) + (light − transmitted) / I_sat.
        transmitted = lambertw(per_count * transmitted * np.exp(per_count * light)).real / per_count
    counts = random.poisson([transmitted, exposure(), 0 * light]) + random.normal(
        _BIAS, _READ_NOISE, (3, rows, columns)
    )
    return np.asarray(np.clip(np.rint(counts), 0, 2**16 - 1), np.uint16)


def add_cosmic_ray(frame: Array, random: np.random.Generator) -> None:
    """Add to the frame, in place, a track of up to three pixels that is several times as bright as its peak."""
    row, column = (random.integers(size) for size in frame.shape)
    track = frame[row, column : column + random.integers(1, 4)]
    largest = np.iinfo(frame.dtype).max if frame.dtype.kind in "iu" else np.inf
    track[:] = np.minimum(track + random.uniform(4, 20) * float(frame.max()), largest)
