"""A refinement from start to end: solve on coarse pixels, finish the maps on every pixel, and find the error bars."""

from dataclasses import dataclass, replace

import numpy as np

from .._engine.grid import enlarged, thinned
from .._engine.passes import Passes
from ..alignment import align, angle_difference
from ..decomposition import Decomposition
from ..fit import Fit, bounded_std
from ..method import spatial_phase
from ..quality import calibration
from ..quality.noise import UNEXPLAINED, Disturbance
from ..types import Array, Flags, Floats, Progress
from .budget import (
    CENTRE_OR_MEAN,
    MISSPECIFIED_TERMS,
    SUSPECTED,
    budget_of,
    centre_or_mean_variance,
    notable_cost,
    unknown_motion_variance,
)
from .circle import CircleLikelihood
from .coarsening import Coarsening
from .cross_validation import Validated, cross_validate
from .fine_maps import FineMaps, fine_maps
from .joint import SharedErrors, shared_modes
from .maps import denoised, with_updated_maps
from .misspecification import ImageLag, detect_image_lag, misspecification_variance
from .model import ImageModel
from .outcome import Refinement, ShotPrior
from .residuals import leading_patterns, residual_sample
from .search import Start
from .settling import theta_variance
from .shots import ShotEquations, needed_columns
from .solver import Solution, Solver
from .start import NotRefined, first_model
from .terms import STRENGTH, TERMS, THETA, theta_readout
from .zones import Structure, residual_structure, zone_sums, zones_of

_PATTERN_SHOTS = 400
_ENOUGH_PIXELS = 2**17


@dataclass(frozen=True, eq=False)
class Refined:
    """A fit with its terms and its budget.

    Attributes
    ----------
    evidence : that the held-out shots lie on an ellipse; see `CircleLikelihood.evidence`.
    theta_std : the median error bar of the phase that the images show, whatever moves.
    misfits : (frames,), True for a shot that the model fits clearly worse than the others.
    misspecification : the RMS change of θ in rad by terms that stand in for something else; 0 if negligible.
    """

    fit: Fit
    refinement: Refinement
    budget: tuple[Disturbance, ...]
    evidence: float
    theta_std: float
    misfits: Flags
    misspecification: float


def refine_fit(
    passes: Passes, decomposition: Decomposition, start: Start, scan: Floats | None, motion: str, progress: Progress
) -> Refined:
    """Return the fit from one start, or raise `NotRefined`. `scan` is each frame's logged phase in rad."""
    kept = decomposition.kept
    coarsening = Coarsening.of(decomposition, start.fit)
    if start.coarsening and start.coarsening.binning > 2 * coarsening.binning:  # noise passes for fine fringes
        coarsening = start.coarsening
    model = first_model(decomposition, start.fit, coarsening)
    coarse = coarsening.passes(passes, progress)
    shots = np.zeros((len(kept), len(TERMS)))
    shots[kept, THETA] = start.fit.theta[kept]
    if start.envelope is not None:
        shots[kept, STRENGTH] = start.envelope - 1
    try:
        with np.errstate(all="ignore"):  # a fit that runs away is declined, without warnings
            solution = Solver(coarse, model, shots, kept, scan, motion, progress).solve()
        # The paper's method all but minimises the plain residual, so a weighted fit of few shots leaves more.
        if solution.residual_ratio > 1 + calibration.WORSE_RESIDUAL + calibration.WORSE_RESIDUAL_SHOTS / kept.sum():
            raise NotRefined("it fits the images worse")
        return _finish(passes, coarse, solution, decomposition, start.fit, scan, coarsening, progress)
    except np.linalg.LinAlgError as error:
        raise NotRefined("the data do not determine the model") from error


