"""Checks against the logged columns: whether θ follows the scan, and whether the run mixes several wavefronts.

If γ differs between groups of shots, as when two settings are interleaved or the optics drift, the components outside
the pair follow cos θ and sin θ differently in each group. That needs no raw images.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from ..alignment import align, angle_difference
from ..choices import Choices
from ..decomposition import Decomposition, cached_per_decomposition
from ..findings import Finding, Level
from ..fit import Fit
from ..types import Array, Floats
from . import calibration
from .messages import finding
from .mix import find_mix

SCAN_CODES = ("scan_not_followed", "scan_in_other_unit")
SPLIT_CODES = ("images_differ_with_column", "gamma_changes_with_column", "gamma_changes_with_time")

_MOST_GROUPS = 12
_BLOCKS = (2, 4)  # of time, or of a column with too many values to be a setting
_MOST_COLUMNS = 30
_SAMPLE_PIXELS = 4000


@dataclass(frozen=True)
class Split:
    """A way to split the run that shows a change of γ. `by` and `every` are the arguments for `analyze_series`.

    `change` is the RMS difference in rad between the two groups that differ most, less its mean. It is a lower
    bound, as the components hold only part of a small difference.
    """

    by: str | None
    every: int | None = None
    change: float = np.nan

    def finding(self, level: Level) -> Finding:
        """Return the finding that reports this change of γ."""
        code = "gamma_changes_with_time" if self.by is None else "gamma_changes_with_column"
        return finding(code, level, column=self.by, every=self.every, change=self.change)


def find_split(decomposition: Decomposition, pair: tuple[int, int], fit: Fit) -> Split | None:
    """Return the split by a column or by time that explains most of the pair's residual and changes γ, or None."""
    kept = decomposition.kept & np.isfinite(fit.theta)
    if kept.sum() < 2 * calibration.SHOTS_IN_GROUP or len(decomposition.components) <= 2:
        return None
    others = np.delete(np.arange(len(decomposition.components)), np.array(pair) - 1)
    candidates = []
    for by, every, groups in _groupings(decomposition, kept, fit.theta):
        used = kept & (groups >= 0)
        regression = _fringes_by_group(decomposition.coefficients[used], fit.theta[used], used, groups[used], others)
        if (
            regression
            and (change := _change_of_gamma(decomposition, fit, *regression[1:])) > calibration.SMALLEST_GAMMA_CHANGE
        ):
            candidates.append(
                (regression[0] * (1 if by and not every else calibration.TIME_PREFERENCE), Split(by, every, change))
            )
    return max(candidates, key=lambda entry: entry[0])[1] if candidates else None


@cached_per_decomposition
def split_into_rings(decomposition: Decomposition) -> str | None:
    """Return the column that explains a component and leaves an ellipse in each of its values, or None."""
    kept = decomposition.kept
    for by, every, groups in _groupings(decomposition, kept, np.full(len(kept), np.nan)):
        parts = [decomposition.coefficients[kept & (groups == group)] for group in np.unique(groups[groups >= 0])]
        if every or min(map(len, parts)) < calibration.SHOTS_IN_GROUP:
            continue
        parts = [part - part.mean(axis=0) for part in parts]
        if (
            np.min(np.vstack(parts).var(axis=0) / np.maximum(decomposition.variances, 1e-300))
            > calibration.COLUMN_REMAINDER
        ):
            continue
        if all(
            find_mix(np.linalg.svd(part, full_matrices=False)[0]).evidence > calibration.CHANCE_EVIDENCE
            for part in parts
        ):
            return by
    return None


