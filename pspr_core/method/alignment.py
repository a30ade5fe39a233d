"""Differences between phases, and the sign and offset that images cannot tell."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import PSPRError


def wrap(phase: ArrayLike) -> Floats:
    """Bring a phase into [−π, π). One that is already there keeps every bit."""
    phase = np.asarray(phase, dtype=float)
    wrapped = phase - 2 * np.pi * np.rint(phase / (2 * np.pi))
    return np.where(np.abs(wrapped) >= np.pi, -np.pi, wrapped)


def angle_difference(first: ArrayLike, second: ArrayLike) -> Floats:
    """The shorter way round the circle from `second` to `first`: mod(first − second + π, 2π) − π.

    Parameters
    ----------
    first, second : array_like
        Phases in rad, of shapes that broadcast.

    Returns
    -------
    ndarray
        In rad, within [−π, π).

    Examples
    --------
    >>> round(float(pspr_core.angle_difference(3.0, -3.0)), 3)
    -0.283
    """
    return wrap(np.subtract(first, second))


@dataclass(frozen=True)
class Alignment:
    """θ → sign·θ + offset with γ → sign·γ − offset, which leaves every image as it is."""

    sign: int = 1
    offset: float = 0.0

    def theta(self, theta: ArrayLike) -> Floats:
        return wrap(self.sign * np.asarray(theta) + self.offset)

    def gamma(self, gamma: ArrayLike) -> Floats:
        return wrap(self.sign * np.asarray(gamma) - self.offset)


def align(theta: ArrayLike, reference: ArrayLike, weights: ArrayLike = 1.0) -> Alignment:
    """The sign and offset that bring `theta` closest to `reference`, in the closed form of the paper's appendix.

    Parameters
    ----------
    theta, reference : array_like
        Phases in rad, of one shape. Entries that are NaN in either are ignored.
    weights : array_like, optional
        For each entry.

    Returns
    -------
    Alignment
        With `sign`, ±1, and `offset` in rad, such that sign·θ + offset is close to the reference.

    Examples
    --------
    >>> found = pspr_core.align([0.0, -1.0, -2.5], [0.5, 1.5, 3.0])
    >>> found.sign, round(found.offset, 3)
    (-1, 0.5)
    """
    theta, reference = np.asarray(theta, dtype=float), np.asarray(reference, dtype=float)
    if theta.shape != reference.shape or not np.isfinite(theta + reference).any():
        raise PSPRError("The two sets of phases have no entries in common; give one value for each shot in both.")
    # The longer resultant belongs to the sign with the smaller spread.
    same, opposite = (np.nansum(np.exp(1j * (reference - sign * theta)) * weights) for sign in (1, -1))
    sign, resultant = (1, same) if abs(same) >= abs(opposite) else (-1, opposite)
    return Alignment(sign, float(np.angle(resultant)))
