"""The paper's three patterns, and the ready-made runs."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from .clouds import Pattern
from .disturbances import DISTURBANCES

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


def finer_example(name: str, rows: int) -> dict[str, Any]:
    """Return the keywords of an example as a camera with so many rows sees it, with as many atoms in each pixel.

    >>> finer = finer_example("buried-fringe", 64)
    >>> finer["shape"], finer["atoms"], finer["movement"]
    ((64, 128), 400000, (1.44, 0.38))
    """
    keywords = dict(EXAMPLES[name])
    own_rows, own_columns = keywords.get("shape", (32, 64))
    factor = rows / own_rows
    keywords["shape"] = rows, round(own_columns * factor)
    keywords["atoms"] = round(keywords.get("atoms", 1e5) * factor**2)
    if "movement" in keywords:
        keywords["movement"] = tuple(factor * pixels for pixels in keywords["movement"])
    if "disturbances" in keywords:
        by_unit = {"px": factor, "rad/px": 1 / factor}
        sizes = keywords["disturbances"].items()
        keywords["disturbances"] = {key: size * by_unit.get(DISTURBANCES[key].unit, 1) for key, size in sizes}
    return keywords
