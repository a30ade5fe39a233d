"""γ in each port, unwrapped and fitted with the low-order aberrations."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array, Box, Flags, Floats
from ..quality.error_bars import shared_gamma_errors
from ..result import Result
from .populations import port_boxes

TERMS = {"piston": 0, "tilt x": 1, "tilt y": 1, "curvature": 2, "astigmatism 0°": 2, "astigmatism 45°": 2}
"""The factors of 1, x, y, x² + y², x² − y² and 2xy, with the power of length in each."""

_FEWEST_PIXELS = 12


@dataclass(frozen=True, eq=False)
class Wavefront:
    """One port's phase. x runs along a row and y down the rows, from the centre of `box`.

    Attributes
    ----------
    box : the port, in camera pixels.
    unwrapped, residual : γ and what the fit leaves of it, in rad. They have γ's shape, with NaN outside the port.
    terms, terms_std : the fitted factors by name, in rad per power of `length_unit`.
    length_unit : "px", or "mm" if a pixel size was given.
    """

    box: Box
    unwrapped: Floats
    residual: Floats
    terms: Mapping[str, float]
    terms_std: Mapping[str, float]
    length_unit: str

    def unit(self, term: str) -> str:
        return ("rad", f"rad/{self.length_unit}", f"rad/{self.length_unit}²")[TERMS[term]]

    @property
    def rms(self) -> float:
        return float(np.nanstd(self.unwrapped))

    @property
    def peak_to_valley(self) -> float:
        return float(np.nanmax(self.unwrapped) - np.nanmin(self.unwrapped))

    @property
    def residual_rms(self) -> float:
        return float(np.nanstd(self.residual))

    @property
    def residual_peak_to_valley(self) -> float:
        return float(np.nanmax(self.residual) - np.nanmin(self.residual))


def fit_wavefronts(result: Result) -> list[Wavefront]:
    """Unwrap γ in each port, and fit it with 1, x, y, x² + y², x² − y² and 2xy, weighted by its error bars.

    Parameters
    ----------
    result : Result

    Returns
    -------
    list of Wavefront
        One for each port that has enough trusted pixels. Terms are in rad per power of px, or of mm with a pixel size.
        Their uncertainties count the errors that pixels share, which do not average out.

    Examples
    --------
    >>> left, right = pspr_core.fit_wavefronts(pspr_core.analyze(pspr_core.simulate("tilted", images=100).images))
    >>> round(left.terms["tilt y"], 2), left.unit("tilt y")
    (0.25, 'rad/px')
    """
    if result.mask.all():
        return []
    if result.refinement:
        modes = result.refinement._coarsening.enlarged(result.refinement._gamma_modes, result.gamma.shape)
    else:
        modes = shared_gamma_errors(result.decomposition, result.pair, result._fit, result._shear)
    fits = (_fit_port(result, box, modes) for box in port_boxes(result))
    return [fit for fit in fits if fit]


def unwrap(phase: Floats, trusted: Flags) -> tuple[Floats, Array]:
    """The phase unwrapped in each connected trusted region on its own, NaN elsewhere, and the regions' labels."""
    from skimage.restoration import unwrap_phase

    labels, count = ndimage.label(trusted)
    if not count:
        return np.full(phase.shape, np.nan), labels
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # it warns of a single row
        # It hangs on NaN even under the mask, and is careless on the border, hence the filling and the padding.
        padded = np.ma.array(np.pad(np.where(trusted, phase, 0), 1), mask=np.pad(~trusted, 1, constant_values=True))
        unwrapped = unwrap_phase(padded, rng=0).filled(np.nan)[1:-1, 1:-1]
    return unwrapped, labels


def _fit_port(result: Result, box: Box, modes: Floats) -> Wavefront | None:
    grid = result.decomposition.grid
    part = grid.slices(box)
    phase, labels = unwrap(result.gamma[part], ~result.mask[part])
    sizes = np.bincount(labels.ravel())[1:]
    if not sizes.size or sizes.max() < _FEWEST_PIXELS:
        return None
    # Separate regions differ by unknown turns, so only the largest is fitted.
    main = labels == 1 + sizes.argmax()
    rows, columns = grid.centres
    reach = max(box[1] - box[0], box[3] - box[2]) / 2
    y, x = np.meshgrid(
        (rows[part[0]] - (box[0] + box[1] - 1) / 2) / reach,
        (columns[part[1]] - (box[2] + box[3] - 1) / 2) / reach,
        indexing="ij",
    )
    design = np.stack([np.ones_like(x), x, y, x**2 + y**2, x**2 - y**2, 2 * x * y], axis=-1)
    if np.linalg.matrix_rank(design[main]) < len(TERMS):
        return None
    std = np.maximum(result.gamma_std[part][main], 1e-7)
    solver = np.linalg.pinv(design[main] / std[:, None]) / std
    phase -= 2 * np.pi * np.rint(solver[0] @ phase[main] / (2 * np.pi))
    factors = solver @ phase[main]
    shared = modes[:, part[0], part[1]][:, main]
    own = np.maximum(std**2 - np.sum(shared**2, axis=0), 0.02 * std**2)
    sharing = result.refinement._gamma_sharing if result.refinement else 1
    variance = sharing * solver**2 @ own + np.sum((solver @ shared.T) ** 2, axis=1)

    fitted = design @ factors
    turns = np.rint(ndimage.mean(phase - fitted, labels, np.arange(1, len(sizes) + 1)) / (2 * np.pi))
    phase -= 2 * np.pi * np.append(0, turns)[labels]
    unwrapped, residual = np.full((2, *result.gamma.shape), np.nan)
    unwrapped[part], residual[part] = phase, phase - fitted
    size = result.choices.pixel_size
    per_length = (reach * (size / 1000 if size else 1)) ** -np.array(list(TERMS.values()), float)
    terms, terms_std = (
        dict(zip(TERMS, (values * per_length).tolist(), strict=True)) for values in (factors, variance**0.5)
    )
    return Wavefront(box, unwrapped, residual, terms, terms_std, "mm" if size else "px")
