"""Which terms the data show, and how large they are: empirical Bayes, by forward selection and pruning.

Each term is judged with the other fitted terms free under their priors, so of two look-alikes only the better stays.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from ..arrays import Flags, Floats
from ..quality.drifts import outside_fringe
from ..quality.evidence import Evidence
from .priors import Priors, sources
from .terms import MOTIONS, TERMS, THETA

# Gains are 2·ln of a likelihood ratio. Chance passes the first once in 10,000; the second keeps a term from flickering.
GAIN_TO_ENTER, GAIN_TO_STAY = 14.0, 9.0
_SMALLEST_VARIANCE = 0.15  # over that of the term's noise, which is itself known only to about a tenth
_PATTERN_ERROR = 0.05  # the share by which a derivative that is read off the maps may be wrong
_LINEARISED = np.array([not term.in_formula and term.name != "offset" for term in TERMS])
_CHANCE_OVERLAP = 12  # of the drifts with cos θ and sin θ; phases in random order give 2 on average
_SLACK = 0.01  # of the term's noise
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 31))) / 2  # dense at the ends, where the likelihood is steep
_ODDS_OF_ONE_CAUSE = 4  # that x and y have the same share, against each having its own
_STATED_SHARES = {"camera": 0.0, "cloud": 1.0}


@dataclass(frozen=True, eq=False)
class Findings:
    """What a selection learnt beside the priors.

    Attributes
    ----------
    drifting : (terms,), True where the drift is significant, and not merely allowed for.
    causes : for "spread" and "drift", whether the data demand (the camera, the cloud) as a cause of the shifts.
    """

    drifting: Flags
    causes: dict[str, tuple[bool, bool]]


@dataclass(frozen=True, eq=False)
class Selection:
    """The kept shots' normal equations (shots, terms, terms) and (shots, terms), at `shots`.

    `trend` is the slow part of `shots`, `shapes` comes from `drift_shapes`, and `widest` bounds each term's size
    and is 0 for one that may not be fitted. `unexplained` is the residuals' structure, from `sampled_structure`.
    """

    normal: Floats
    gradient: Floats
    shots: Floats
    trend: Floats
    shapes: Floats
    widest: Floats
    unexplained: float

    def improved(self, priors: Priors, motion: str) -> tuple[Priors, Findings]:
        """`motion` is "camera" or "cloud" if that is known to be what moves."""
        noise = (np.einsum("skk->k", self.normal) / len(self.normal) + 1e-30) ** -0.5
        priors = replace(priors, slack=_SLACK * np.minimum(noise, 1))
        clouds = [cloud for _, cloud in MOTIONS]
        columns = [
            column
            for column, term in enumerate(TERMS)
            if self.widest[column] and not term.steady and column not in (THETA, *clouds)
        ]
        shares, spread_causes = self._cloud_shares(priors, priors.spreads, self._spread_evidence, motion)
        priors = self._with_spreads(replace(priors, spread_shares=shares), columns)
        priors, drifting = self._with_drifts(priors, columns)
        shares, drift_causes = self._cloud_shares(priors, priors.drifts, self._drift_evidence, motion)
        return replace(priors, drift_shares=shares), Findings(
            drifting, {"spread": spread_causes, "drift": drift_causes}
        )

    def _with_spreads(self, priors: Priors, columns: list[int]) -> Priors:
        # A term must explain more than is left unexplained, or it may be the shadow of something else.
        linearised = priors.spreads**2 * np.einsum("skk->k", self.normal) / len(self.normal) * _LINEARISED
        least = _SMALLEST_VARIANCE + self.unexplained + _PATTERN_ERROR**2 * linearised.sum()

        def likeliest(column: int) -> tuple[float, float]:
            evidence = self._spread_evidence(priors, column)(priors.spread_shares)
            variance = evidence.likeliest_variance(self.widest[column] ** 2)
            matters = variance * evidence.information.sum() > least * len(self.shots)
            return evidence.gain(variance) * matters, float(np.sqrt(variance))

        def with_spread(column: int, spread: float) -> Priors:
            return replace(priors, spreads=np.where(np.arange(len(TERMS)) == column, spread, priors.spreads))

        waiting = [column for column in columns if not priors.spreads[column]]
        while True:
            for column in np.flatnonzero(priors.spreads).tolist():
                gain, spread = likeliest(column)
                priors = with_spread(column, spread if gain > GAIN_TO_STAY else 0)
            found = {column: likeliest(column) for column in waiting}
            waiting = sorted((column for column in waiting if found[column][0] > GAIN_TO_ENTER), key=found.__getitem__)
            if not waiting:
                return priors
            best = waiting.pop()
            priors = with_spread(best, found[best][1])

    def _with_drifts(self, priors: Priors, columns: list[int]) -> tuple[Priors, Flags]:
        """In an ordered scan a term may also drift unseen, so it gets the drift that the data leave likely."""
        hidden = self.shapes - outside_fringe(self.shapes, self.shots[:, THETA])
        is_scan = np.sum(hidden**2) > _CHANCE_OVERLAP
        drifts, drifting = np.zeros(len(TERMS)), np.zeros(len(TERMS), bool)
        for column in columns if self.shapes.any() else ():
            evidence = self._drift_evidence(priors, column)(priors.drift_shares)
            variance = evidence.likeliest_variance(self.widest[column] ** 2)
            needed = GAIN_TO_STAY if priors.drifts[column] and not priors.spreads[column] else GAIN_TO_ENTER
            drifting[column] = evidence.gain(variance) > needed * (1 + self.unexplained)
            if drifting[column] or (is_scan and priors.spreads[column]):
                largest = 2 * max(
                    priors.spreads[column] ** 2 + self.trend[:, column].var(), variance * drifting[column]
                )
                drifts[column] = np.sqrt(evidence.expected_variance(largest))
        return replace(priors, drifts=drifts), drifting

    def _cloud_shares(
        self, priors: Priors, sizes: Floats, evidence_of: "_EvidenceOf", motion: str
    ) -> tuple[tuple[float, ...], tuple[bool, bool]]:
        """The posterior mean of the cloud's share κ along x and y, and whether the data rule out κ = 1 and κ = 0.

        Given the shift s, the cloud's part then has the variance κ(1 − κ)·var(s), which by the law of total variance
        holds what is unknown of κ as well. So θ's bar needs nothing more.
        """
        if not self.widest[MOTIONS[0][1]]:
            return (0.0, 0.0), (False, False)
        if motion in _STATED_SHARES:
            return (_STATED_SHARES[motion],) * 2, (motion == "camera", motion == "cloud")
        log_odds = np.zeros((2, len(_SHARES)))
        for row, (shift, _) in zip(log_odds, MOTIONS, strict=True):
            if sizes[shift]:
                evidence = evidence_of(priors, shift)
                row[:] = [evidence((share, share)).gain(sizes[shift] ** 2) / 2 for share in _SHARES]
        likelihood = log_odds[0][:, None] + log_odds[1][None, :]
        uniform = np.gradient(_SHARES) / np.gradient(_SHARES).sum()
        posterior = likelihood + np.log(np.outer(uniform, uniform) + _ODDS_OF_ONE_CAUSE * np.diag(uniform))
        posterior = np.exp(posterior - logsumexp(posterior))
        camera, cloud = (bool(2 * (likelihood.max() - likelihood[end, end]) > GAIN_TO_ENTER) for end in (-1, 0))
        return (float(posterior.sum(axis=1) @ _SHARES), float(posterior.sum(axis=0) @ _SHARES)), (camera, cloud)

    def _spread_evidence(self, priors: Priors, column: int) -> "_ByShares":
        group, normal, score = self._alone(priors, column)

        def evidence(shares: tuple[float, ...]) -> Evidence:
            causes = sources(np.ones(len(TERMS)), shares)[np.ix_(group, group)]
            return Evidence.of(causes.T @ normal @ causes, score @ causes)

        return evidence

    def _drift_evidence(self, priors: Priors, column: int) -> "_ByShares":
        group, normal, score = self._alone(priors, column)
        theta, values = self.shots[:, THETA], self.shots[:, group]
        absorbed = values - outside_fringe(values, theta)  # the maps can take this up, so it is no evidence
        score = score + np.einsum("sij,sj->si", normal, self.trend[:, group] - absorbed)
        spread = priors.spread_sources[group] @ priors.spread_sources[group].T
        dilution = np.linalg.inv(np.eye(len(group)) + normal @ spread)  # the term's own spread is noise to its drift
        shapes = outside_fringe(self.shapes, theta)
        by_shapes = np.tensordot(shapes[:, :, None] * shapes[:, None, :], dilution @ normal, (0, 0))
        by_shape = shapes.T @ np.einsum("sij,sj->si", dilution, score)

        def evidence(shares: tuple[float, ...]) -> Evidence:
            causes = sources(np.ones(len(TERMS)), shares)[np.ix_(group, group)]
            matrix = (causes.T @ by_shapes @ causes).transpose(0, 2, 1, 3).reshape(by_shape.size, -1)
            return Evidence.of(matrix, (by_shape @ causes).ravel())

        return evidence

    def _alone(self, priors: Priors, column: int) -> tuple[list[int], Floats, Floats]:
        """A term's columns, and their normal equations about the trend, with the rest eliminated (Schur)."""
        group = next((list(motion) for motion in MOTIONS if column in motion), [column])
        others = [other for other in np.flatnonzero(priors.fitted).tolist() if other not in group]
        about_trend = self.shots - self.trend
        about_trend[:, THETA] = 0
        score = self.gradient + np.einsum("sij,sj->si", self.normal, about_trend)
        cross = self.normal[:, others][:, :, group]
        rest = (
            self.normal[:, others][:, :, others] + priors.precision[np.ix_(others, others)] + 1e-9 * np.eye(len(others))
        )
        taken_up = np.linalg.solve(rest, cross)
        normal = self.normal[:, group][:, :, group] - cross.transpose(0, 2, 1) @ taken_up
        return group, normal, score[:, group] - np.einsum("sog,so->sg", taken_up, score[:, others])


_ByShares = Callable[[tuple[float, ...]], Evidence]
_EvidenceOf = Callable[[Priors, int], _ByShares]
