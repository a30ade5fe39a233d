"""Differences between phases, and the sign and offset that images cannot tell."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .errors import PSPRError
from .types import Array, Floats

_PEAK_SHARPNESS = 48  # this power weighs the top few per cent of the amplitude
_ENOUGH_LINES = 128


def wrap(phase: ArrayLike) -> Floats:
    """Bring a phase into [−π, π). One that is already there keeps every bit."""
    phase = np.asarray(phase, dtype=float)
    wrapped = phase - 2 * np.pi * np.rint(phase / (2 * np.pi))
    return np.where(np.abs(wrapped) >= np.pi, -np.pi, wrapped)


def angle_difference(first: ArrayLike, second: ArrayLike) -> Floats:
    """Return the shorter way round the circle from `second` to `first`: mod(first − second + π, 2π) − π.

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
    """Return the sign and offset that bring `theta` closest to `reference`, by the formula of the paper's appendix.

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
    >>> alignment = pspr_core.align([0.0, -1.0, -2.5], [0.5, 1.5, 3.0])
    >>> alignment.sign, round(alignment.offset, 3)
    (-1, 0.5)
    """
    theta, reference = np.asarray(theta, dtype=float), np.asarray(reference, dtype=float)
    if theta.shape != reference.shape or not np.isfinite(theta + reference).any():
        raise PSPRError("The two sets of phases have no entries in common; give one value for each shot in both.")
    # The longer resultant belongs to the sign with the smaller spread.
    same, opposite = (np.nansum(np.exp(1j * (reference - sign * theta)) * weights) for sign in (1, -1))
    sign, resultant = (1, same) if abs(same) >= abs(opposite) else (-1, opposite)
    return Alignment(sign, float(np.angle(resultant)))


def convention(fringe: Array) -> Alignment:
    """Return the default sign and offset, which make γ zero where the fringe is strongest, and rise downwards.

    It depends on the map B·exp(iγ) alone, so not on the solver, the order of frames or the order of the pair.
    Every rule is a smooth sum, so that a last digit cannot tip it.
    """
    amplitude = np.abs(fringe)
    down, across = (np.linspace(0, 1, size, dtype=amplitude.dtype) for size in fringe.shape)
    # Of two equal ports, the left one sets the zero, or else the upper one.
    preference = amplitude * (1 - 0.3 * across - 0.2 * down[:, None])
    top = preference > preference.max() / 2
    reference = np.sum(fringe[top] * (preference[top] / float(preference.max())) ** _PEAK_SHARPNESS, dtype=complex)

    rise = 0.0
    some = slice(None, None, max(min(fringe.shape) // _ENOUGH_LINES, 1))
    for lines, weight in ((fringe.T[some], 1.0), (fringe[some], 0.6)):
        lines = lines.astype(complex, order="C")
        step = (lines[:, 1:] * lines[:, :-1].conj()).imag
        strength = np.abs(lines)
        outward = (strength[:, :-1] - strength[:, 1:]) / (strength[:, :-1] + strength[:, 1:] + 1e-300)
        # A pattern without tilt is made to rise away from the cloud's centre.
        rise += np.sum(step * (weight + 0.5 * outward))
    rise += 1e-4 * (np.sum(lines * strength) * reference.conj()).imag / abs(reference)  # flat, separate ports
    sign = 1 if rise >= 0 else -1
    return Alignment(sign, sign * float(np.angle(reference)))
