"""What limits a refined run: each disturbance that was found, its size, and what it would cost in θ."""

import numpy as np

from ..quality.noise import NEGLIGIBLE, NOISE, Disturbance
from ..types import Floats
from .misspecification import Afterglow, theta_leverage
from .model import ImageModel
from .priors import Priors
from .selection import MotionCause
from .shots import ShotEquations
from .solver import Solution
from .terms import MOTIONS, NAMES, TERMS, THETA, theta_readout

UNTOLD_MOTION = "not knowing what moves"
AFTERGLOW = "afterglow of the neighbouring shot"
CENTRE_OR_MEAN = "curvature between the cloud's centre and its mean"
SUSPECTED = "terms too weak to fit"
IMPOSTORS = "terms that stand in for something else"
_MOST_CLOUD_SHARE = 0.1


def budget_of(
    solution: Solution, equations: ShotEquations, afterglow: Afterglow, unexplained: dict[str, float]
) -> tuple[Disturbance, ...]:
    """The noise first, and then the rest, costliest first. `unexplained` holds further variances of θ, by name."""
    resolution = (np.median(np.einsum("skk->sk", equations.normal), axis=0) + 1e-30) ** -0.5
    noise = Disturbance(NOISE, None, "", float(resolution[THETA]))
    leverage = theta_leverage(equations, theta_readout(solution.model.mean_slope))
    units = np.array([term.scale(solution.model.unit) for term in TERMS])
    found = []
    for name, column, series in _changes(solution, equations):
        cost = np.sum(leverage * series, axis=1)
        steady = TERMS[column].steady
        size = np.linalg.norm(series.mean(axis=0)) if steady else series[:, column].std()
        # What no single shot resolves may be the trace of something else, such as the fit of a probe's fringes.
        if size > resolution[column] or cost.std() > NEGLIGIBLE * noise.theta_cost:
            found.append(Disturbance(name, float(size * units[column]), TERMS[column].unit, float(cost.std())))
    if afterglow.share:
        found.append(Disturbance(AFTERGLOW, afterglow.share, "relative", afterglow.theta_variance**0.5))
    for name, variance in (
        unexplained | {UNTOLD_MOTION: _split_motion(solution, equations) + unknown_motion(solution)}
    ).items():
        if variance > (NEGLIGIBLE * noise.theta_cost) ** 2:
            found.append(Disturbance(name, None, "", variance**0.5))
    return noise, *sorted(found, key=lambda entry: -entry.theta_cost)


def unknown_motion(solution: Solution) -> float:
    """Return the variance that θ would gain if the shifts had the other cause, as far as the data allow that."""
    priors, causes, shifts = solution.priors, solution.findings.causes, [shift for shift, _ in MOTIONS]
    variances = sum(
        sizes[shifts] ** 2 * causes[kind].open_shares
        for kind, sizes in (("spread", priors.spreads), ("drift", priors.drifts))
    )
    return float(np.square(solution.model.mean_slope) @ variances)


def centre_or_mean(model: ImageModel, priors: Priors) -> float:
    """Return the variance by which a changing curvature parts the phase at the ports' centres from their mean phase."""
    column = NAMES.index("curvature")
    if not priors.fitted[column]:
        return 0.0
    lever = np.average(model.patterns["lever_squared"].ravel(), weights=model.information)
    return float(lever**2 * (priors.spreads[column] ** 2 + priors.drifts[column] ** 2))


def _split_motion(solution: Solution, equations: ShotEquations) -> float:
    """θ's variance from how each shift divides between cloud and camera; none if either part is known."""
    covariance, variance = np.median(equations.covariance, axis=0), 0.0
    for (shift, cloud), slope in zip(MOTIONS, solution.model.mean_slope, strict=True):
        of_camera = covariance[shift, shift] - 2 * covariance[shift, cloud] + covariance[cloud, cloud]
        variance += slope**2 * max(min(covariance[cloud, cloud], of_camera), 0)
    return float(variance)


def _changes(solution: Solution, equations: ShotEquations) -> list[tuple[str, int, Floats]]:
    """Each disturbance's name, its term, and its course in all terms as (shots, terms)."""
    priors, findings, shots = solution.priors, solution.findings, equations.shots
    drift = equations.trend * findings.drifting[[next((m[0] for m in MOTIONS if k in m), k) for k in range(len(TERMS))]]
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
        for kind, series, shown in (("spread", scatter, priors.spreads > 0), ("drift", drift, findings.drifting)):
            if not shown[column]:
                continue
            name = term.label if kind == "spread" else f"drift of {term.label}"
            axis = next((axis for axis, (shift, _) in enumerate(MOTIONS) if shift == column), None)
            if axis is None:
                changes.append((name, column, series * alone))
                continue
            cause = _named_cause(findings.causes[kind], axis)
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
