"""Where the ports lie. The frame spans x from −2 to 2 along a row, and y from −1 to 1 down the rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType


@dataclass(frozen=True)
class Port:
    """An output port. `share` is its share of all atoms, `side` its fringe's sign, and `arm` ±½ in a gradiometer."""

    x: float
    y: float
    share: float
    side: int
    arm: float = 0.0


@dataclass(frozen=True)
class Layout:
    """The ports, and each cloud's RMS `width`. With `tiled`, as in the paper, a pixel sees only the nearest port."""

    ports: tuple[Port, ...]
    width: float
    tiled: bool = False


def _two(x: float, y: float) -> tuple[Port, ...]:
    """Return two equal ports of opposite phase, at (x, y) and (−x, −y)."""
    return Port(x, y, 0.5, 1), Port(-x, -y, 0.5, -1)


LAYOUTS: Mapping[str, Layout] = MappingProxyType(
    {
        "side-by-side": Layout(_two(1, 0), 0.3, tiled=True),
        "stacked": Layout(_two(0, 0.5), 0.17),
        "diagonal": Layout(_two(0.45, 0.35), 0.22),
        "overlapping": Layout(_two(0.4, 0), 0.3),
        "single": Layout((Port(0, 0, 1, 1),), 0.3),
        "three": Layout((Port(-1.25, 0, 0.25, -1), Port(0, 0, 0.5, 1), Port(1.25, 0, 0.25, -1)), 0.2),
        "gradiometer": Layout(tuple(Port(x, y, 0.25, x, y) for x in (-1, 1) for y in (-0.5, 0.5)), 0.17),
    }
)
