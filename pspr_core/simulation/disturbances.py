"""The disturbances of a simulated run: shot-to-shot fluctuations, the absorption probe and cosmic rays."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from scipy.special import lambertw

from ..errors import PSPRError
from ..types import Array, Floats

DRIFT = "_drift"
"""After the name of a per-shot disturbance, it asks for a linear ramp of that size over the run."""

PHOTONS = 3000
"""Counts in a pixel at the centre of the probe. The saturation count is this over the `saturation` parameter."""

_BIAS = 200
_READ_NOISE = 6
_FRINGE_PHASE_JITTER = 0.5  # rad RMS, of each fringe pattern between the two exposures


@dataclass(frozen=True)
class Disturbance:
    """One disturbance of the simulator. The size of one that is `per_shot` is its standard deviation."""

    label: str
    unit: str
    largest: float
    per_shot: bool = True
    of_probe: bool = False


DISTURBANCES: Mapping[str, Disturbance] = MappingProxyType(
    {
        "scale": Disturbance("atom number", "relative", 1),
        "cloud_x": Disturbance("cloud's x position", "px", 20),
        "cloud_y": Disturbance("cloud's y position", "px", 20),
        "width": Disturbance("cloud width", "relative", 0.3),
        "transfer": Disturbance("transfer between ports", "relative", 0.3),
        "strength": Disturbance("contrast", "relative", 0.5),
        "gradient_x": Disturbance("phase gradient along x", "rad/px", 1),
        "gradient_y": Disturbance("phase gradient along y", "rad/px", 1),
        "differential_phase": Disturbance("differential phase", "rad", 3),
        "harmonic": Disturbance("second harmonic", "relative", 1, per_shot=False),
        "fading": Disturbance("contrast lost by the end", "relative", 1, per_shot=False),
        "blur": Disturbance("imaging blur", "px", 20, per_shot=False),
        "failed": Disturbance("shots without atoms", "share", 0.9, per_shot=False),
        "spikes": Disturbance("shots with a cosmic ray", "share", 1, per_shot=False),
        "probe_fringes": Disturbance("probe fringes", "relative", 0.3, per_shot=False, of_probe=True),
        "probe_flicker": Disturbance("probe flicker", "relative", 0.3, per_shot=False, of_probe=True),
        "vignetting": Disturbance("probe's fall to the corners", "e-folds", 50, per_shot=False, of_probe=True),
        "saturation": Disturbance("probe intensity", "I_sat", 20, per_shot=False, of_probe=True),
    }
)


def check_disturbances(sizes: Mapping[str, float], absorbing: bool) -> None:
    """Refuse unknown disturbances, sizes out of range, and those of the probe without absorption imaging."""
    for name, size in sizes.items():
        disturbance = DISTURBANCES.get(name.removesuffix(DRIFT))
        drifts = name.endswith(DRIFT)
        if disturbance is None or (drifts and not disturbance.per_shot):
            raise PSPRError(f"There is no disturbance {name!r}; choose among {', '.join(DISTURBANCES)}.")
        if size and disturbance.of_probe and not absorbing:
            raise PSPRError(f"Only absorption imaging has {name}; give an optical density as well.")
        lowest = -disturbance.largest if drifts else 0
        if not lowest <= size <= disturbance.largest:
            raise PSPRError(
                f"Cannot simulate with {name} at {size:g}; choose a value from {lowest:g} to {disturbance.largest:g}."
            )


def draw_disturbances(sizes: Mapping[str, float], shots: int, seed: int) -> dict[str, Floats]:
    """Return the (shots,) zero-mean values of each disturbance that varies from shot to shot.

    Each has its own random stream, so that adding one does not alter another.
    """
    drawn = {}
    for stream, (name, disturbance) in enumerate(DISTURBANCES.items()):
        spread = sizes.get(name, 0)
        drift = sizes.get(name + DRIFT, 0)
        if disturbance.per_shot and (spread or drift):
            values = spread * np.random.default_rng([seed, 1, stream]).standard_normal(shots)
            values += np.linspace(0, drift, shots)
            drawn[name] = values - values.mean()  # a mean would be part of the true maps
    return drawn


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
