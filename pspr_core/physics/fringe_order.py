"""From the mean phase at each T to g: the least-squares line through wrapped phases, and which fringe it is on."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ..alignment import wrap
from ..types import Floats

_MOST_FRINGES = 2000  # that are tried on each side of the guess
_SYSTEMATIC_PHASE = 0.05  # rad; a shift of each T's phase, such as a light shift, that must not decide the fringe
_RIVAL_CHI_SQUARE = 16.0  # a fringe that is worse by less than this, or four standard deviations, is a rival
_MISFIT_FALSE_ALARM = 0.01  # the probability that noise alone fails the χ² test


@dataclass(frozen=True, eq=False)
class Solution:
    """The fit of phase = scale·shift + φ₀.

    Attributes
    ----------
    shift, shift_std : g minus the guess, in m/s².
    offset : φ₀ in rad.
    gains : (parts,), the change of `shift` with each phase, in m/s² per rad.
    ambiguity : the distance to the nearest other shift that fits about as well, in m/s².
    misfit : the factor by which a failed χ² test has widened `shift_std`, or 1.
    is_plausible : whether the phases lie on the line, given their errors and small systematic shifts.
    """

    shift: float
    shift_std: float
    offset: float
    gains: Floats
    ambiguity: float
    misfit: float
    is_plausible: bool


def solve_fringes(phases: Floats, covariance: Floats, scales: Floats, offset: float | None, reach: float) -> Solution:
    """Fit each fringe near the guess, and return the likeliest.

    `phases` (parts,) are in rad, and `scales` are their k_eff·T². An `offset` of None is fitted, or with a single T
    taken as 0 or π. Of fringes that fit alike, the nearest to the guess wins: the prior is Cauchy's, of width `reach`.
    """
    longest = scales.argmax()
    shortest = scales.argmin()
    orders = np.arange(-_MOST_FRINGES, _MOST_FRINGES + 1)
    is_free = offset is None and longest != shortest
    # Each start is a line through the outermost phases, and unwraps those between them.
    if is_free:
        shifts = (wrap(phases[longest] - phases[shortest]) + 2 * np.pi * orders) / np.ptp(scales)
        offsets = phases[longest] - scales[longest] * shifts
    else:
        step = np.pi if offset is None else 2 * np.pi
        offsets = (offset or 0.0) + step * (orders % 2)
        shifts = (wrap(phases[longest] - (offset or 0.0)) + step * orders) / scales[longest]
    residuals = wrap(phases - np.outer(shifts, scales) - offsets[:, None])
    design = np.column_stack([scales / scales.max(), np.ones(len(scales))][: 1 + is_free])

    _, costs = _least_squares(design, covariance + _SYSTEMATIC_PHASE**2 * np.eye(len(scales)), residuals)
    best = int(np.argmin(costs + 2 * np.log1p((shifts / reach) ** 2)))
    distances = np.abs(shifts - shifts[best])
    rivals = (costs < costs[best] + _RIVAL_CHI_SQUARE) & (distances > 0)

    solver, (chi_square,) = _least_squares(design, covariance, residuals[[best]])
    gains = solver[0] / scales.max()
    freedom = len(scales) - design.shape[1]
    misfit = np.sqrt(chi_square / freedom) if freedom and chdtrc(freedom, chi_square) < _MISFIT_FALSE_ALARM else 1.0
    return Solution(
        shift=float(shifts[best] + gains @ residuals[best]),
        shift_std=float(misfit * np.sqrt(gains @ covariance @ gains)),
        offset=float(wrap(offsets[best] + (solver[1] @ residuals[best] if is_free else 0))),
        gains=gains,
        ambiguity=float(distances[rivals].min() if rivals.any() else distances[[0, -1]].min()),
        misfit=float(misfit),
        is_plausible=bool(not freedom or chdtrc(freedom, costs[best]) > _MISFIT_FALSE_ALARM),
    )


def _least_squares(design: Floats, covariance: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Return the generalised least-squares solver (parameters, parts), and the χ² that it leaves of each row."""
    weights = np.linalg.inv(covariance)
    solver = np.linalg.solve(design.T @ weights @ design, design.T @ weights)
    left = rows - rows @ (design @ solver).T
    return solver, np.sum(left @ weights * left, axis=1)
