"""Two phase maps against each other: their difference without the free sign and offset, and their ratio."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..alignment import Alignment, align, angle_difference
from ..errors import PSPRError
from ..result import Result
from ..types import Floats
from ..wording import dimensions, milliradians
from .comparison_table import Row, comparison_rows, run_names
from .ports import Port, ports_of
from .ratio import PortPair, RatioFit, fit_ratio
from .run_figures import with_error

if TYPE_CHECKING:
    import pandas

_SIGNS_ALIKE = 0.98  # the worse sign's mean resultant length over the better's, above which the sign is a guess
_POOR_AGREEMENT = 0.3  # the better sign's mean resultant length (1 is a perfect match), below which it is a guess too
_NOISE_SIGMAS = 2.5  # error bars within which a difference counts as noise, for colour scales
_SMALLEST_STD = 1e-6  # rad; it keeps the weights of noiseless maps finite
_MOVED = 0.5  # pixels of the map, from which the clouds count as moved
_BETTER_FIT = 0.8  # the share of the residual's variance, in error bars, below which aligning the clouds fits better
_REMOVABLE = (None, "offset", "tilt")


@dataclass(frozen=True, eq=False)
class Comparison:
    """The second analysis against the first.

    Attributes
    ----------
    gamma : the second's γ, in the first's sign and offset where they could be aligned.
    difference, difference_std : second minus first, NaN where either is masked. None if there is no such map.
    remark : how the two were aligned, or why there is no difference map.
    results, names : the two runs, and what the table calls them.
    remove, align : as given to `compare`.
    is_signed : whether both γ have a common sign, so that a negative ratio means something.
    """

    gamma: Floats
    difference: Floats | None
    difference_std: Floats | None
    alignment: Alignment
    remark: str
    results: tuple[Result, Result]
    names: tuple[str, str] = ("first", "second")
    remove: str | None = None
    align: bool | None = None
    is_signed: bool = False

    @property
    def ratio(self) -> float:
        """The factor in γ₂ ≈ ratio·γ₁, without the ports' offsets. NaN if the first map is flat, or none is shared."""
        return self.fit.ratio if self.is_signed else abs(self.fit.ratio)

    @property
    def ratio_std(self) -> float:
        """The ratio's own error. `residual_rms` says how well the ratio describes the maps."""
        return self.fit.ratio_std

    @cached_property
    def residual(self) -> Floats | None:
        """γ₂ − ratio·γ₁ in rad on the first's pixels, NaN where they were not compared; None without a ratio."""
        return None if np.isnan(self.ratio) else self.fit.as_map([self.sign * part for part in self.fit.residuals])

    @property
    def residual_rms(self) -> float:
        """The RMS of what the ratio leaves, in rad."""
        return np.nan if np.isnan(self.ratio) else float(np.sqrt(np.mean(np.concatenate(self.fit.residuals) ** 2)))

    @property
    def expected_residual_rms(self) -> float:
        """The `residual_rms` that noise alone would give."""
        return np.nan if np.isnan(self.ratio) else float(np.sqrt(self.fit.noise.mean()))

    @property
    def points(self) -> Floats:
        """Each compared pixel's γ₁ and γ₂ in rad as (2, pixels), through which the ratio is the slope."""
        first, second = np.hstack([np.zeros((2, 0)), *(pair.phases for pair in self.fit.pairs)])
        return np.array([first, self.sign * second])

    @cached_property
    def shifts(self) -> Floats:
        """Each cloud's move, down and across, as (ports, 2) in camera pixels. Empty if they do not pair up."""
        return np.reshape([other.centre - port.centre for port, other in self._ports if other], (-1, 2))

    @property
    def clouds_moved(self) -> bool:
        """Whether a cloud has moved by more than half a pixel of the map."""
        return bool(np.any(np.hypot(*self.shifts.T) > _MOVED * self.results[0].decomposition.grid.binning))

    @property
    def is_aligned(self) -> bool:
        """Whether the ratio was fitted with the clouds laid on each other."""
        return any(pair.fraction is not None for pair in self.fit.pairs)

    @property
    def sentence(self) -> str:
        """The answer in words."""
        return self.sentence_about("The second γ", "the first γ")

    def sentence_about(self, second: str, first: str) -> str:
        """Return the answer with these words for the two maps."""
        if self.difference is None:
            return self.remark
        view = ", with the tilt removed," if self.remove == "tilt" else ""
        if not self.fit.pairs:
            return "No port has enough pixels that are trusted in both maps to give a ratio."
        if np.isnan(self.ratio):
            return f"There is no ratio, as {first}{view} is too flat."
        return (
            f"{second}{view} is {with_error(self.ratio, self.ratio_std)} times {first}, which leaves "
            f"{milliradians(self.residual_rms)} RMS where noise gives {milliradians(self.expected_residual_rms)}."
        )

    @property
    def movement(self) -> str:
        """A sentence on how far the clouds have moved and what was done about it, or "" if they have not."""
        if not self.clouds_moved:
            return ""
        if self.align is None and self.is_aligned:
            done = "The ratio fits better with them aligned, and is given so; the difference is not."
        else:
            done = "They are aligned." if self.is_aligned else "The maps are compared where the camera sees them."
        return f"The clouds have moved by up to {np.hypot(*self.shifts.T).max():.1f} px. {done}"

    @cached_property
    def rows(self) -> list[Row]:
        """The table of both runs: each quantity's name and unit, and its value and error in either."""
        return comparison_rows(self.results, self.fit.pairs, self.sign, self.remove == "tilt")

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return a row for each quantity, with its `unit`, and a column for each run by name and for its `_std`."""
        import pandas

        columns = ["unit", *(f"{name}{suffix}" for name in self.names for suffix in ("", "_std"))]
        cells = [[row.unit, row.values[0], row.stds[0], row.values[1], row.stds[1]] for row in self.rows]
        return pandas.DataFrame(cells, pandas.Index([row.name for row in self.rows], name="quantity"), columns)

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

    @cached_property
    def _ports(self) -> list[tuple[Port, Port | None]]:
        """Each port of the first result, with its counterpart if both have as many."""
        if self.difference is None:
            return []
        ports, others = map(ports_of, self.results)
        if len(ports) != len(others):
            return [(port, None) for port in ports]
        return list(zip(ports, others, strict=True))

    @cached_property
    def fit(self) -> RatioFit:
        """The ratio with the clouds aligned or not: as asked, or else whichever fits better.

        A moved camera takes γ along with the clouds, while clouds that move under the laser leave it in place.
        """

        def fitted(aligned: bool) -> RatioFit:
            pairs = (PortPair.of(*ports, self.results[1], aligned, self.remove == "tilt") for ports in self._ports)
            return fit_ratio([pair for pair in pairs if pair])

        def chi_square(fit: RatioFit) -> float:
            return np.inf if np.isnan(fit.ratio) else float(np.mean(np.concatenate(fit.residuals) ** 2 / fit.noise))

        in_place = fitted(bool(self.align and len(self.shifts)))
        if self.align is not None or not self.clouds_moved:
            return in_place
        aligned = fitted(True)
        return aligned if chi_square(aligned) < _BETTER_FIT * chi_square(in_place) else in_place

    @property
    def sign(self) -> int:
        """The factor on the second's γ under which `ratio` holds."""
        if self.is_signed:
            return 1
        return self.alignment.sign if np.isnan(self.fit.ratio) else int(np.copysign(1, self.fit.ratio))

    def __repr__(self) -> str:
        if self.difference is None:
            return f"<Comparison: {self.remark}>"
        return f"<Comparison: γ differs by {milliradians(self.rms)} RMS; noise gives {milliradians(self.expected_rms)}>"


