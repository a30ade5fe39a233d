"""The noise budget of a refined run: each disturbance that was entries, its size, and what it would cost in θ."""

import numpy as np

from ..quality.noise import NEGLIGIBLE, NOISE, Disturbance
from ..types import Floats
from .misspecification import ImageLag, theta_leverage
from .model import ImageModel
from .priors import Priors
from .selection import MotionCause
from .shots import ShotEquations
from .solver import Solution
from .terms import MOTIONS, NAMES, TERMS, THETA, theta_readout

UNKNOWN_MOTION = "not knowing what moves"
IMAGE_LAG = "afterglow of the neighbouring shot"
CENTRE_OR_MEAN = "curvature between the cloud's centre and its mean"
SUSPECTED = "terms too weak to fit"
MISSPECIFIED_TERMS = "terms that stand in for something else"
_MOST_CLOUD_SHARE = 0.1


def budget_of(
    solution: Solution, equations: ShotEquations, lag: ImageLag, variances: dict[str, float], motion_variance: float
) -> tuple[Disturbance, ...]:
    """Return the budget's entries: the noise first, and then the rest, costliest first.

    `variances` holds further variances of θ in rad², by name. `motion_variance` is from `unknown_motion_variance`.
    """
    resolution = (np.median(np.einsum("skk->sk", equations.normal), axis=0) + 1e-30) ** -0.5
    noise = Disturbance(name=NOISE, size=None, unit="", theta_cost=float(resolution[THETA]))
    leverage = theta_leverage(equations, theta_readout(solution.model.mean_slope))
    units = np.array([term.scale(solution.model.unit) for term in TERMS])
    entries = []
    for name, column, series in _disturbance_series(solution, equations):
        cost = np.sum(leverage * series, axis=1)
        steady = TERMS[column].steady
        size = np.linalg.norm(series.mean(axis=0)) if steady else series[:, column].std()
        # What no single shot resolves may be the trace of something else, such as the fit of a probe's fringes.
        if size > resolution[column] or cost.std() > NEGLIGIBLE * noise.theta_cost:
            size = float(size * units[column])
            entries.append(Disturbance(name=name, size=size, unit=TERMS[column].unit, theta_cost=float(cost.std())))
    if lag.fraction:
        entries.append(
            Disturbance(name=IMAGE_LAG, size=lag.fraction, unit="relative", theta_cost=lag.theta_variance**0.5)
        )
    variances = variances | {UNKNOWN_MOTION: _split_motion_variance(solution, equations) + motion_variance}
    for name, variance in variances.items():
        if theta_cost := notable_cost(variance, noise):
            entries.append(Disturbance(name=name, size=None, unit="", theta_cost=theta_cost))
    return noise, *sorted(entries, key=lambda entry: -entry.theta_cost)


def notable_cost(variance: float, noise: Disturbance) -> float:
    """Return the RMS cost in rad of a variance of θ, or 0 if it is negligible beside the noise."""
    return float(variance**0.5) if variance > (NEGLIGIBLE * noise.theta_cost) ** 2 else 0.0


def unknown_motion_variance(solution: Solution) -> float:
    """Return the variance that θ would gain if the shifts had the other cause, as far as the data allow that."""
    priors = solution.priors
    causes = solution.details.causes
    shifts = [shift for shift, _ in MOTIONS]
    variances = sum(
        sizes[shifts] ** 2 * causes[kind].uncertain_shares
        for kind, sizes in (("spread", priors.spreads), ("drift", priors.drifts))
    )
    return float(np.square(solution.model.mean_slope) @ variances)


def centre_or_mean_variance(model: ImageModel, priors: Priors) -> float:
    """Return the variance in rad² between the ports' central and mean phases, due to a changing curvature."""
    column = NAMES.index("curvature")
    if not priors.fitted[column]:
        return 0.0
    lever = np.average(model.patterns["lever_squared"].ravel(), weights=model.information)
    return float(lever**2 * (priors.spreads[column] ** 2 + priors.drifts[column] ** 2))


def _split_motion_variance(solution: Solution, equations: ShotEquations) -> float:
    """Return θ's variance from how each shift divides between cloud and camera; 0 if either part is known."""
    covariance = np.median(equations.covariance, axis=0)
    variance = 0.0
    for (shift, cloud), slope in zip(MOTIONS, solution.model.mean_slope, strict=True):
        of_camera = covariance[shift, shift] - 2 * covariance[shift, cloud] + covariance[cloud, cloud]
        variance += slope**2 * max(min(covariance[cloud, cloud], of_camera), 0)
    return float(variance)


def _disturbance_series(solution: Solution, equations: ShotEquations) -> list[tuple[str, int, Floats]]:
    """Return each disturbance's name, its term's column, and its time series in all terms as (shots, terms)."""
    priors = solution.priors
    details = solution.details
    shots = equations.shots
    drifting = details.drifting.copy()
    for shift, cloud in MOTIONS:  # the cloud's part of a shift drifts with that shift
        drifting[cloud] = drifting[shift]
    drift = equations.trend * drifting
    # The fitted values are drawn towards their trend, so they are stretched back to the measured spread.
    scatter = (shots - drift) * (priors.spreads / np.maximum((shots - equations.trend).std(axis=0), 1e-300))
    changes = []
    for column, term in enumerate(TERMS):
        alone = np.arange(len(TERMS)) == column
        if term.steady:
            siblings = np.array([other.label == term.label for other in TERMS])
            if priors.levels[column] and siblings.argmax() == column:
                changes.append((term.label, column, shots * siblings))
            continue
        for kind, series, shown in (("spread", scatter, priors.spreads > 0), ("drift", drift, details.drifting)):
            if not shown[column]:
                continue
            name = term.label if kind == "spread" else f"drift of {term.label}"
            axis = next((axis for axis, (shift, _) in enumerate(MOTIONS) if shift == column), None)
            if axis is None:
                changes.append((name, column, series * alone))
                continue
            cause = _named_cause(details.causes[kind], axis)
            with_cloud = alone | (np.arange(len(TERMS)) == MOTIONS[axis][1])
            changes.append(
                (f"{name} ({cause})", column, series[:, [column]] * (alone if cause == "camera" else with_cloud))
            )
    return changes


def _named_cause(cause: MotionCause, axis: int) -> str:
    """Return what moves. A cloud can carry part of its fringe along, so the camera is named only if it does it all."""
    if cause.camera and not cause.cloud and cause.likely_shares[axis] < _MOST_CLOUD_SHARE:
        return "camera"
    return "cloud" if cause.cloud and cause.likely_shares[axis] > 0.5 else "cloud or camera"
