"""Which terms the data show, and how large they are: empirical Bayes, by forward selection and pruning.

Each term is judged with the other fitted terms free under their priors, so of two look-alikes only the better stays.
A gain is 2·ln of a likelihood ratio. Chance passes `GAIN_TO_ENTER` once in 10,000, and the lower `GAIN_TO_STAY`
keeps a term from flickering.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, softmax

from ..quality import calibration
from ..quality.regression import Evidence, outside_fringe
from ..types import Flags, Floats
from .priors import Priors, sources
from .terms import DIFFERENTIAL, MOTIONS, STRENGTH, TERMS, THETA

_LINEARISED = np.array([not term.in_formula and term.name != "offset" for term in TERMS])
_MAY_BE_SPURIOUS = np.array([term.first_round > 0 for term in TERMS])
_PER_SHOT = np.array([not (term.steady or term.is_part) for term in TERMS])
_CHANCE_OVERLAP = 12  # of the drifts with cos θ and sin θ; phases in random order give 2 on average
_SHOTS_FOR_SECOND_HARMONIC = 20
_LOOK_ALIKE_SHOTS = 64
_SLACK = 0.01  # of the term's noise
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 31))) / 2  # dense at the ends, where the likelihood is steep
_ODDS_OF_ONE_CAUSE = 4  # that x and y have the same share, against each having its own
_STATED_SHARES = {"camera": 0.0, "cloud": 1.0}


@dataclass(frozen=True)
class MotionCause:
    """Whether the cloud or the camera moves. Shares are the cloud's in the variance of the shifts, along x and y.

    Attributes
    ----------
    likely_shares : their posterior mean.
    camera, cloud : whether the data demand that cause.
    fitted_shares : what the fit takes. Unless the camera is far likelier, it is the cloud: θ is then the phase that
        the image shows.
    """

    likely_shares: tuple[float, ...]
    camera: bool
    cloud: bool
    fitted_shares: tuple[float, ...]

    @property
    def uncertain_shares(self) -> Floats:
        """The share of the shifts' variance that may have the other cause. Even odds count in full."""
        apart = np.abs(np.subtract(self.fitted_shares, self.likely_shares))
        return np.asarray(apart if self.camera or self.cloud else np.minimum(2 * apart, 1))


@dataclass(frozen=True, eq=False)
class SelectionDetails:
    """Which terms drift and what moves, as a selection finds beside the priors.

    Attributes
    ----------
    drifting : (terms,), True where the drift is significant, and not merely allowed for.
    causes : of the shifts' "spread" and of their "drift".
    """

    drifting: Flags
    causes: dict[str, MotionCause]