def compare(
    first: Result,
    second: Result,
    *,
    remove: str | None = None,
    align: bool | None = None,
    names: Sequence[str] | None = None,
) -> Comparison:
    """Return the difference and the ratio of γ where both results trust it, and a table of both runs.

    For the difference, the same shots are aligned on θ, and other runs on γ.

    Parameters
    ----------
    first, second : Result
    remove : {"offset", "tilt"}, optional
        Unwrap each port, and take this off it before subtracting. The ratio never counts the ports' offsets.
    align : bool, optional
        Whether to lay clouds that have moved on each other. None does so only for the ratio, if that fits better.
    names : two str, optional
        For the table. None takes those of the runs' files.

    Returns
    -------
    Comparison
        With `difference` and `difference_std` (rows, columns) in rad, second minus first, and with `ratio`
        and `ratio_std`. The ratio is positive unless a scan fixes the sign of both maps.

    Examples
    --------
    >>> one, other = (pspr_core.analyze(pspr_core.simulate(images=100, seed=seed).images) for seed in (0, 1))
    >>> comparison = pspr_core.compare(one, other)
    >>> 0.8 < comparison.rms / comparison.expected_rms < 1.2
    True
    >>> round(comparison.ratio, 2)
    1.0
    """
    if remove not in _REMOVABLE:
        raise PSPRError(f"{remove!r} cannot be removed from γ; choose 'offset' or 'tilt'.")
    comparison = replace(
        _subtracted(first, second),
        names=run_names((first, second), names),
        remove=remove,
        align=align,
        is_signed=first.follows_scan and second.follows_scan,
    )
    return _in_view(comparison) if remove or align else comparison


def _in_view(comparison: Comparison) -> Comparison:
    """Return the comparison with the difference of the unwrapped ports, less each one's offset or tilt."""
    asked = replace(comparison, align=bool(comparison.align))
    fit = asked.fit
    if not fit.pairs:
        return comparison
    stds = [np.hypot(*(maps.gamma_std[pair.pixels] for maps in pair.maps)) for pair in fit.pairs]
    return replace(
        comparison,
        difference=fit.as_map([asked.sign * pair.phases[1] - pair.phases[0] for pair in fit.pairs]),
        difference_std=fit.as_map(stds),
        remark=f"Each port is unwrapped, and has its {comparison.remove or 'offset'} removed.",
    )


def _subtracted(first: Result, second: Result) -> Comparison:
    """Return the comparison with the wrapped difference of the whole maps."""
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
    return replace(_aligned_comparison(first, second, std, Alignment(1, float(np.angle(mean))), remark), is_signed=True)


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
    return Comparison(
        gamma=second.gamma,
        difference=None,
        difference_std=None,
        alignment=Alignment(),
        remark=remark,
        results=(first, second),
    )


def _difference_std(first: Result, second: Result) -> Floats:
    """Return the error bar of each pixel's difference in rad, NaN where either result is masked."""
    return np.where(first.mask | second.mask, np.nan, np.hypot(first.gamma_std, second.gamma_std))


def _aligned_comparison(first: Result, second: Result, std: Floats, alignment: Alignment, remark: str) -> Comparison:
    gamma = alignment.gamma(second.gamma)
    difference = np.where(np.isnan(std), np.nan, angle_difference(gamma, first.gamma))
    return Comparison(
        gamma=gamma,
        difference=difference,
        difference_std=std,
        alignment=alignment,
        remark=remark,
        results=(first, second),
    )
