"""What a refinement leaves behind."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._blocks.passes import Passes
from ..arrays import Floats
from ..fit import Fit, bounded_std
from ..progress import Progress
from ..quality.verdict import DOUBTFUL, GOOD, Verdict
from .model import ImageModel, expected_images, maps_of
from .settling import settle
from .shifts import moved
from .shots import PINNED
from .terms import NAMES, PER_SHOT_TERMS, SHIFT_X, SHIFT_Y, SIGNAL, TERMS, THETA


class NotRefined(Exception):
    """The refinement gave nothing better. The message completes "Not refined, because …"."""


@dataclass(frozen=True, eq=False)
class Refinement:
    """Per-shot values are NaN for a frame that was left out, and constant for a term that is not in `terms`.

    Attributes
    ----------
    scale : each shot's atom number relative to the typical one.
    shift_x, shift_y : each shot's position in camera pixels, along a row and down the rows.
    offset : a level added to the whole shot, in the images' unit.
    strength : each shot's contrast relative to the typical one.
    theta_change, gamma_change : RMS difference from the paper's method in rad, γ weighted by the fringe's power.
    residual : RMS difference between the images and the model, in the images' unit.
    residual_ratio : RMS residual over that of the paper's method, each pixel weighted by its noise.
    conserved_atoms : whether the fit took the two ports' total not to depend on θ.
    """

    theta_change: float
    gamma_change: float
    residual: float
    residual_ratio: float
    rounds: int
    conserved_atoms: bool
    _model: ImageModel  # on a grid `_binning` times as coarse as the result's, like `_gamma_modes`
    _binning: int
    _values: Mapping[str, Floats]
    _spreads: Mapping[str, float]  # of the fitted terms
    _chi_square: float
    _theta_shared_variance: float
    _gamma_modes: Floats

    @property
    def terms(self) -> tuple[str, ...]:
        """What the data supported fitting for each shot, beside θ."""
        return tuple(term.label for term in PER_SHOT_TERMS if term.name in self._spreads)

    @property
    def columns(self) -> dict[str, Floats]:
        """Each term's values by its name, which is also an attribute."""
        return {term.name: self._values[term.name] for term in PER_SHOT_TERMS if term.name in self._values}

    def __getattr__(self, name: str) -> Floats:
        if name in NAMES and name in self._values:
            return self._values[name]
        raise AttributeError(f"A refinement has no {name!r}")

    def remarks(self, fit: Fit) -> Verdict:
        fitted_terms = f"with each shot's {', '.join(self.terms)}" if self.terms else "with no need for per-shot terms"
        reasons = [
            f"Refined {fitted_terms}: θ moved by {1e3 * self.theta_change:.0f} mrad and γ by "
            f"{1e3 * self.gamma_change:.0f} mrad RMS, and the residual is {self.residual_ratio:.0%} of what it was."
        ]
        if self.conserved_atoms:
            reasons.append("The two ports' total was taken not to depend on θ, within 2 %, as the data allow.")
        if np.isfinite(self.scale).sum() < 30:
            reasons.append("So few shots cannot carry every per-shot term, and the error bars may be too small.")
        if self.terms and _has_structured_background(fit):
            reasons.append(
                "The background has structure that the fit takes for atoms, so the error bars may be too small; "
                "subtract a dark frame."
            )
        doubts = []
        if (uncertainty := max(np.sqrt(np.nanmean(fit.theta_std**2)), self.theta_change - 0.2)) > 0.25:
            doubts.append(f"θ is uncertain by {uncertainty:.1f} rad; use more atoms, contrast or shots.")
        if (variation := np.nanstd(self.strength)) > 0.25:
            doubts.append(
                f"The contrast varies by {variation:.0%} between shots, so the ring says little; find the cause."
            )
        return Verdict(DOUBTFUL if doubts else GOOD, doubts + reasons)

    def rebuild(self, fit: Fit, frame: int, binning: int) -> Floats:
        if np.isnan(fit.theta[frame]):
            return np.full_like(fit.background, np.nan)
        level, unit = self._model.level, self._model.unit
        maps = maps_of(fit, level, unit)
        model = replace(self._model, maps=maps, pixel=binning)
        shot = np.zeros((1, len(TERMS)))
        shot[0, THETA] = fit.theta[frame]
        for column, term in enumerate(TERMS):
            if term.name in self._values:
                shot[0, column] = term.from_reported(
                    self._values[term.name][frame] / (unit if term.unit == SIGNAL else 1)
                )
        rendering = model.render(shot)
        image = moved(expected_images(rendering).reshape(maps[0].shape).astype(float), *rendering.whole_shifts[0])
        # What moved in from outside the frame is unknown, so the unmoved model stands in.
        shot[:, [SHIFT_X, SHIFT_Y]] = 0
        image = np.where(np.isnan(image), expected_images(model.render(shot)).reshape(image.shape), image)
        return np.where(np.isnan(fit.background), np.nan, image * unit + level)

    def phases(self, passes: Passes, theta: Floats, progress: Progress) -> tuple[Floats, Floats]:
        """θ and its error bar for new shots, from a first guess, with the maps fixed."""
        shots = np.zeros((len(theta), len(TERMS)))
        shots[:, THETA] = theta
        passes = replace(passes, grid=passes.grid.coarser(self._binning))
        known, variance = np.isfinite(theta), np.full(len(theta), np.nan)
        spreads = np.array([np.inf, *(self._spreads.get(name, PINNED) for name in NAMES[1:])])
        settled = settle(passes, self._model, shots, known, spreads, progress)
        variance[known] = settled.theta_variance(self._chi_square) + self._theta_shared_variance
        return settled.shots[:, THETA], bounded_std(variance)


def _has_structured_background(fit: Fit) -> bool:
    amplitude = np.abs(fit.fringe)
    empty = fit.background[(amplitude < 0.02 * np.nanmax(amplitude)) | (fit.gamma_std > 0.5)]
    return empty.size > 20 and bool(np.ptp(np.quantile(empty, [0.2, 0.8])) > 0.1 * np.nanmax(amplitude))


def reported_values(shots: Floats, signal_unit: float) -> dict[str, Floats]:
    """A table of shots as users see it, by name and without θ."""
    values = {
        term.name: term.reported(column) * (signal_unit if term.unit == SIGNAL else 1)
        for term, column in zip(PER_SHOT_TERMS, shots.T[1:], strict=True)
    }
    return dict(sorted(values.items()))