def _finish(
    passes: Passes,
    coarse: Passes,
    solution: Solution,
    decomposition: Decomposition,
    start: Fit,
    scan: Floats | None,
    coarsening: Coarsening,
    progress: Progress,
) -> Refined:
    """Cross-validate a converged solution, and return it with its full-size maps, error bars and budget."""
    kept = decomposition.kept
    validated = cross_validate(coarse, solution, kept, scan, progress)
    shots = validated.shots
    unfiltered = with_updated_maps(solution.model, validated.pixels)
    model = denoised(unfiltered, validated.pixels)
    if coarsening.binning > 1:
        fine = fine_maps(passes, model, coarsening, decomposition, shots, progress)
    else:
        fine = FineMaps.of(solution.model, validated.pixels)

    equations = validated.settled.equations
    columns = needed_columns(solution.priors)
    by_zone = zone_sums(coarse, unfiltered, shots, kept, zones_of(model), columns, progress)
    structure = residual_structure(by_zone, equations, columns)
    sample = residual_sample(coarse, unfiltered, shots, kept, _PATTERN_SHOTS, progress)
    patterns, strengths = leading_patterns(model, sample)

    readout = theta_readout(model.mean_slope)
    shot_errors = _ShotErrors.of(solution, validated, structure)
    errors = _theta_errors(solution, model, validated.circle, shot_errors, kept)
    modes = shared_modes(solution.system, model.fringe, model.maps[0] + model.level / model.unit)
    gamma_variance = _gamma_variance(fine, modes.real, coarsening.binning, structure, errors)
    fit = Fit(
        theta=_for_all_frames(shots[kept] @ readout, kept),
        theta_std=_for_all_frames(bounded_std(errors.own + errors.added), kept),
        background=_pasted(start.background, fine.maps[0] * model.unit + model.level, coarsening),
        fringe=_pasted(start.fringe, (fine.maps[1] - 1j * fine.maps[2]) * model.unit, coarsening),
        gamma_std=_pasted(start.gamma_std, bounded_std(gamma_variance), coarsening),
    )

    values, stds = _reported_terms(shots, kept, solution.priors.fitted, shot_errors, model.unit)
    theta_change, gamma_change = _rms_changes(start, fit)
    unaveraged = structure.typical + kept.sum() * structure.following_theta
    refinement = Refinement(
        theta_change=theta_change,
        gamma_change=gamma_change,
        residual=float(np.sqrt(fine.squares / fine.count)) * model.unit,
        residual_ratio=solution.residual_ratio,
        rounds=solution.rounds,
        conserved_atoms=solution.conserved_atoms,
        structure=structure.typical,
        structure_following_theta=structure.following_theta,
        values=values,
        stds=stds,
        model=model,
        coarsening=coarsening,
        prior=ShotPrior.of(solution.priors, shots[kept]),
        chi_square=shot_errors.typical_chi_square,
        theta_shared_variance=float(np.median(errors.added)) + errors.unexplained,
        gamma_modes=modes,
        gamma_sharing=model.correlation * (1 + calibration.HIDDEN_SHARE * float(unaveraged)),
        residual_patterns=patterns,
        residual_strengths=strengths,
    )
    budget = budget_of(solution, replace(equations, shots=shots[kept]), errors.lag, errors.by_name, errors.motion)
    return Refined(
        fit=fit,
        refinement=refinement,
        budget=budget,
        evidence=errors.circle.evidence(),
        theta_std=float(np.sqrt(np.median(errors.own + errors.added) - errors.motion)),
        misfits=_for_all_frames(shot_errors.misfit, kept) > calibration.MISFIT,
        misspecification=notable_cost(errors.misspecified, noise=budget[0]),
    )


@dataclass(frozen=True, eq=False)
class _ShotErrors:
    """The errors of any linear combination of a shot's terms. `misfit` is the factor on each kept shot's variance."""

    equations: ShotEquations
    shared: SharedErrors
    structure: Structure
    typical_chi_square: float
    misfit: Floats

    @classmethod
    def of(cls, solution: Solution, validated: Validated, structure: Structure) -> "_ShotErrors":
        """Return the errors of the cross-validated shots."""
        settled = validated.settled
        typical_chi_square = float(np.median(settled.chi_square))
        return cls(
            equations=settled.equations,
            shared=SharedErrors(solution.system, settled.equations),
            structure=structure,
            typical_chi_square=typical_chi_square,
            misfit=settled.misfit(typical_chi_square),
        )

    def unexplained_variance(self, readout: Floats) -> Floats:
        """Return the variance (shots,) that structure in the residuals adds to `readout`·terms."""
        by_gradient = readout @ self.equations.covariance
        noise = np.einsum("si,sij,sj->s", by_gradient, self.equations.normal, by_gradient)
        return np.asarray(calibration.HIDDEN_SHARE * self.structure.by_shot * noise)

    def variance(self, readout: Floats) -> Floats:
        """Return the variance (shots,) of `readout`·terms: the shot's own, the shared and the unexplained."""
        added = self.shared.variance(readout) + self.unexplained_variance(readout)
        return np.asarray(readout @ self.equations.covariance @ readout * self.misfit + added)


