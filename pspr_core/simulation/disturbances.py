"""What can go wrong in a simulated run, and each shot's share of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from ..errors import PSPRError
from ..types import Floats

DRIFT = "_drift"
"""After the name of a per-shot disturbance, it asks for a linear ramp of that size over the run."""


@dataclass(frozen=True)
class Knob:
    """One disturbance of the simulator. The size of one that is `per_shot` is its standard deviation."""

    label: str
    unit: str
    largest: float
    per_shot: bool = True
    of_probe: bool = False


DISTURBANCES: Mapping[str, Knob] = MappingProxyType(
    {
        "scale": Knob("atom number", "relative", 1),
        "cloud_x": Knob("cloud's x position", "px", 20),
        "cloud_y": Knob("cloud's y position", "px", 20),
        "width": Knob("cloud width", "relative", 0.3),
        "transfer": Knob("transfer between ports", "relative", 0.3),
        "strength": Knob("contrast", "relative", 0.5),
        "gradient_x": Knob("phase gradient along x", "rad/px", 1),
        "gradient_y": Knob("phase gradient along y", "rad/px", 1),
        "differential_phase": Knob("differential phase", "rad", 3),
        "harmonic": Knob("second harmonic", "relative", 1, per_shot=False),
        "fading": Knob("contrast lost by the end", "relative", 1, per_shot=False),
        "blur": Knob("imaging blur", "px", 20, per_shot=False),
        "failed": Knob("shots without atoms", "share", 0.9, per_shot=False),
        "spikes": Knob("shots with a cosmic ray", "share", 1, per_shot=False),
        "probe_fringes": Knob("probe fringes", "relative", 0.3, per_shot=False, of_probe=True),
        "probe_flicker": Knob("probe flicker", "relative", 0.3, per_shot=False, of_probe=True),
        "vignetting": Knob("probe's fall to the corners", "e-folds", 50, per_shot=False, of_probe=True),
        "saturation": Knob("probe intensity", "I_sat", 20, per_shot=False, of_probe=True),
    }
)


def check_disturbances(sizes: Mapping[str, float], absorbing: bool) -> None:
    for name, size in sizes.items():
        knob, drifts = DISTURBANCES.get(name.removesuffix(DRIFT)), name.endswith(DRIFT)
        if knob is None or (drifts and not knob.per_shot):
            raise PSPRError(f"There is no disturbance {name!r}; choose among {', '.join(DISTURBANCES)}.")
        if size and knob.of_probe and not absorbing:
            raise PSPRError(f"Only absorption imaging has {name}; give an optical density as well.")
        lowest = -knob.largest if drifts else 0
        if not lowest <= size <= knob.largest:
            raise PSPRError(
                f"Cannot simulate with {name} at {size:g}; choose a value from {lowest:g} to {knob.largest:g}."
            )


def draw_disturbances(sizes: Mapping[str, float], shots: int, seed: int) -> dict[str, Floats]:
    """Each shot's values of those that change. Each has its own random stream, so that one does not alter another."""
    drawn = {}
    for stream, (name, knob) in enumerate(DISTURBANCES.items()):
        spread, drift = sizes.get(name, 0), sizes.get(name + DRIFT, 0)
        if knob.per_shot and (spread or drift):
            values = spread * np.random.default_rng([seed, 1, stream]).standard_normal(shots)
            values += np.linspace(0, drift, shots)
            drawn[name] = values - values.mean()  # a mean would be part of the true maps
    return drawn