@dataclass(frozen=True, eq=False)
class Selection:
    """The kept shots' normal equations (shots, terms, terms) and (shots, terms), at `shots`.

    `trend` is the slow part of `shots`, `shapes` comes from `drift_shapes`, and `widest` bounds each term's size
    and is 0 for one that may not be fitted. `unexplained` is the residuals' structure, from `sampled_structure`, and
    `camera_gain_limits` comes from the function of that name.
    """

    normal: Floats
    gradient: Floats
    shots: Floats
    trend: Floats
    shapes: Floats
    widest: Floats
    unexplained: float
    camera_gain_limits: Floats

    def improved(self, priors: Priors, motion: str) -> tuple[Priors, SelectionDetails]:
        """Return the priors that the data support, and the details of that selection.

        `motion` is "camera" or "cloud" if that is known to be what moves.
        """
        noise = (np.einsum("skk->k", self.normal) / len(self.normal) + 1e-30) ** -0.5
        priors = replace(priors, slack=_SLACK * np.minimum(noise, 1))
        clouds = [cloud for _, cloud in MOTIONS]
        columns = [
            column
            for column, term in enumerate(TERMS)
            if self.widest[column] and not term.steady and column not in (THETA, *clouds)
        ]
        spread_cause = self._cause_of_motion(priors, priors.spreads, self._spread_evidence, motion)
        priors = self._with_spreads(replace(priors, spread_shares=spread_cause.fitted_shares), columns)
        priors, drifting = self._with_drifts(priors, columns)
        drift_cause = self._cause_of_motion(priors, priors.drifts, self._drift_evidence, motion)
        priors = replace(priors, drift_shares=drift_cause.fitted_shares)
        return priors, SelectionDetails(drifting=drifting, causes={"spread": spread_cause, "drift": drift_cause})

    def suspected_variance(self, priors: Priors) -> float:
        """Return what the terms that have not quite entered add to θ's variance, each by the odds that it is there."""
        fitted = np.flatnonzero(priors.fitted)
        of_theta = _fitted_covariance(self.normal, priors)[:, THETA]
        total = 0.0
        for column in np.flatnonzero((self.widest > 0) & ~priors.fitted & _MAY_BE_SPURIOUS & _PER_SHOT).tolist():
            evidence = self._spread_evidence(priors, column)(priors.spread_shares)
            variance = evidence.likeliest_variance(self.widest[column] ** 2)
            leverage = np.sum(of_theta * self.normal[:, fitted, column], axis=1)
            total += (
                expit((evidence.gain(variance) - calibration.EVEN_ODDS_GAIN) / 2) * variance * np.median(leverage**2)
            )
        return float(total)

    def _with_spreads(self, priors: Priors, columns: list[int]) -> Priors:
        """Return the priors with each term's spread from shot to shot, by forward selection and pruning."""
        # A term must explain more than is left unexplained, or it may only stand in for something else.
        linearised = priors.spreads**2 * np.einsum("skk->k", self.normal) / len(self.normal) * _LINEARISED
        least = (
            calibration.SMALLEST_TERM_VARIANCE
            + (self.unexplained + calibration.PATTERN_ERROR**2 * linearised.sum()) * _MAY_BE_SPURIOUS
        )

        def likeliest(priors: Priors, column: int) -> tuple[float, float]:
            """Return a term's gain, which is 0 if it is too small to matter, and its likeliest spread."""
            if not self.widest[column]:
                return 0.0, 0.0
            evidence = self._spread_evidence(priors, column)(priors.spread_shares)
            variance = evidence.likeliest_variance(self.widest[column] ** 2)
            matters = variance * evidence.information.sum() > least[column] * len(self.shots)
            return evidence.gain(variance) * matters, float(np.sqrt(variance))

        # Once a differential phase has inflated the ellipse, the contrast's scatter no longer shows beside it.
        hidden = priors.spreads[DIFFERENTIAL] and self._look_alike(priors.with_spread(STRENGTH, 0), STRENGTH)

        def pruned(priors: Priors) -> Priors:
            """Return the priors with each spread estimated again, and without terms that gain too little."""
            for column in np.flatnonzero(priors.spreads).tolist():
                if column == STRENGTH and hidden == DIFFERENTIAL:
                    continue
                gain, spread = likeliest(priors, column)
                priors = priors.with_spread(column, spread if gain > calibration.GAIN_TO_STAY else 0)
            return priors

        waiting = absent = [column for column in columns if not priors.spreads[column]]
        while True:
            priors = pruned(priors)
            candidates = {column: likeliest(priors, column) for column in waiting}
            waiting = sorted(
                (column for column in waiting if candidates[column][0] > calibration.GAIN_TO_ENTER),
                key=candidates.__getitem__,
            )
            if not waiting:
                break
            best = waiting.pop()
            priors = priors.with_spread(best, candidates[best][1])
        for column in absent:
            if not priors.spreads[column] and (rival := self._look_alike(priors, column)):
                gain, shared = self._shared_with(priors, column, rival)
                if gain > calibration.GAIN_TO_ENTER and likeliest(shared, column)[0]:
                    priors = pruned(shared)
        return priors

    def _look_alike(self, priors: Priors, column: int) -> int | None:
        """Return the fitted term that is nearly collinear with this one and so hides it, or None."""
        fitted = np.flatnonzero(priors.fitted)
        normal = self.normal[:: len(self.normal) // _LOOK_ALIKE_SHOTS + 1]
        covariance = _fitted_covariance(normal, priors)
        cross = normal[:, fitted, column]
        absorbed = np.einsum("sij,sj->si", covariance, cross)
        left = np.sum(normal[:, column, column] - np.sum(cross * absorbed, axis=1))
        hidden = np.sum(absorbed**2 / np.einsum("sii->si", covariance), axis=0) * _MAY_BE_SPURIOUS[fitted]
        hidden *= priors.spreads[fitted] > 0
        return int(fitted[hidden.argmax()]) if hidden.max() > 2 * left else None

    def _shared_with(self, priors: Priors, column: int, rival: int) -> tuple[float, Priors]:
        """Return the gain and the priors if a new term and its look-alike find their spreads together."""
        total = 0.0
        for turn, term in enumerate((rival, column) * 3):
            evidence = self._spread_evidence(priors, term)(priors.spread_shares)
            before = priors.spreads[term] ** 2
            after = evidence.likeliest_variance(self.widest[term] ** 2) if turn else before / 4
            total += evidence.gain(after) - evidence.gain(before)
            priors = priors.with_spread(term, np.sqrt(after))
        return total, priors

    def _with_drifts(self, priors: Priors, columns: list[int]) -> tuple[Priors, Flags]:
        """Return the priors with each term's drift, and a mask (terms,) of the significant drifts.

        In an ordered scan a term may also drift unseen, so it gets the drift that the data leave likely.
        """
        hidden = self.shapes - outside_fringe(self.shapes, self.shots[:, THETA])
        is_scan = np.sum(hidden**2) > _CHANCE_OVERLAP
        drifts = np.zeros(len(TERMS))
        drifting = np.zeros(len(TERMS), bool)
        for column in columns if self.shapes.any() else ():
            evidence = self._drift_evidence(priors, column)(priors.drift_shares)
            variance = evidence.likeliest_variance(self.widest[column] ** 2)
            needed = (
                calibration.GAIN_TO_STAY
                if priors.drifts[column] and not priors.spreads[column]
                else calibration.GAIN_TO_ENTER
            )
            drifting[column] = evidence.gain(variance) > needed * (1 + self.unexplained)
            if drifting[column] or (is_scan and priors.spreads[column]):
                largest = 2 * max(
                    priors.spreads[column] ** 2 + self.trend[:, column].var(), variance * drifting[column]
                )
                drifts[column] = np.sqrt(evidence.expected_variance(largest))
        return replace(priors, drifts=drifts), drifting

    def _cause_of_motion(self, priors: Priors, sizes: Floats, evidence_of: "_EvidenceOf", motion: str) -> MotionCause:
        """Return what moves, from the posterior of the cloud's share in the shifts' variance along x and y."""
        if not self.widest[MOTIONS[0][1]]:
            return MotionCause(likely_shares=(0.0, 0.0), camera=False, cloud=False, fitted_shares=(0.0, 0.0))
        if motion in _STATED_SHARES:
            shares = (_STATED_SHARES[motion],) * 2
            return MotionCause(
                likely_shares=shares, camera=motion == "camera", cloud=motion == "cloud", fitted_shares=shares
            )
        log_odds = np.zeros((2, len(_SHARES)))
        for row, (shift, _) in zip(log_odds, MOTIONS, strict=True):
            if sizes[shift]:
                evidence = evidence_of(priors, shift)
                row[:] = [evidence((share, share)).gain(sizes[shift] ** 2) / 2 for share in _SHARES]
        for_camera = 2 * (log_odds.max(axis=1) - log_odds[:, -1])
        tempered = log_odds / (1 + for_camera / (self.camera_gain_limits + 1e-30))[:, None]
        camera, cloud = (
            bool(2 * np.sum(tempered.max(axis=1) - tempered[:, end]) > calibration.GAIN_TO_ENTER) for end in (-1, 0)
        )
        along_x, along_y = log_odds if camera or cloud else tempered
        uniform = np.gradient(_SHARES) / np.gradient(_SHARES).sum()
        prior = np.outer(uniform, uniform) + _ODDS_OF_ONE_CAUSE * np.diag(uniform)
        posterior = softmax(along_x[:, None] + along_y + np.log(prior))
        likely = float(posterior.sum(axis=1) @ _SHARES), float(posterior.sum(axis=0) @ _SHARES)
        is_likelier_camera = camera or 2 * np.sum(tempered[:, 0] - tempered[:, -1]) > calibration.GAIN_FOR_CAMERA
        fitted = likely if camera and cloud else (0.0 if is_likelier_camera else 1.0,) * 2
        return MotionCause(likely_shares=likely, camera=camera, cloud=cloud, fitted_shares=fitted)

    def _spread_evidence(self, priors: Priors, column: int) -> "_ByShares":
        """Return the evidence for a term's spread, as a function of the cloud's shares."""
        group, normal, score = self._reduced_equations(priors, column)
        score = self._unrelated_to_theta(normal, score)

        def evidence(shares: tuple[float, ...]) -> Evidence:
            causes = sources(np.ones(len(TERMS)), shares)[np.ix_(group, group)]
            return Evidence.of(causes.T @ normal @ causes, score @ causes)

        return evidence

    def _unrelated_to_theta(self, normal: Floats, score: Floats) -> Floats:
        """Return the scores without the part that follows θ, which errors of the maps give too."""
        orders = self.shots[:, THETA, None] * ([1, 2] if len(score) >= _SHOTS_FOR_SECOND_HARMONIC else [1])
        basis = np.column_stack([np.ones(len(score)), np.cos(orders), np.sin(orders)])
        by_basis = np.einsum("sij,sh->sijh", normal, basis).reshape(*score.shape, -1)
        matrix = np.einsum("sh,sif->ihf", basis, by_basis).reshape(by_basis.shape[-1], -1)
        factors = np.linalg.lstsq(matrix, (score.T @ basis).ravel(), rcond=1e-9)[0]
        return np.asarray((score - by_basis @ factors) * np.sqrt(len(basis) / (len(basis) - basis.shape[1])))

    def _drift_evidence(self, priors: Priors, column: int) -> "_ByShares":
        """Return the evidence for a term's drift, as a function of the cloud's shares."""
        group, normal, score = self._reduced_equations(priors, column)
        theta = self.shots[:, THETA]
        values = self.shots[:, group]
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

    @cached_property
    def _score_about_trend(self) -> Floats:
        """The gradient (shots, terms) as it would be with every term but θ on its trend."""
        about_trend = self.shots - self.trend
        about_trend[:, THETA] = 0
        return np.asarray(self.gradient + np.einsum("sij,sj->si", self.normal, about_trend))

    def _block(self, rows: list[int], columns: list[int]) -> Floats:
        """Return a block of each shot's normal matrix, as (shots, rows, columns)."""
        i, j = np.ix_(np.array(rows, dtype=int), np.array(columns, dtype=int))
        return self.normal[:, i, j]

    def _reduced_equations(self, priors: Priors, column: int) -> tuple[list[int], Floats, Floats]:
        """Return a term's columns and their normal equations about the trend, with the rest eliminated (Schur)."""
        group = next((list(motion) for motion in MOTIONS if column in motion), [column])
        others = [other for other in np.flatnonzero(priors.fitted).tolist() if other not in group]
        score = self._score_about_trend
        cross = self._block(others, group)
        rest = self._block(others, others) + priors.precision[np.ix_(others, others)]
        absorbed = np.linalg.solve(rest + 1e-9 * np.eye(len(others)), cross)
        normal = self._block(group, group) - cross.transpose(0, 2, 1) @ absorbed
        return group, normal, score[:, group] - np.einsum("sog,so->sg", absorbed, score[:, others])


def _fitted_covariance(normal: Floats, priors: Priors) -> Floats:
    """Return each shot's posterior covariance of the fitted terms, as (shots, fitted, fitted)."""
    fitted = np.flatnonzero(priors.fitted)
    return np.linalg.inv((normal + priors.precision + 1e-9 * np.eye(len(TERMS)))[:, fitted][:, :, fitted])


_ByShares = Callable[[tuple[float, ...]], Evidence]
_EvidenceOf = Callable[[Priors, int], _ByShares]
