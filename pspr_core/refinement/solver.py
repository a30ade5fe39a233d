"""The rounds of the refinement: maps, noise, terms and shots in turn."""

from dataclasses import dataclass, replace

import numpy as np

from .._engine.passes import Passes
from ..quality import calibration
from ..quality.regression import drift_shapes
from ..types import Flags, Floats, Progress, part_of
from .conservation import ConservedTotal, conserved_totals
from .coupling import couple
from .joint import JointSteps, JointSystem, joint_system, supported_levels
from .maps import denoised, remaining_squares, reweighted, with_updated_level, with_updated_maps
from .model import ImageModel
from .patterns import camera_gain_limits, with_patterns
from .priors import Priors, ScanPrior
from .rendering import SOURCES
from .residuals import correlation_area, residual_sample
from .selection import Selection, SelectionDetails
from .shots import ShotEquations, limited, needed_columns, stepped
from .start import NotRefined, widest_spreads
from .sums import PixelSums, ShotSums, pixel_sums, shot_sums
from .terms import FIRST_FULL_ROUND, OFFSET, SCALE, TERMS, THETA
from .zones import sampled_structure

_MOST_ROUNDS = 32
_PATIENT_ROUNDS = 16
_LAST_CHOOSING_ROUND = 11  # after it the weights and the terms stay as they are, so that the fit can converge
_LAST_LEVEL_ROUND = FIRST_FULL_ROUND + 1
_FLOORS = (0.3, 0.1, 0.02, 0.001)  # by round; a dark fringe may carry its full weight only once the model is right
_CORRELATION_SHOTS = 96
_MOST_BASIC_ROUNDS = 7
_SETTLED_STEP = 1  # error bars
_RUNAWAY_STEP = 5  # error bars, in a round whose terms and weights no longer change
_OF_SOURCES = np.array([term.of_sources for term in TERMS])
_STEADY = np.array([term.steady for term in TERMS])


@dataclass(frozen=True, eq=False)
class Solution:
    """A converged fit on the coarse pixels.

    `shots` and `trend` are (frames, terms). `residual_ratio` is the weighted RMS residual over that at the start.
    `suspected_variance` is that of θ from terms which are too weak to be fitted.
    """

    model: ImageModel
    shots: Floats
    trend: Floats
    priors: Priors
    details: SelectionDetails
    system: JointSystem
    rounds: int
    conserved_atoms: bool
    residual_ratio: float
    suspected_variance: float


