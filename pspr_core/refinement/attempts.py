"""The refined method: try one start after another until a fit is good, and keep the best."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from .._engine.passes import Passes
from ..alignment import align, angle_difference
from ..findings import GOOD, NO_FRINGE, Finding, Verdict
from ..quality import calibration
from ..quality.health import run_health
from ..quality.logged_values import SCAN_CODES
from ..quality.messages import finding
from ..quality.noise import NOISE, Disturbance
from ..quality.pairs import assess_plane, ring_of_fit, suggested_ring
from ..quality.plane import Plane
from ..quality.verdict import is_mid_fringe, judge, outlier_findings
from ..result import Result
from ..types import Floats, Progress
from .budget import IMAGE_LAG, UNKNOWN_MOTION
from .fitting import Refined, refine_fit
from .outcome import Refinement
from .search import Start, scan_start, searched_starts
from .start import NotRefined

_MOST_FITS = 3
_NOISELESS = 1e-5  # rad


def refined_result(paper: Result, passes: Passes, progress: Progress) -> Result:
    """Return the best refinement, or else the paper's result with the reason in its verdict."""
    paper = replace(paper, verdict=paper.verdict.without(*SCAN_CODES))  # a wrong log says nothing against the pair
    if (pixels := int(np.isfinite(paper.decomposition.mean).sum())) <= len(paper.decomposition.components):
        return _declined(paper, f"{pixels} pixels are too few to tell their noise from the components")
    if paper.verdict != NO_FRINGE and paper.typical_theta_std < _NOISELESS:
        return _declined(paper, "the images have no noise to weigh")
    attempts = _Attempts(paper, passes, progress)
    for start in _starts(paper, passes, progress):
        attempts.fit(start)
        if attempts.are_enough:
            break
    return attempts.best()


@dataclass
class _Attempts:
    """The fits so far with their results, the reasons why others failed, and the phases already tried."""

    paper: Result
    passes: Passes
    progress: Progress
    fits: list[tuple[Refined, Result]] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    phases: list[Floats] = field(default_factory=list)

    def fit(self, start: Start) -> None:
        """Fit from this start, unless that would repeat an earlier fit."""
        if any(_rms_distance(start.fit.theta, theta) < calibration.SAME_PHASES for theta in self.phases):
            return
        self.phases.append(start.fit.theta)
        if self.fits:
            start = replace(start, coarsening=self.fits[0][0].refinement.coarsening)
        paper = self.paper
        try:
            refined = refine_fit(
                self.passes, paper.decomposition, start, paper.scan, paper.choices.motion, self.progress
            )
            self.phases.append(refined.fit.theta)
            self.fits.append((refined, _judged_result(paper, start, refined)))
        except NotRefined as failure:
            self.failures.append(str(failure))

    @property
    def are_enough(self) -> bool:
        """Whether a fit is good, or too many have been tried."""
        is_good = any(result.verdict == GOOD for _, result in self.fits)
        return is_good or len(self.fits) + len(self.failures) >= _MOST_FITS

    def best(self) -> Result:
        """Return the result with the best cross-validated evidence, of those whose residual is near the smallest."""
        if not self.fits:
            return _declined(self.paper, self.failures[0] if self.failures else "no start shows a fringe")
        least = min(refined.refinement.residual for refined, _ in self.fits)
        close = [fit for fit in self.fits if fit[0].refinement.residual < (1 + calibration.SAME_RESIDUAL) * least]
        return max(close, key=lambda fit: fit[0].evidence)[1]


def _starts(paper: Result, passes: Passes, progress: Progress) -> Iterator[Start]:
    """Yield the starts in order of promise. The search runs only if those before it were not enough."""
    decomposition = paper.decomposition
    ring = assess_plane(paper.plane)
    papers_start = [] if paper.verdict == NO_FRINGE else [Start(fit=paper.fit, origin="", envelope=ring.envelope)]
    # Of two fringes in one run, the user's choice says which is meant.
    is_chosen = paper.mix is not None or ring.pair != suggested_ring(decomposition).pair
    if paper.verdict == GOOD or is_chosen or ring.envelope is not None:
        yield from papers_start
    if from_scan := scan_start(decomposition, paper.scan):
        yield from_scan
    if not ring.phases:
        yield from searched_starts(passes, decomposition, progress)
    yield from papers_start