def _groupings(
    decomposition: Decomposition, kept: Array, theta: Floats
) -> Iterator[tuple[str | None, int | None, Array]]:
    """Yield the ways to group the shots: `by`, `every`, and each shot's group from 0, or −1 for none."""
    count = len(kept)
    tried = 0
    for name, column in decomposition.values.items():
        is_number = column.dtype.kind == "f"
        known = kept & (np.isfinite(column) if is_number else column != "")
        if not known.any() or (column[known] == column[known][0]).all():
            continue
        if (tried := tried + 1) > _MOST_COLUMNS:
            break
        values, index = np.unique(column[known], return_inverse=True)
        groups = np.full(count, -1)
        if len(values) <= min(_MOST_GROUPS, known.sum() // calibration.SHOTS_IN_GROUP):
            groups[known] = index
            yield name, None, groups
        elif is_number and np.any(np.diff(index) < 0) and not best_scan_unit(theta, column):  # else it is time, or θ
            blocks = min(_BLOCKS[-1], int(known.sum()) // calibration.SHOTS_IN_GROUP) or 1
            every = math.ceil(known.sum() / blocks)
            groups[known] = np.argsort(np.argsort(index, kind="stable")) // every
            yield name, every, groups
    for blocks in _BLOCKS:
        every = math.ceil(count / blocks)
        yield None, every, np.arange(count) // every


def _fringes_by_group(
    coefficients: Floats, theta: Floats, used: Array, groups: Array, others: Array
) -> tuple[float, Array, Floats] | None:
    """Regress each component on cos θ and sin θ in each group. Return None unless the groups differ beyond chance.

    Otherwise return the variance that the groups explain, each group's fringe as complex factors on the components,
    and the covariance (groups, groups, components) of those factors.
    """
    members = groups[:, None] == np.unique(groups)
    circle = np.column_stack([np.cos(theta), -np.sin(theta)])
    if members.shape[1] < 2 or members.sum(axis=0).min() < calibration.SHOTS_IN_GROUP:
        return None
    if min(np.linalg.eigvalsh(np.cov(circle[member].T))[0] for member in members.T) < calibration.GROUP_PHASE_SPREAD:
        return None
    time = np.flatnonzero(used) / len(used) - 0.5
    # A drift during a scan, and a second harmonic, would otherwise pass for a fringe of some of the groups.
    nuisance = np.column_stack([members, time, time**2, np.cos(2 * theta), np.sin(2 * theta)])
    design = np.column_stack([members * circle[:, :1], members * circle[:, 1:], nuisance])
    inverse = np.linalg.pinv(design.T @ design, hermitian=True)
    factors = inverse @ design.T @ coefficients
    common = np.column_stack([circle, nuisance])
    # An F-test of the residual sums of squares, with a fringe for each group and with one for all.
    separate = np.sum((coefficients - design @ factors) ** 2, axis=0)
    pooled = np.sum((coefficients - common @ np.linalg.lstsq(common, coefficients)[0]) ** 2, axis=0)
    count = members.shape[1]
    added = 2 * (count - 1)
    freedom = len(theta) - design.shape[1]
    critical = fdtri(added, freedom, 1 - calibration.GAMMA_CHANGE_CHANCE)
    differs = (pooled - separate) / added > critical * separate / freedom
    if not differs[others].any():
        return None
    spread = inverse[:count, :count] + inverse[count : 2 * count, count : 2 * count]
    explained = np.sum((pooled - separate - added * separate / freedom)[others])
    return float(explained), factors[:count] + 1j * factors[count : 2 * count], spread[..., None] * separate / freedom


def _change_of_gamma(decomposition: Decomposition, fit: Fit, fringes: Array, covariance: Floats) -> float:
    """Return the largest RMS difference of γ between two groups in rad, weighted by power, less that of noise."""
    step = math.ceil(fit.fringe.size / _SAMPLE_PIXELS) | 1  # odd, so that it meets every column
    flat = decomposition.components.reshape(len(decomposition.components), -1)
    patterns, next_patterns = (np.nan_to_num(part[:, ::step].astype(float)) for part in (flat[:, :-1], flat[:, 1:]))
    maps = fringes @ patterns
    neighbours = fringes @ next_patterns
    largest = 0.0
    for first, second in zip(*np.triu_indices(len(maps), 1), strict=True):
        products = np.array([maps[second] * maps[first].conj(), neighbours[second] * neighbours[first].conj()])
        power = np.abs(products[0])
        # A wavefront changes in neighbouring pixels alike, and noise does not.
        phase = np.average(np.angle(products * products.sum().conj()).prod(axis=0), weights=power)
        sizes = np.abs(maps[[first, second]])
        amplitude = np.sum((sizes[0] / sizes[0].sum() - sizes[1] / sizes[1].sum()) ** 2) * sizes.sum(axis=1).prod()
        variances = covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]
        noise = variances @ np.sum(patterns**2, axis=1) / 2 / power.sum()
        if phase > calibration.GAMMA_CHANGE_SHARE * (phase + amplitude / power.sum()):
            largest = max(largest, float(phase - calibration.GAMMA_CHANGE_NOISE * noise))
    return float(np.sqrt(largest))


def scan_agreement(theta: Floats, scan: Floats) -> float:
    """Return the mean of cos(θ − scan) for the best sign and offset: 1 if θ follows the scan, near 0 if unrelated."""
    if not np.isfinite(theta + scan).any():
        return 0.0
    return float(np.nanmean(np.cos(angle_difference(align(theta, scan).theta(theta), scan))))


def best_scan_unit(theta: Floats, column: Floats) -> str | None:
    """Return the unit in which θ follows the column as a scan, or None."""
    scores = {unit: scan_agreement(theta, column * factor) for unit, factor in Choices.SCAN_UNITS.items()}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > calibration.SCAN_AGREEMENT else None


def scan_findings(theta: Floats, column: Floats, unit: str) -> list[Finding]:
    """Return a finding unless θ follows the column as a scan in this unit."""
    shots = max(int(np.isfinite(theta + column).sum()), 1)
    needed = np.clip(
        np.sqrt(calibration.SCAN_RAYLEIGH / shots), calibration.LEAST_SCAN_AGREEMENT, calibration.SCAN_AGREEMENT
    )
    agreement = scan_agreement(theta, column * Choices.SCAN_UNITS[unit])
    if (better := best_scan_unit(theta, column)) and agreement <= calibration.SCAN_AGREEMENT:
        return [finding("scan_in_other_unit", unit=unit, better_unit=better, agreement=agreement)]
    return [] if agreement > needed else [finding("scan_not_followed", unit=unit, agreement=agreement)]