class Solver:
    """Block Gauss–Newton iteration. The early rounds also choose the weights and the terms."""

    def __init__(
        self,
        passes: Passes,
        model: ImageModel,
        shots: Floats,
        kept: Flags,
        scan: Floats | None,
        motion: str,
        progress: Progress,
    ) -> None:
        self.passes = passes
        self.kept = kept
        self.motion = motion
        self.progress = progress
        self.model = model
        self.shots = shots.copy()
        self.trend = np.zeros_like(shots)
        self.scan = None if scan is None else scan[kept]
        self.count = int(kept.sum())
        self.drift_shapes = drift_shapes(np.flatnonzero(kept).astype(float))
        self.widest = widest_spreads(self.count, model)
        # A term that the start already has, a fading contrast, is fitted from the first round on.
        self.first_rounds = np.where(shots.any(axis=0), 0, [term.first_round for term in TERMS])
        self.priors = Priors(np.where(np.isfinite(self.widest), self._allowed_spreads(0), 0))
        self.totals: list[ConservedTotal] = []
        self.conserved_atoms = False
        self.unexplained = 0.0
        self.least_structure = np.inf

    def solve(self) -> Solution:
        """Iterate until the fit converges and return it, or raise `NotRefined`."""
        joint_steps = JointSteps()
        choosing = True
        size = np.inf
        stage = -1  # counts the rounds, except those spent waiting for the basic terms
        for rounds in range(1, _MOST_ROUNDS + 1):
            # The basic terms must have settled before the others enter, or those take up what the start has wrong.
            if not (stage == FIRST_FULL_ROUND - 1 and size > _SETTLED_STEP and rounds <= _MOST_BASIC_ROUNDS):
                stage += 1
            label = f"Refining, round {rounds}"
            fitted_before = self.priors.fitted
            correlation_before = self.model.correlation
            pixels = pixel_sums(self.passes, self.model, self.shots, self.kept, label, part_of(self.progress, 0, 2))
            if stage == 0:
                first = pixels
            self.model = with_updated_maps(self.model, pixels)
            columns = needed_columns(self.priors)
            if choosing:
                self._choose_weights(pixels, stage)
            self.model = denoised(self.model, pixels)
            if not (self.model.information > 0).any():  # also if the fit has run away to NaN
                raise NotRefined("no fringe stands out of the noise")
            if choosing:
                self._choose_patterns(stage)
                allowed = self._allowed_spreads(stage)
                columns = sorted({*columns, *np.flatnonzero(allowed).tolist()})
            sums = shot_sums(
                self.passes, self.model, self.shots, self.kept, columns, label, part_of(self.progress, 1, 2)
            )
            if choosing:
                selection, details = self._choose_terms(sums, allowed)
            # What is still in the residuals, such as a per-shot term that has just entered, passes for a steady one.
            try_steady = choosing and size < _SETTLED_STEP and not (self.priors.fitted & ~fitted_before).any()
            system = self._joint_system(sums, np.where(_STEADY & try_steady, allowed, 0), stage)
            size = self._step(joint_steps, system, self._equations(sums), stage)
            if not np.isfinite(self.shots).all() or (not choosing and size > _RUNAWAY_STEP):
                break
            correlation_change = abs(self.model.correlation / correlation_before - 1)
            unchanged = (fitted_before == self.priors.fitted).all() and correlation_change < 0.1
            choosing &= stage < _LAST_CHOOSING_ROUND and not (
                stage >= len(_FLOORS) and try_steady and unchanged and size < 0.3
            )
            if _has_converged(system, size, stage, rounds) and not choosing:
                return Solution(
                    model=self.model,
                    shots=self.shots,
                    trend=self.trend,
                    priors=self.priors,
                    details=details,
                    system=system,
                    rounds=rounds,
                    conserved_atoms=self.conserved_atoms,
                    residual_ratio=self._residual_ratio(first, pixels),
                    suspected_variance=selection.suspected_variance(self.priors),
                )
        raise NotRefined("the fit did not converge")

    def _residual_ratio(self, first: PixelSums, last: PixelSums) -> float:
        """Return the weighted RMS residual after the last round over that before the first."""
        weights = self.model.weights(self.model.maps[0].ravel())
        start = weights @ (first.squares / np.maximum(first.count, 1))
        end = weights @ (remaining_squares(last) / np.maximum(last.count, 1))
        return float(np.sqrt(end / start))

    def _choose_weights(self, pixels: PixelSums, stage: int) -> None:
        """Update the noise law, the noise's spatial correlation, and the structure left in the residuals."""
        self.model = reweighted(self.model, pixels, self.shots[self.kept], _FLOORS[min(stage, len(_FLOORS) - 1)])
        if stage > FIRST_FULL_ROUND:  # earlier, terms that are still missing would pass for shared noise
            sample = residual_sample(self.passes, self.model, self.shots, self.kept, _CORRELATION_SHOTS, self.progress)
            self.model = replace(self.model, correlation=correlation_area(self.model, sample))
            # A term that is dropped adds to the structure, which must not then drop the next.
            self.least_structure = min(
                self.least_structure, sampled_structure(self.model, sample) * self.model.correlation
            )
            self.unexplained = self.least_structure / self.model.correlation

    def _choose_patterns(self, stage: int) -> None:
        """Update the terms' patterns and the conserved totals from the current maps."""
        if stage not in range(1, FIRST_FULL_ROUND) and self.widest[self.first_rounds > 0].any():
            self.model = with_patterns(self.model, self.count)
            self.totals = conserved_totals(self.model)
            self.conserved_atoms &= bool(self.totals)

    def _allowed_spreads(self, stage: int) -> Floats:
        """Return the largest spread (terms,) of each term at this stage, or 0 for one that may not be fitted yet."""
        has_sources = SOURCES in self.model.patterns and self.model.patterns[SOURCES].any()
        return np.where((self.first_rounds <= stage) & (has_sources | ~_OF_SOURCES), self.widest, 0)

    def _choose_terms(self, sums: ShotSums, allowed: Floats) -> tuple[Selection, SelectionDetails]:
        """Update the priors to the terms that the data support, and return that selection with its details."""
        now = self._equations(sums)
        selection = Selection(
            normal=now.normal,
            gradient=now.gradient,
            shots=now.shots,
            trend=now.trend,
            shapes=self.drift_shapes,
            widest=allowed,
            unexplained=self.unexplained,
            camera_gain_limits=camera_gain_limits(self.model),
        )
        self.priors, details = selection.improved(self.priors, self.motion)
        return selection, details

    def _equations(self, sums: ShotSums) -> ShotEquations:
        """Return the kept shots' normal equations under the current priors."""
        kept = self.kept
        shots = self.shots[kept]
        scan = ScanPrior.of(shots[:, THETA], self.scan)
        return ShotEquations(
            normal=sums.normal[kept],
            gradient=sums.gradient[kept],
            shots=shots,
            trend=self.trend[kept],
            priors=self.priors,
            scan=scan,
        )

    def _joint_system(self, sums: ShotSums, levels_to_try: Floats, stage: int) -> JointSystem:
        """Return the joint step's equations, after testing the steady terms and the conservation of atoms."""
        if levels_to_try.any():
            self.priors = replace(self.priors, levels=levels_to_try)
        # A term that has just been dropped stays for this one step, in which the others make up for it.
        terms = np.flatnonzero(self.priors.fitted | self.shots.any(axis=0))
        coupling = couple(self.model, self.shots[self.kept], terms)
        system = joint_system(coupling, self._equations(sums), sums.map_gradient, self.drift_shapes)
        if levels_to_try.any():
            shot_information = np.einsum("skk->k", sums.normal) / self.count
            self.priors = replace(self.priors, levels=supported_levels(system, levels_to_try, shot_information))
            system = joint_system(coupling, self._equations(sums), sums.map_gradient, self.drift_shapes)
        if stage > FIRST_FULL_ROUND and self.totals and self.priors.fitted[SCALE]:
            conserving = system
            chi_squares = []
            for total in self.totals:
                conserving, chi_square = total.imposed_on(conserving, self.model)
                chi_squares.append(chi_square)
            self.conserved_atoms |= max(chi_squares) < calibration.CONSERVATION_CHI_SQUARE
            if self.conserved_atoms:
                return conserving
        return system

    def _step(self, joint_steps: JointSteps, system: JointSystem, equations: ShotEquations, stage: int) -> float:
        """Move the shots, and return the 90th percentile of θ's steps, in error bars."""
        step, self.trend[self.kept] = joint_steps(system, equations)
        step = limited(step, self.model.pixel) * (0.5 if stage > _LAST_CHOOSING_ROUND + 2 else 1)
        smooth = np.where(self.priors.fitted, step, -equations.shots)
        if stage > FIRST_FULL_ROUND:  # earlier, a term that is still missing would choose the half-turn
            step = equations.with_jumps(step, self.model.pixel)
        self.shots[self.kept] = stepped(equations.shots, step)
        self.shots[:, ~self.priors.fitted] = 0
        # The maps follow at once, or the next round would take their lag for noise.
        if stage > 0:
            lag = (system.coupling.response @ system.coupling.gather(smooth).astype(np.float32)).T / self.count
            self.model = replace(self.model, maps=self.model.maps - lag.reshape(self.model.maps.shape))
        if stage <= _LAST_LEVEL_ROUND and self.priors.fitted[[SCALE, OFFSET]].all():
            self.model = with_updated_level(self.model, self.shots, self.kept, cautious=stage < _LAST_LEVEL_ROUND)
        # Not the largest: a few shots may hop between two whole-pixel shifts for ever.
        return float(np.quantile(np.abs(step[:, THETA]) / np.sqrt(equations.covariance[:, THETA, THETA]), 0.9))


def _has_converged(system: JointSystem, size: float, stage: int, rounds: int) -> bool:
    """Return whether the last step's `size` in error bars, and the χ² left to gain, are small enough to stop."""
    # A damped step is short however far there is to go, so the joint directions are judged by their χ².
    to_gain = system.pull @ np.linalg.solve(system.matrix, system.pull)
    most_size, most_gain = (0.05, 0.1) if stage <= _LAST_CHOOSING_ROUND else (0.3, 2)
    if stage >= _PATIENT_ROUNDS:  # a term at its bound pulls for ever; the error bars hold the step that is left
        most_size = _SETTLED_STEP
        most_gain = len(system.pull) if rounds < _MOST_ROUNDS else np.inf
    return bool(size < most_size and to_gain < most_gain)
