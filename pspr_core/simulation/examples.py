"""The paper's three patterns, and the ready-made runs."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from .clouds import Pattern

PATTERNS: Mapping[str, Pattern] = MappingProxyType(
    {
        "curved": lambda x, y: 2 * x**2 + 4 * y,
        "tilted": lambda x, y: 4 * x + 4 * y,
        "gentle": lambda x, y: 4 * (0.2 * x) ** 2 + 2 * y,
    }
)

_LAB: dict[str, Any] = {"random_phases": True, "read_noise": 1.0}
EXAMPLES: Mapping[str, Mapping[str, Any]] = MappingProxyType(
    {
        **{name: {"pattern": name} for name in PATTERNS},
        "weak-aberration": dict(
            _LAB, strength=0.15, images=991, contrast=0.8, number_noise=0.04, movement=(0.16, 0.16)
        ),
        "buried-fringe": dict(
            _LAB, strength=0.6, images=1015, contrast=0.25, number_noise=0.2, movement=(0.72, 0.19), loss=0.04
        ),
        "gradiometer": dict(
            _LAB,
            ports="gradiometer",
            strength=0.7,
            images=600,
            contrast=0.6,
            number_noise=0.04,
            disturbances={"differential_phase": 0.12, "gradient_y": 0.02, "width": 0.02, "transfer": 0.006},
        ),
        "raw-absorption": dict(
            _LAB,
            strength=0.6,
            images=300,
            contrast=0.6,
            number_noise=0.04,
            shape=(48, 96),
            ports="diagonal",
            optical_density=0.5,
            disturbances={
                "probe_fringes": 0.05,
                "probe_flicker": 0.02,
                "vignetting": 8,
                "failed": 0.04,
                "spikes": 0.03,
            },
        ),
    }
)
"""Keywords for `simulate`: the paper's three patterns, scenes like its data sets 1 and 2, and two of a real lab."""