def _judged_result(paper: Result, start: Start, refined: Refined) -> Result:
    """Return the result of one fit, or raise `NotRefined` if the held-out shots do not bear it out."""
    kept = paper.decomposition.kept
    fit = refined.fit
    is_confirmed = refined.evidence > calibration.CHANCE_EVIDENCE
    if (
        refined.theta_std > calibration.USELESS_THETA_STD
        or not fit.trusted.any()
        or not (is_confirmed or paper.verdict == GOOD)
    ):
        raise NotRefined("shots that the maps have not seen do not show their fringe")
    if paper.verdict == GOOD and refined.misspecification > paper.typical_theta_std:
        raise NotRefined("its terms stand in for something else, and would make θ worse")
    if is_mid_fringe(fit.theta):
        raise NotRefined("shots at mid-fringe do not fix the contrast")
    refinement = replace(refined.refinement, scan_key=paper.choices.scan_key)
    result = replace(paper, refinement=refinement, budget=refined.budget, fit=fit)
    result = replace(result, choices=replace(paper.choices, method="refined"))
    findings = list(_refinement_findings(refinement, refined.budget, refined.misspecification))
    if paper.verdict == NO_FRINGE or _rms_distance(fit.theta, paper.fit.theta) > calibration.SAME_PHASES:
        result = _with_fitted_mix(result)
    if start.origin:
        findings.append(finding("other_start", origin=start.origin))
    plane = result.plane
    ring = ring_of_fit(plane.basis, plane.pair, fit.theta[kept], refined.theta_std)
    if refined.theta_std > calibration.LARGEST_REFINED_THETA_STD:
        findings.append(finding("large_refined_errors", theta_std=refined.theta_std))
    findings += outlier_findings(plane, result.health.thresholds.exceeded(result.health.shots) & kept, refined.misfits)
    return replace(result, verdict=judge(plane, replace(ring, envelope=start.envelope), result.fit, findings))


def _with_fitted_mix(result: Result) -> Result:
    """Return the result with the mix of components that shows the fitted fringe, for plots and new shots."""
    decomposition = result.decomposition
    theta = result.fit.theta[result.decomposition.kept]
    # Few shots would be matched by any components.
    count = min(len(decomposition.components), max(len(theta) // 4, 2))
    coefficients = decomposition.coefficients[decomposition.kept, :count]
    circle = np.column_stack([np.cos(theta), np.sin(theta)])
    plane = Plane.of_mix(decomposition, np.linalg.lstsq(coefficients, circle - circle.mean(axis=0))[0].T)
    ring = ring_of_fit(plane.basis, plane.pair, theta, 0.0)
    ellipse = ring.ellipse and plane.from_basis(ring.ellipse)
    health = run_health(plane, ellipse, ring.scatter)
    return replace(result, pair=plane.pair, mix=plane.weights, health=health, fitted_ellipse=ellipse)


def _declined(paper: Result, cause: str) -> Result:
    """Return the paper's result, with a finding that says why it was not refined."""
    verdict = Verdict([*paper.verdict.findings, finding("not_refined", cause=cause)])
    return replace(paper, choices=replace(paper.choices, method="refined"), verdict=verdict)


def _rms_distance(theta: Floats, other: Floats) -> float:
    """Return the RMS difference in rad, without the free sign and offset."""
    return float(np.sqrt(np.nanmean(angle_difference(align(theta, other).theta(theta), other) ** 2)))


def _refinement_findings(
    refinement: Refinement, budget: tuple[Disturbance, ...], misspecification: float
) -> Iterator[Finding]:
    """Yield the findings of the refined method's checks. `misspecification` is as in `Refined`."""
    costs = {entry.name: entry.theta_cost for entry in budget}
    if IMAGE_LAG in costs:
        yield finding("image_lag", theta_cost=costs[IMAGE_LAG])
    if costs.get(UNKNOWN_MOTION, 0) > costs[NOISE] / 2:
        yield finding("unknown_motion", theta_cost=costs[UNKNOWN_MOTION])
    yield finding(
        "refined",
        terms=f"each shot's {', '.join(refinement.terms)}" if refinement.terms else "no need for per-shot terms",
        theta_change=refinement.theta_change,
        gamma_change=refinement.gamma_change,
        residual_ratio=refinement.residual_ratio,
    )
    if refinement.structure_following_theta > calibration.MOST_STRUCTURE_FOLLOWING_THETA:
        yield finding("residuals_follow_theta", structure=refinement.structure_following_theta)
    elif refinement.structure > calibration.MOST_STRUCTURE:
        yield finding("strong_residuals", structure=refinement.structure)
    elif misspecification > calibration.MOST_MISSPECIFICATION:
        yield finding("misspecified_term", theta_cost=misspecification)
    elif refinement.structure:
        yield finding("weak_residuals", structure=refinement.structure)
    if refinement.correlation_area > calibration.NOTABLE_CORRELATION:
        yield finding("correlated_noise", factor=refinement.correlation_area**0.5)
    if refinement.conserved_atoms:
        yield finding("atoms_conserved")
    if refinement.is_fitted("idle"):
        yield finding("changing_background")
    contrast = refinement.strength[np.isfinite(refinement.strength)]
    scatter = float(np.diff(contrast).std() / np.sqrt(2))  # from its steps, so that a fading does not count
    if scatter > calibration.MOST_CONTRAST_SCATTER:
        yield finding("contrast_scatter", scatter=scatter)
