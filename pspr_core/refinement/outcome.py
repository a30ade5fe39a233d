"""The outcome of a refinement: its per-shot terms, and the model with which to rebuild shots and fit new ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._engine.passes import Passes
from ..fit import Fit, bounded_std
from ..types import Array, Floats, Progress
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
    """The prior of a new shot: the fitted terms' spreads and the steady terms' values, by name."""

    spreads: Mapping[str, float]
    levels: Mapping[str, float]
    cloud_shares: tuple[float, ...]

    @classmethod
    def of(cls, priors: Priors, shots: Floats) -> "ShotPrior":
        """Return the prior that a run's priors and its kept `shots` (shots, terms) give."""
        new = priors.for_new_shots()
        return cls(
            spreads={NAMES[column]: float(new.spreads[column]) for column in np.flatnonzero(new.spreads)},
            levels={NAMES[column]: float(shots[:, column].mean()) for column in np.flatnonzero(new.levels)},
            cloud_shares=new.spread_shares,
        )

    def as_arrays(self) -> tuple[Priors, Floats]:
        """Return the priors, and the values (terms,) that they are centred on."""
        spreads, levels = (np.array([known.get(name, 0.0) for name in NAMES]) for known in (self.spreads, self.levels))
        slack = np.full(len(NAMES), _SLACK)
        return Priors(spreads=spreads, levels=np.abs(levels), spread_shares=self.cloud_shares, slack=slack), levels


@dataclass(frozen=True, eq=False)
class Refinement:
    """The refined method's per-shot terms and diagnostics.

    Each per-shot term is an attribute, with one value for each frame and NaN for one that was left out.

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
    gamma_modes: Array  # δγ + i·δC/C at 1σ; files of formats 1 and 2 hold δγ alone
    gamma_sharing: float  # by how much less the pixels' own errors average out than independent ones would
    residual_patterns: Floats
    residual_strengths: Floats
    basic_terms_only: bool = False
    gaps_filled: bool = True  # as the maps had them during the fit
    scan_key: tuple[str, float] | None = None  # the `Choices.scan_key` that it was made with
    sign: int = 1  # of the result's θ and γ, which the measured phases share

    @property
    def terms(self) -> tuple[str, ...]:
        """The labels of the terms that were fitted for each shot, beside θ."""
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
        """The number of the fit's pixels over which the noise is correlated; 1 for independent pixels."""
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
        """Return whether the term of this name, such as "shift_x", was fitted."""
        return bool(self.prior.as_arrays()[0].fitted[NAMES.index(name)])

    def canvas(self, fit: Fit, binning: int) -> Canvas:
        """Return the canvas that draws shots on the result's pixels, which are `binning` camera pixels wide."""
        down, across = self.coarsening.interpolation(fit.background.shape)
        return Canvas(
            model=self.model,
            background=fit.background,
            fringe=fit.fringe,
            down=down,
            across=across,
            pixel=binning,
            fills_gaps=self.gaps_filled,
        )

    def shot(self, fit: Fit, frame: int) -> Floats:
        """Return one frame's values of all terms, as (terms,) in the model's units."""
        shot = np.zeros(len(TERMS))
        for column, term in enumerate(TERMS):
            if term.name in self.values:
                shot[column] = term.from_reported(self.values[term.name][frame] / term.scale(self.model.unit))
        shot[THETA] = fit.theta[frame] - shot @ theta_readout(self.model.mean_slope)
        return shot

    def rebuild(self, fit: Fit, frame: int, binning: int) -> Floats:
        """Return the model's image of one frame in the images' unit, or NaN if the frame was left out."""
        if np.isnan(fit.theta[frame]):
            return np.full_like(fit.background, np.nan)
        return self.canvas(fit, binning).image(self.shot(fit, frame))

    def phases(self, passes: Passes, theta: Floats, progress: Progress) -> tuple[Floats, Floats]:
        """Return θ and its error bar in rad for new shots, fitted from the guess `theta` with the maps fixed."""
        priors, levels = self.prior.as_arrays()
        trend = np.tile(levels, (len(theta), 1))
        shots = trend.copy()
        shots[:, THETA] = theta
        passes = replace(passes, grid=self.coarsening.grid_on(passes.grid))
        known = np.isfinite(theta)
        variance = np.full(len(theta), np.nan)
        no_scan = ScanPrior.of(theta[known], None)
        settled = settle(passes, [(self.model, known)], shots, trend, priors, no_scan, _SETTLED_STEP, progress)
        readout = theta_readout(self.model.mean_slope)
        misfit = settled.misfit(self.chi_square)
        shots[known] = settled.equations.shots
        variance[known] = theta_variance(settled.equations, settled.equations.circle.widened(misfit), readout, misfit)
        return shots @ readout, bounded_std(variance + self.theta_shared_variance)
