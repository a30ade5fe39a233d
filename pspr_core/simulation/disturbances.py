"""The disturbances of a simulated run: shot-to-shot fluctuations, the absorption probe and cosmic rays."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from ..errors import PSPRError
from ..types import Floats

DRIFT = "_drift"
"""After the name of a per-shot disturbance, it asks for a linear ramp of that size over the run."""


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
