"""The layouts of the ports, and the mean image of one shot before any noise.

The frame spans x from −2 to 2 along a row, and y from −1 to 1 down the rows.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TypeAlias

import numpy as np

from ..types import Array, Floats

Pattern: TypeAlias = Callable[[Floats, Floats], Floats]

_HARMONIC_PHASE = 0.7  # rad; any value but 0 tries both of its quadratures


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

_PAPER_WIDTH = LAYOUTS["side-by-side"].width


@dataclass(frozen=True, eq=False)
class Clouds:
    """Each pixel's share of the atoms, which is steady + contrast·Re(fringe·e^{iθ} + harmonic·second·e^{2iθ})."""

    steady: Floats
    fringe: Array
    second: Array

    def at(self, theta: float, contrast: float, harmonic: float) -> Floats:
        """Return each pixel's share of the atoms at the phase `theta` in rad, as (rows, columns)."""
        modulation = self.fringe * np.exp(1j * theta)
        if harmonic:
            modulation = modulation + harmonic * self.second * np.exp(1j * (2 * theta + _HARMONIC_PHASE))
        return np.asarray(np.maximum(self.steady + contrast * modulation.real, 0))


def clouds_of(
    layout: Layout, wavefront: Pattern, shape: tuple[int, int], loss: float, shot: Mapping[str, float]
) -> Clouds:
    """Return the clouds of one shot, whose disturbances have the values in `shot`.

    A shift of the camera moves everything, while a shift of the cloud leaves the wavefront in place.
    """

    def value(name: str) -> float:
        return shot.get(name, 0.0)

    rows, columns = shape
    pixel_x = 4 / columns
    pixel_y = 2 / rows
    x, y = np.broadcast_arrays(
        (np.arange(columns)[None, :] + 0.5 - value("shift_x")) * pixel_x - 2,
        (np.arange(rows)[:, None] + 0.5 - value("shift_y")) * pixel_y - 1,
    )

    def gaussian(centre_x: float, centre_y: float, width: float) -> Floats:
        squares = (x - centre_x - value("cloud_x") * pixel_x) ** 2 + (y - centre_y - value("cloud_y") * pixel_y) ** 2
        return np.asarray(np.exp(-squares / (2 * width**2)) * pixel_x * pixel_y / (2 * np.pi * width**2))

    width = layout.width * np.exp(value("width"))
    stretch = _PAPER_WIDTH / layout.width
    nearest = np.argmin([np.hypot(x - port.x, y - port.y) for port in layout.ports], axis=0)
    steady = np.zeros(shape)
    fringe = np.zeros(shape, complex)
    second = np.zeros(shape, complex)
    for index, port in enumerate(layout.ports):
        share = port.share * ((nearest == index) if layout.tiled else 1)
        cloud = (1 - loss) * share * gaussian(port.x, port.y, width)
        phase = wavefront((x - port.x) * stretch, (y - port.y) * stretch) + port.arm * value("differential_phase")
        phase = phase + value("gradient_x") * (x - port.x) / pixel_x + value("gradient_y") * (y - port.y) / pixel_y
        phasor = np.exp(1j * phase)
        steady += cloud * (1 + 2 * port.side * value("transfer"))
        steady += loss * share * gaussian(port.x / 3, port.y / 3, width / 2)
        fringe += port.side * cloud * phasor
        second += port.side * cloud * phasor**2
    return Clouds(steady, fringe, second)
