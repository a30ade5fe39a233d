"""The errors of a simulated run's result against the truth, beside its error bars and the Cramér–Rao bound."""

from dataclasses import dataclass

import numpy as np

from pspr_core.result import Result
from pspr_core.simulation import Simulation, projection_limit
from pspr_core.types import Floats


@dataclass(frozen=True, eq=False)
class TrueErrors:
    """Reconstruction minus truth in rad: `theta` as (frames,), and `gamma` as a map that is NaN where masked.

    Attributes
    ----------
    rms, error_bar, limit : for θ and for γ, the RMS of these errors, of the error bars and of the Cramér–Rao bound.
    """

    theta: Floats
    gamma: Floats
    rms: tuple[float, float]
    error_bar: tuple[float, float]
    limit: tuple[float, float]


def true_errors(result: Result, truth: Simulation, contrast: float = 1.0) -> TrueErrors:
    """Compare a result with the simulation that it was made from, once the free sign and offset are removed.

    Parameters
    ----------
    result : of the whole image, without binning.
    truth, contrast : the simulation, and the contrast that it was made with.

    Returns
    -------
    TrueErrors

    Examples
    --------
    >>> from pspr_core import analyze, simulate
    >>> truth = simulate(images=200)
    >>> errors = true_errors(analyze(truth.images), truth)
    >>> errors.limit[0] < errors.rms[0] < 2 * errors.limit[0]
    True
    """

    def rms(of_theta: Floats, of_gamma: Floats) -> tuple[float, float]:
        """Return the RMS over the shots, and that over the unmasked pixels."""
        return _rms(of_theta), _rms(of_gamma[~result.mask])

    theta, gamma = truth.errors(result.theta, result.gamma)
    return TrueErrors(
        theta=theta,
        gamma=np.where(result.mask, np.nan, gamma),
        rms=rms(theta, gamma),
        error_bar=rms(result.theta_std, result.gamma_std),
        limit=rms(*projection_limit(truth, contrast)),
    )


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.nanmean(np.square(values))))
