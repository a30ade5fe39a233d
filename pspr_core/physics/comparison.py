"""Two analyses, with the sign and offset between them removed."""

from dataclasses import dataclass

import numpy as np

from ..alignment import Alignment, align, angle_difference
from ..result import Result
from ..types import Floats

_SIGNS_ALIKE = 0.98  # the worse sign's resultant over the better's
_POOR_AGREEMENT = 0.3  # the better resultant, where 1 is a perfect match
_NOISE_SIGMAS = 2.5


@dataclass(frozen=True, eq=False)
class Comparison:
    """The second analysis against the first.

    Attributes
    ----------
    gamma : the second's γ, in the first's sign and offset where they could be aligned.
    difference, difference_std : second minus first, NaN where either is masked. None if there is no such map.
    remark : how the two were aligned, or why there is no difference map.
    """

    gamma: Floats
    difference: Floats | None
    difference_std: Floats | None
    alignment: Alignment
    remark: str

    @property
    def rms(self) -> float:
        return np.nan if self.difference is None else float(np.sqrt(np.nanmean(self.difference**2)))

    @property
    def expected_rms(self) -> float:
        """What noise alone would give, if the two runs are independent."""
        return np.nan if self.difference_std is None else float(np.sqrt(np.nanmean(self.difference_std**2)))

    @property
    def clear_reach(self) -> float:
        """The largest difference that noise cannot explain, so that noisy edges do not set a colour scale."""
        if self.difference is None or self.difference_std is None or not np.isfinite(self.difference).any():
            return 1.0
        known = np.isfinite(self.difference)
        margin = _NOISE_SIGMAS * self.difference_std[known]
        clear = np.quantile(np.abs(self.difference[known]) - margin, 0.999)
        return float(max(clear, 0) + np.median(margin)) or 1.0


def compare(first: Result, second: Result) -> Comparison:
    """The difference of γ where both results trust it. The same shots are aligned on θ, and separate runs on γ.

    Parameters
    ----------
    first, second : Result

    Returns
    -------
    Comparison
        With `difference` and `difference_std` (rows, columns) in rad, second minus first.

    Examples
    --------
    >>> one, other = (pspr_core.analyze(pspr_core.simulate(images=100, seed=seed).images) for seed in (0, 1))
    >>> comparison = pspr_core.compare(one, other)
    >>> 0.8 < comparison.rms / comparison.expected_rms < 1.2
    True
    """
    if obstacle := _without_map(first, second):
        return obstacle
    one, other = first.decomposition, second.decomposition
    std = _difference_std(first, second)
    same_shots = one.source.same_reading(other.source) or np.array_equal(one.frame_squares, other.frame_squares)
    if same_shots and np.isfinite(first.theta + second.theta).any():
        alignment, remark = align(second.theta, first.theta), "Both come from the same shots, so they are aligned on θ."
    else:
        weights = np.maximum(std, 1e-6) ** -2
        on_gamma = align(second.gamma, first.gamma, weights)
        alignment = Alignment(on_gamma.sign, -on_gamma.offset)
        remark = "The runs share no θ, so they are aligned on γ: the difference has no mean."
        agreement = [abs(np.nansum(weights * np.exp(1j * (first.gamma - sign * second.gamma)))) for sign in (1, -1)]
        if min(agreement) > _SIGNS_ALIKE * max(agreement) or max(agreement) < _POOR_AGREEMENT * np.nansum(weights):
            remark += " Either sign fits about as well, so the relative sign is a guess."
    return _aligned(first, second, std, alignment, remark)


def compare_as_signed(first: Result, second: Result) -> Comparison:
    """For results that already share their sign, as in a series. Only the mean difference is taken out."""
    if obstacle := _without_map(first, second):
        return obstacle
    std = _difference_std(first, second)
    mean = np.nansum(np.exp(1j * (second.gamma - first.gamma)) * np.maximum(std, 1e-6) ** -2)
    remark = "Both have the series' common sign, and the difference has no mean."
    return _aligned(first, second, std, Alignment(1, float(np.angle(mean))), remark)


def _without_map(first: Result, second: Result) -> Comparison | None:
    one, other = first.decomposition.grid, second.decomposition.grid
    if first.gamma.shape != second.gamma.shape:
        sizes = ["×".join(map(str, result.gamma.shape)) for result in (first, second)]
        reason = f"the maps differ in size ({sizes[0]} and {sizes[1]} pixels)"
    elif (one.region, one.binning) != (other.region, other.binning):
        reason = "the maps cover different camera pixels; choose the same region and binning"
    elif (first.mask | second.mask).all():
        reason = "no pixel is trusted in both"
    else:
        return None
    return Comparison(second.gamma, None, None, Alignment(), f"There is no difference map, because {reason}.")


def _difference_std(first: Result, second: Result) -> Floats:
    return np.where(first.mask | second.mask, np.nan, np.hypot(first.gamma_std, second.gamma_std))


def _aligned(first: Result, second: Result, std: Floats, alignment: Alignment, remark: str) -> Comparison:
    gamma = alignment.gamma(second.gamma)
    difference = np.where(np.isnan(std), np.nan, angle_difference(gamma, first.gamma))
    return Comparison(gamma, difference, std, alignment, remark)
