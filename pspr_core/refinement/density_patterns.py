"""How the maps change if the clouds grow or part while the phase stays where it is.

The derivatives are of smoothed maps, since the maps' noise, times a long lever, would dilute the terms.
"""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import softmax

from ..types import Floats

_WINDOW = 0.25  # in cloud radii
_NARROWEST_WINDOW = 0.8  # pixels; a Gaussian's derivative needs as much


def density_patterns(density: Floats, centres: Floats, radius: float, sides: Floats, pixel: int) -> dict[str, Floats]:
    """Derivatives of a map of atoms, such as A or B, whose ports lie at `centres` (ports, 2).

    wider, wider_2, wider_3 : the first three by the logarithm of each cloud's width, at a fixed number of atoms.
    taller : by the logarithm of each cloud's height over its width, at a fixed area.
    parting_x, parting_y : by the distance, in camera pixels, between the ports whose `sides` are +1 and −1.
    """
    levers = np.indices(density.shape) - centres[:, :, None, None]
    # Tails overlap, so each pixel's atoms are shared out as Gaussian clouds would share them.
    clouds = density * softmax(-np.sum(levers**2, axis=1) / (2 * radius**2), axis=0)
    window = max(_WINDOW * radius, _NARROWEST_WINDOW)

    def smoothed(images: Floats, order: tuple[int, int] = (0, 0)) -> Floats:
        """By twicing, 2G − G², which barely widens what it smooths."""
        once, twice = (gaussian_filter(images, window * size, order, axes=(1, 2)) for size in (1, np.sqrt(2)))
        return np.asarray(2 * once - twice)

    def wider(images: Floats) -> Floats:
        """−(r·∇ + 2)."""
        down, across = smoothed(images, (1, 0)), smoothed(images, (0, 1))
        return np.asarray(-(levers[:, 0] * down + levers[:, 1] * across + 2 * smoothed(images)))

    down, across = smoothed(clouds, (1, 0)), smoothed(clouds, (0, 1))
    first, outwards = wider(clouds), sides * (len(centres) > 1) / (2 * pixel)
    second = wider(first)
    return {
        "wider": first.sum(axis=0),
        "wider_2": second.sum(axis=0),
        "wider_3": wider(second).sum(axis=0),
        "taller": np.sum(levers[:, 1] * across - levers[:, 0] * down, axis=0) / 2,
        "parting_x": np.tensordot(outwards, across, 1),
        "parting_y": np.tensordot(outwards, down, 1),
    }
