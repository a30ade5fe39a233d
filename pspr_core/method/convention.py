"""One fixed choice of the sign and offset that images leave free."""

import numpy as np

from ..arrays import Array
from .alignment import Alignment

_PEAK_SHARPNESS = 48  # this power weighs the top few per cent of the amplitude
_ENOUGH_LINES = 128


def convention(fringe: Array) -> Alignment:
    """What makes γ zero where the fringe is strongest, and rise towards the bottom of the image.

    It depends on the map B·exp(iγ) alone, so not on the solver, the order of frames or the order of the pair.
    Every rule is a smooth sum, so that a last digit cannot tip it.
    """
    amplitude = np.abs(fringe)
    down, across = (np.linspace(0, 1, size, dtype=amplitude.dtype) for size in fringe.shape)
    # Of two equal ports, the left one sets the zero, or else the upper one.
    preference = amplitude * (1 - 0.3 * across - 0.2 * down[:, None])
    top = preference > preference.max() / 2
    reference = np.sum(fringe[top] * (preference[top] / float(preference.max())) ** _PEAK_SHARPNESS, dtype=complex)

    rise, some = 0.0, slice(None, None, max(min(fringe.shape) // _ENOUGH_LINES, 1))
    for lines, weight in ((fringe.T[some], 1.0), (fringe[some], 0.6)):
        lines = lines.astype(complex, order="C")
        step, strength = (lines[:, 1:] * lines[:, :-1].conj()).imag, np.abs(lines)
        outward = (strength[:, :-1] - strength[:, 1:]) / (strength[:, :-1] + strength[:, 1:] + 1e-300)
        # A pattern without tilt is made to rise away from the cloud's centre.
        rise += np.sum(step * (weight + 0.5 * outward))
    rise += 1e-4 * (np.sum(lines * strength) * reference.conj()).imag / abs(reference)  # flat, separate ports
    sign = 1 if rise >= 0 else -1
    return Alignment(sign, sign * float(np.angle(reference)))
