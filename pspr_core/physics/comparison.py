"""The difference of two phase maps, with the free sign and offset between them removed."""

from dataclasses import dataclass

import numpy as np

from ..alignment import Alignment, align, angle_difference
from ..result import Result
from ..types import Floats
from ..wording import dimensions, milliradians

_SIGNS_ALIKE = 0.98  # the worse sign's mean resultant length over the better's, above which the sign is a guess
_POOR_AGREEMENT = 0.3  # the better sign's mean resultant length (1 is a perfect match), below which it is a guess too
_NOISE_SIGMAS = 2.5  # error bars within which a difference counts as noise, for colour scales
_SMALLEST_STD = 1e-6  # rad; it keeps the weights of noiseless maps finite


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
        """The RMS of the difference in rad, or NaN without a difference map."""
        return np.nan if self.difference is None else float(np.sqrt(np.nanmean(self.difference**2)))

    @property
    def expected_rms(self) -> float:
        """The RMS in rad that noise alone would give, if the two runs are independent."""
        return np.nan if self.difference_std is None else float(np.sqrt(np.nanmean(self.difference_std**2)))

    @property
    def clear_reach(self) -> float:
        """The limit of a colour scale in rad: the largest difference that noise cannot explain."""
        if self.difference is None or self.difference_std is None or not np.isfinite(self.difference).any():
            return 1.0
        known = np.isfinite(self.difference)
        margin = _NOISE_SIGMAS * self.difference_std[known]
        clear = np.quantile(np.abs(self.difference[known]) - margin, 0.999)
        return float(max(clear, 0) + np.median(margin)) or 1.0

    def __repr__(self) -> str:
        if self.difference is None:
            return f"<Comparison: {self.remark}>"
        return f"<Comparison: γ differs by {milliradians(self.rms)} RMS; noise gives {milliradians(self.expected_rms)}>"


def compare(first: Result, second: Result) -> Comparison:
    """Return the difference of γ where both results trust it. The same shots are aligned on θ, and other runs on γ.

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
    if mapless := _comparison_without_map(first, second):
        return mapless
    one = first.decomposition
    other = second.decomposition
    std = _difference_std(first, second)
    same_shots = one.source.same_reading(other.source) or np.array_equal(one.frame_squares, other.frame_squares)
    if same_shots and np.isfinite(first.theta + second.theta).any():
        alignment = align(second.theta, first.theta)
        remark = "Both come from the same shots, so they are aligned on θ."
    else:
        weights = np.maximum(std, _SMALLEST_STD) ** -2
        on_gamma = align(second.gamma, first.gamma, weights)
        alignment = Alignment(on_gamma.sign, -on_gamma.offset)
        remark = "The runs share no θ, so they are aligned on γ: the difference has no mean."
        agreement = [abs(np.nansum(weights * np.exp(1j * (first.gamma - sign * second.gamma)))) for sign in (1, -1)]
        if min(agreement) > _SIGNS_ALIKE * max(agreement) or max(agreement) < _POOR_AGREEMENT * np.nansum(weights):
            remark += " Either sign fits about as well, so the relative sign is a guess."
    return _aligned_comparison(first, second, std, alignment, remark)


def compare_as_signed(first: Result, second: Result) -> Comparison:
    """Return the comparison of results that already share their sign, as in a series. Only the offset is removed."""
    if mapless := _comparison_without_map(first, second):
        return mapless
    std = _difference_std(first, second)
    mean = np.nansum(np.exp(1j * (second.gamma - first.gamma)) * np.maximum(std, _SMALLEST_STD) ** -2)
    remark = "Both have the series' common sign, and the difference has no mean."
    return _aligned_comparison(first, second, std, Alignment(1, float(np.angle(mean))), remark)


def _comparison_without_map(first: Result, second: Result) -> Comparison | None:
    """Return a comparison that says why the two maps cannot be subtracted, or None if they can."""
    one = first.decomposition.grid
    other = second.decomposition.grid
    if first.gamma.shape != second.gamma.shape:
        reason = (
            f"the maps differ in size ({dimensions(first.gamma.shape)} and {dimensions(second.gamma.shape)} pixels)"
        )
    elif (one.region, one.binning) != (other.region, other.binning):
        reason = "the maps cover different camera pixels; choose the same region and binning"
    elif (first.mask | second.mask).all():
        reason = "no pixel is trusted in both"
    else:
        return None
    remark = f"There is no difference map, because {reason}."
    return Comparison(gamma=second.gamma, difference=None, difference_std=None, alignment=Alignment(), remark=remark)


def _difference_std(first: Result, second: Result) -> Floats:
    """Return the error bar of each pixel's difference in rad, NaN where either result is masked."""
    return np.where(first.mask | second.mask, np.nan, np.hypot(first.gamma_std, second.gamma_std))


def _aligned_comparison(first: Result, second: Result, std: Floats, alignment: Alignment, remark: str) -> Comparison:
    gamma = alignment.gamma(second.gamma)
    difference = np.where(np.isnan(std), np.nan, angle_difference(gamma, first.gamma))
    return Comparison(gamma=gamma, difference=difference, difference_std=std, alignment=alignment, remark=remark)
