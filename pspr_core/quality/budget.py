"""The noise budget: what limits θ in a run."""

from dataclasses import dataclass

NOISE = "projection and camera noise"
UNEXPLAINED = "unexplained structure"
NEGLIGIBLE = 0.2
"""A cost without a size of its own is listed from this share of the noise on."""


@dataclass(frozen=True)
class Disturbance:
    """One line of a result's `budget`.

    Attributes
    ----------
    name : what it is.
    size, unit : its RMS over the run, or None if it has no size of its own. "signal" is the images' unit.
    theta_cost : the RMS error in rad that it gives θ, or would give if it were not fitted.
    """

    name: str
    size: float | None
    unit: str
    theta_cost: float
