"""What a refinement leaves behind."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._engine.passes import Passes
from ..fit import Fit, bounded_std
from ..types import Floats, Progress
from ..wording import listing, milliradians
from .coarsening import Coarsening
from .model import ImageModel
from .priors import Priors, ScanPrior
from .redrawing import Canvas
from .settling import settle, theta_variance
from .terms import NAMES, PER_SHOT_TERMS, TERMS, THETA, theta_readout

_SLACK = 1e-6
_SETTLED_STEP = 0.01  # error bars


@dataclass(frozen=True)
class ShotPrior:
    """What the run expects of a new shot: the fitted terms' spreads and the steady ones' values, by name."""

    spreads: Mapping[str, float]
    levels: Mapping[str, float]
    cloud_shares: tuple[float, ...]

    @classmethod
    def of(cls, priors: Priors, shots: Floats) -> "ShotPrior":
        new = priors.for_new_shots()
        return cls(
            {NAMES[column]: float(new.spreads[column]) for column in np.flatnonzero(new.spreads)},
            {NAMES[column]: float(shots[:, column].mean()) for column in np.flatnonzero(new.levels)},
            new.spread_shares,
        )

    def as_arrays(self) -> tuple[Priors, Floats]:
        """The priors, and the values that they are centred on."""
        spreads, levels = (np.array([known.get(name, 0.0) for name in NAMES]) for known in (self.spreads, self.levels))
        slack = np.full(len(NAMES), _SLACK)
        return Priors(spreads, levels=np.abs(levels), spread_shares=self.cloud_shares, slack=slack), levels


@dataclass(frozen=True, eq=False)
class Refinement:
    """Each per-shot term is an attribute, with one value for each frame and NaN for one that was left out.

    `scale` and `strength` (the atom number and contrast over the typical ones), `shift_x` and `shift_y` (camera pixels)
    and `offset` (the images' unit) are always there, and constant if they were not fitted. Others are there only if
    fitted; `columns` lists them all.

    Attributes
    ----------
    theta_change, gamma_change : RMS difference from the paper's method in rad, γ weighted by the fringe's power.
    residual : RMS difference between the images and the model, in the images' unit.
    residual_ratio : RMS residual over that of the paper's method, each pixel weighted by its noise.
    conserved_atoms : whether the fit took the total number of atoms not to depend on θ.
    structure : by how much zones of the image disagree on θ beyond their noise, in units of θ's variance.
    structure_following_theta : the part of that which is a function of θ.
    basic_terms_only : in a result of version 0.1, the fit failed with all terms on offer and was made with fewer.
    """

    theta_change: float
    gamma_change: float
    residual: float
    residual_ratio: float
    rounds: int
    conserved_atoms: bool
    structure: float
    structure_following_theta: float
    values: Mapping[str, Floats]
    stds: Mapping[str, Floats]
    model: ImageModel  # on the coarse pixels, like the modes and patterns
    coarsening: Coarsening
    prior: ShotPrior
    chi_square: float  # of a typical shot
    theta_shared_variance: float
    gamma_modes: Floats
    gamma_sharing: float  # by how much less the pixels' own errors average out than independent ones would
    residual_patterns: Floats
    residual_strengths: Floats
    basic_terms_only: bool = False
    gaps_filled: bool = True  # as the maps had them during the fit
    scan_key: tuple[str, float] | None = None  # the `Choices.scan_key` that it was made with
    sign: int = 1  # of the result's θ and γ, which the measured phases share

    @property
    def terms(self) -> tuple[str, ...]:
        """What the data supported fitting for each shot, beside θ."""
        return tuple(term.label for term in PER_SHOT_TERMS if self.is_fitted(term.name) and not term.is_part)

    @property
    def columns(self) -> dict[str, Floats]:
        """Each per-shot term by name, with `<name>_std` after one that is a measurement in its own right."""
        columns = {}
        for name in (term.name for term in PER_SHOT_TERMS if term.name in self.values):
            columns[name] = self.values[name]
            if name in self.stds:
                columns[name] = self.sign * columns[name]
                columns[f"{name}_std"] = self.stds[name]
        return columns

    @property
    def correlation_area(self) -> float:
        """Over how many of the fit's pixels the noise is shared; 1 if each has its own."""
        return self.model.correlation

    def __getattr__(self, name: str) -> Floats:
        if name.removesuffix("_std") in NAMES and name in self.columns:
            return self.columns[name]
        raise AttributeError(f"This refinement has no {name!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.columns]

    def __repr__(self) -> str:
        return (
            f"<Refinement with {listing(self.terms, 4) or 'no per-shot terms'}: "
            f"θ moved by {milliradians(self.theta_change)} and γ by {milliradians(self.gamma_change)}>"
        )

    def is_fitted(self, name: str) -> bool:
        return bool(self.prior.as_arrays()[0].fitted[NAMES.index(name)])

    def canvas(self, fit: Fit, binning: int) -> Canvas:
        down, across = self.coarsening.interpolation(fit.background.shape)
        return Canvas(self.model, fit.background, fit.fringe, down, across, binning, self.gaps_filled)

    def shot(self, fit: Fit, frame: int) -> Floats:
        """One frame's row of the table of terms, in the model's units."""
        shot = np.zeros(len(TERMS))
        for column, term in enumerate(TERMS):
            if term.name in self.values:
                shot[column] = term.from_reported(self.values[term.name][frame] / term.scale(self.model.unit))
        shot[THETA] = fit.theta[frame] - shot @ theta_readout(self.model.mean_slope)
        return shot

    def rebuild(self, fit: Fit, frame: int, binning: int) -> Floats:
        if np.isnan(fit.theta[frame]):
            return np.full_like(fit.background, np.nan)
        return self.canvas(fit, binning).image(self.shot(fit, frame))

    def phases(self, passes: Passes, theta: Floats, progress: Progress) -> tuple[Floats, Floats]:
        """θ and its error bar for new shots, from a first guess, with the maps fixed."""
        priors, levels = self.prior.as_arrays()
        trend = np.tile(levels, (len(theta), 1))
        shots = trend.copy()
        shots[:, THETA] = theta
        passes = replace(passes, grid=self.coarsening.grid_on(passes.grid))
        known, variance = np.isfinite(theta), np.full(len(theta), np.nan)
        no_scan = ScanPrior.of(theta[known], None)
        settled = settle(passes, [(self.model, known)], shots, trend, priors, no_scan, _SETTLED_STEP, progress)
        readout, misfit = theta_readout(self.model.mean_slope), settled.misfit(self.chi_square)
        shots[known] = settled.equations.shots
        variance[known] = theta_variance(settled.equations, settled.equations.circle.widened(misfit), readout, misfit)
        return shots @ readout, bounded_std(variance + self.theta_shared_variance)
