"""What a refinement leaves behind."""

from dataclasses import dataclass, replace

import numpy as np

from .._blocks.passes import Passes
from ..arrays import Floats
from ..fit import Fit, bounded_std
from ..progress import Progress
from ..quality.noise import NoiseLaw
from ..quality.verdict import DOUBTFUL, GOOD, Verdict
from .model import COLUMNS, OFFSET, SCALE, SHIFT_X, SHIFT_Y, STRENGTH, THETA, ImageModel, moved, whole_shifts
from .settling import settle
from .shots import fitted

_TERMS = {SCALE: "atom number", SHIFT_X: "x position", SHIFT_Y: "y position", OFFSET: "offset", STRENGTH: "contrast"}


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

    scale: Floats
    shift_x: Floats
    shift_y: Floats
    offset: Floats
    strength: Floats
    theta_change: float
    gamma_change: float
    residual: float
    residual_ratio: float
    rounds: int
    conserved_atoms: bool
    _model: ImageModel  # on a grid `_binning` times as coarse as the result's, like `_gamma_modes`
    _binning: int
    _spreads: Floats
    _chi_square: float
    _theta_shared_variance: float
    _gamma_modes: Floats

    @property
    def terms(self) -> tuple[str, ...]:
        """What the data supported fitting for each shot, beside θ."""
        return tuple(name for column, name in _TERMS.items() if fitted(self._spreads)[column])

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
        model = ImageModel(maps, maps[0], maps[0], NoiseLaw(0, 0), level, unit)
        shift = self.shift_x[frame] / binning, self.shift_y[frame] / binning
        shot = np.array([[fit.theta[frame], np.log(self.scale[frame]), *shift, 0, self.strength[frame] - 1]])
        image = moved(model.images(shot).reshape(maps[0].shape).astype(float), *whole_shifts(shot)[0])
        # What moved in from outside the frame is unknown, so the unmoved model stands in.
        image = np.where(np.isnan(image), model.images(shot * [1, 1, 0, 0, 0, 1]).reshape(image.shape), image)
        return np.asarray(image * unit + level + self.offset[frame] + 0 * fit.background)

    def phases(self, passes: Passes, theta: Floats, progress: Progress) -> tuple[Floats, Floats]:
        """θ and its error bar for new shots, from a first guess, with the maps fixed."""
        shots = np.zeros((len(theta), COLUMNS))
        shots[:, THETA] = theta
        passes = replace(passes, grid=passes.grid.coarser(self._binning))
        known, variance = np.isfinite(theta), np.full(len(theta), np.nan)
        settled = settle(passes, self._model, shots, known, self._spreads, progress)
        variance[known] = settled.theta_variance(self._chi_square) + self._theta_shared_variance
        return settled.shots[:, THETA], bounded_std(variance)


def _has_structured_background(fit: Fit) -> bool:
    amplitude = np.abs(fit.fringe)
    empty = fit.background[(amplitude < 0.02 * np.nanmax(amplitude)) | (fit.gamma_std > 0.5)]
    return empty.size > 20 and bool(np.ptp(np.quantile(empty, [0.2, 0.8])) > 0.1 * np.nanmax(amplitude))


def maps_of(fit: Fit, level: float, unit: float) -> Floats:
    """A fit's maps in a model's units. A pixel without values takes the level."""
    return np.asarray(np.nan_to_num([fit.background - level, fit.fringe.real, -fit.fringe.imag]) / unit)