@dataclass(frozen=True, eq=False)
class _ThetaErrors:
    """The parts of θ's variance, in rad².

    Attributes
    ----------
    circle : the kept shots' likelihood, widened by their misfit and by structure in the residuals.
    own : (shots,), from that likelihood. `unexplained` is the structure's typical part in it.
    added : (shots,), the errors that all shots share, plus the following.
    misspecified, motion, centre_or_mean, suspected, lag : from misspecified terms, from not knowing what moves, from
        a changing curvature, from terms too weak to fit, and from image lag.
    """

    circle: CircleLikelihood
    own: Floats
    unexplained: float
    added: Floats
    misspecified: float
    motion: float
    centre_or_mean: float
    suspected: float
    lag: ImageLag

    @property
    def by_name(self) -> dict[str, float]:
        """The variances that enter the budget as they are, by the name of their entry."""
        return {
            UNEXPLAINED: self.unexplained,
            MISSPECIFIED_TERMS: self.misspecified,
            CENTRE_OR_MEAN: self.centre_or_mean,
            SUSPECTED: self.suspected,
        }


def _theta_errors(
    solution: Solution, model: ImageModel, circle: CircleLikelihood, shot_errors: _ShotErrors, kept: Flags
) -> _ThetaErrors:
    """Return the parts of each kept shot's variance of θ."""
    equations = shot_errors.equations
    readout = theta_readout(model.mean_slope)
    widening = shot_errors.misfit * (1 + calibration.HIDDEN_SHARE * shot_errors.structure.by_shot)
    circle = circle.widened(widening)
    misspecified = misspecification_variance(equations, readout)
    motion = unknown_motion_variance(solution)
    lag = detect_image_lag(equations, kept)
    centre_or_mean = centre_or_mean_variance(model, solution.priors)
    added = shot_errors.shared.variance(readout)
    added += misspecified + motion
    added += lag.theta_variance
    added += centre_or_mean + solution.suspected_variance
    return _ThetaErrors(
        circle=circle,
        own=theta_variance(equations, circle, readout, widening),
        unexplained=float(np.median(shot_errors.unexplained_variance(readout))),
        added=added,
        misspecified=misspecified,
        motion=motion,
        centre_or_mean=centre_or_mean,
        suspected=solution.suspected_variance,
        lag=lag,
    )


def _gamma_variance(fine: FineMaps, modes: Floats, binning: int, structure: Structure, errors: _ThetaErrors) -> Floats:
    """Return γ's variance in the window: each pixel's own, that of the shared modes, and the model's bias."""
    shared = np.sum(modes**2, axis=0).astype(fine.gamma_variance.dtype)
    variance = fine.gamma_variance + enlarged(shared, binning, fine.gamma_variance.shape)
    bias_share = max(structure.following_theta / max(structure.typical, 1e-30), calibration.GAMMA_BIAS_SHARE)
    variance += (errors.unexplained + errors.misspecified) * bias_share
    return np.asarray(variance)


def _reported_terms(
    shots: Floats, kept: Flags, fitted: Flags, errors: _ShotErrors, unit: float
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Return the terms' values and the measurements' error bars by name, each as (frames,) in the term's own unit."""
    values = {}
    stds = {}
    for term, column, readout, is_fitted in zip(
        TERMS[1:], shots.T[1:], np.eye(len(TERMS))[1:], fitted[1:], strict=True
    ):
        if is_fitted or term.always_listed:
            values[term.name] = _for_all_frames(term.reported(column[kept]) * term.scale(unit), kept)
        if is_fitted and term.is_measurement:
            stds[term.name] = _for_all_frames(np.sqrt(errors.variance(readout)) * term.scale(unit), kept)
    return dict(sorted(values.items())), dict(sorted(stds.items()))


def _for_all_frames(values: Floats, kept: Flags) -> Floats:
    """Return the kept shots' values as (frames,), with NaN for the frames that were left out."""
    full = np.full(len(kept), np.nan)
    full[kept] = values
    return full


def _pasted(first: Array, refined: Array, coarsening: Coarsening) -> Array:
    """Return a map of the first fit with the refined one in its window. Pixels without a value stay NaN."""
    whole = first.copy()
    np.copyto(whole[coarsening.slices], refined, where=~np.isnan(first[coarsening.slices]))
    return whole


def _rms_changes(start: Fit, fit: Fit) -> tuple[float, float]:
    """Return the RMS changes in rad of θ, and of γ weighted by the fringe's power."""
    alignment = align(fit.theta, start.theta)
    theta = angle_difference(alignment.theta(fit.theta), start.theta)
    before, after = (thinned(one.fringe, _ENOUGH_PIXELS).astype(complex) for one in (start, fit))
    gamma = angle_difference(alignment.gamma(spatial_phase(after)), spatial_phase(before))
    power = np.abs(after) ** 2
    return float(np.sqrt(np.nanmean(theta**2))), float(np.sqrt(np.nansum(gamma**2 * power) / np.nansum(power)))
