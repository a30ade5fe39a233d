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
from .budget import CENTRE_OR_MEAN, IMPOSTORS, SUSPECTED, budget_of, centre_or_mean, unknown_motion
from .coarsening import Coarsening
from .cross_validation import cross_validate
from .fine_maps import FineMaps, fine_maps
from .joint import gamma_modes, shared_variance
from .maps import denoised, with_better_maps
from .misspecification import afterglow_in, impostor_variance
from .outcome import Refinement, ShotPrior
from .residuals import leading_patterns, residual_sample
from .search import Start
from .settling import theta_variance
from .shots import needed_columns
from .solver import Solution, Solver
from .start import NotRefined, first_model
from .terms import STRENGTH, TERMS, THETA, theta_readout
from .zones import structure_in, zone_sums, zones_of

_PATTERN_SHOTS, _ENOUGH_PIXELS = 400, 2**17


@dataclass(frozen=True, eq=False)
class Refined:
    """A fit with its terms and its budget.

    Attributes
    ----------
    evidence : that the held-out shots lie on an ellipse; see `CircleLikelihood.evidence`.
    theta_std : the median error bar of the phase that the images show, whatever moves.
    misfits : (frames,), True for a shot that the model fits clearly worse than the others.
    """

    fit: Fit
    refinement: Refinement
    budget: tuple[Disturbance, ...]
    evidence: float
    theta_std: float
    misfits: Flags

    @property
    def misread(self) -> float:
        """The RMS change of θ in rad by terms that stand in for something else."""
        return sum(entry.theta_cost for entry in self.budget if entry.name == IMPOSTORS)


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
        with np.errstate(over="ignore", invalid="ignore"):  # a fit that runs away is declined, without warnings
            solution = Solver(coarse, model, shots, kept, scan, motion, progress).solve()
        # The paper's method all but minimises the plain residual, so a weighted fit of few shots leaves more.
        if solution.residual_ratio > calibration.WORSE_RESIDUAL + calibration.WORSE_RESIDUAL_SHOTS / kept.sum():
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
    kept, priors, system = decomposition.kept, solution.priors, solution.system
    validated = cross_validate(coarse, solution, kept, scan, progress)
    shots, settled, pixels = validated.shots, validated.settled, validated.pixels
    unfiltered, equations = with_better_maps(solution.model, pixels), settled.equations
    model = denoised(unfiltered, pixels)
    if coarsening.binning > 1:
        fine = fine_maps(passes, model, coarsening, decomposition, shots, progress)
    else:
        fine = FineMaps.of(solution.model, pixels)

    columns = needed_columns(priors)
    structure = structure_in(
        zone_sums(coarse, unfiltered, shots, kept, zones_of(model), columns, progress), equations, columns
    )
    patterns, strengths = leading_patterns(
        model, residual_sample(coarse, unfiltered, shots, kept, _PATTERN_SHOTS, progress)
    )
    typical_chi_square = float(np.median(settled.chi_square))
    misfit = settled.misfit(typical_chi_square)

    def unexplained(readout: Floats) -> Floats:
        by_gradient = readout @ equations.covariance
        noise = np.einsum("si,sij,sj->s", by_gradient, equations.normal, by_gradient)
        return np.asarray(calibration.HIDDEN_SHARE * structure.by_shot * noise)

    def variance_of(readout: Floats) -> tuple[Floats, Floats]:
        """What each shot's own fit leaves open, and what the joint directions and unexplained structure add."""
        added = shared_variance(system, equations, readout) + unexplained(readout)
        return readout @ equations.covariance @ readout * misfit, added

    def for_all_frames(values: Floats) -> Floats:
        full = np.full(len(kept), np.nan)
        full[kept] = values
        return full

    def in_window(papers: Array, refined: Array) -> Array:
        """Far from the atoms, the paper's maps stay."""
        whole = papers.copy()
        np.copyto(whole[coarsening.slices], refined, where=~np.isnan(papers[coarsening.slices]))
        return whole

    readout = theta_readout(model.mean_slope)
    widening = misfit * (1 + calibration.HIDDEN_SHARE * structure.by_shot)
    circle = validated.circle.widened(widening)
    own, added = theta_variance(equations, circle, readout, widening), shared_variance(system, equations, readout)
    unknown = {UNEXPLAINED: float(np.median(unexplained(readout))), IMPOSTORS: impostor_variance(equations, readout)}
    added += unknown[IMPOSTORS] + unknown_motion(solution)
    afterglow = afterglow_in(equations, kept)
    added += afterglow.theta_variance
    hidden = sum(unknown.values())
    unknown |= {CENTRE_OR_MEAN: centre_or_mean(model, priors), SUSPECTED: solution.suspected_variance}
    added += unknown[CENTRE_OR_MEAN] + unknown[SUSPECTED]
    modes = gamma_modes(system, model.fringe)
    shared = np.sum(modes**2, axis=0).astype(fine.gamma_variance.dtype)
    gamma_variance = fine.gamma_variance + enlarged(shared, coarsening.binning, fine.gamma_variance.shape)
    gamma_variance += hidden * max(
        structure.following_theta / max(structure.typical, 1e-30), calibration.GAMMA_BIAS_SHARE
    )
    fit = Fit(
        theta=for_all_frames(shots[kept] @ readout),
        theta_std=for_all_frames(bounded_std(own + added)),
        background=in_window(start.background, fine.maps[0] * model.unit + model.level),
        fringe=in_window(start.fringe, (fine.maps[1] - 1j * fine.maps[2]) * model.unit),
        gamma_std=in_window(start.gamma_std, bounded_std(gamma_variance)),
    )

    values, stds = {}, {}
    for term, column, alone, is_fitted in zip(
        TERMS[1:], shots.T[1:], np.eye(len(TERMS))[1:], priors.fitted[1:], strict=True
    ):
        if is_fitted or term.always_listed:
            values[term.name] = for_all_frames(term.reported(column[kept]) * term.scale(model.unit))
        if is_fitted and term.is_measurement:
            stds[term.name] = for_all_frames(np.sqrt(sum(variance_of(alone))) * term.scale(model.unit))
    theta_change, gamma_change = _changes(start, fit)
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
        values=dict(sorted(values.items())),
        stds=dict(sorted(stds.items())),
        model=model,
        coarsening=coarsening,
        prior=ShotPrior.of(priors, shots[kept]),
        chi_square=typical_chi_square,
        theta_shared_variance=float(np.median(added)) + unknown[UNEXPLAINED],
        gamma_modes=modes,
        gamma_sharing=model.correlation * (1 + calibration.HIDDEN_SHARE * float(unaveraged)),
        residual_patterns=patterns,
        residual_strengths=strengths,
    )
    budget = budget_of(solution, replace(equations, shots=shots[kept]), afterglow, unknown)
    shown_std = float(np.sqrt(np.median(own + added) - unknown_motion(solution)))
    return Refined(fit, refinement, budget, circle.evidence(), shown_std, for_all_frames(misfit) > calibration.MISFIT)


def _changes(start: Fit, fit: Fit) -> tuple[float, float]:
    """The RMS changes of θ, and of γ weighted by the fringe's power."""
    alignment = align(fit.theta, start.theta)
    theta = angle_difference(alignment.theta(fit.theta), start.theta)
    before, after = (thinned(one.fringe, _ENOUGH_PIXELS).astype(complex) for one in (start, fit))
    gamma, power = angle_difference(alignment.gamma(spatial_phase(after)), spatial_phase(before)), np.abs(after) ** 2
    return float(np.sqrt(np.nanmean(theta**2))), float(np.sqrt(np.nansum(gamma**2 * power) / np.nansum(power)))
