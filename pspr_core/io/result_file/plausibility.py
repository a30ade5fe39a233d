"""Content that no analysis can have produced, in a result file whose checksums are right."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import PSPRError
from ...findings import NO_FRINGE
from ...method import FEWEST_FRAMES
from ...types import Flags, Floats

_NORM_TOLERANCE = 0.01  # far beyond the rounding of single precision


def plausible(name: str, fields: dict[str, Any]) -> dict[str, Any]:
    """The keywords of a `Result`, as `schema.ANALYSIS` reads them, unless they are impossible."""
    with np.errstate(all="ignore"):
        fault = next((fault for fault, is_absent in _checks(fields) if not is_absent), None)
    if fault:
        raise PSPRError(f"{name} is damaged, as it has {fault}; export it again, or make it anew with `pspr run`.")
    return fields


def _checks(fields: dict[str, Any]) -> Iterator[tuple[str, object]]:
    """Each fault, and whether the result is free of it. A check may rely on those before it."""
    found, pair, verdict, health, ellipse, fit = (
        fields[key] for key in ("decomposition", "pair", "verdict", "health", "fitted_ellipse", "fit")
    )
    yield "no verdict", verdict.findings
    exists = all(isinstance(number, int) and 1 <= number <= len(found.components) for number in pair)
    yield "a pair of components that does not exist", exists and len(set(pair)) == len(pair) == 2
    yield "too few shots", found.kept.dtype == bool and found.kept.sum() >= FEWEST_FRAMES
    has_value = np.isfinite(found.mean)
    yield "no mean image", has_value.any()
    yield "components that are not finite", all(np.isfinite(part).all(where=has_value) for part in found.components)
    yield "coefficients that are not finite", np.isfinite(found.coefficients[found.kept]).all()
    yield "impossible variances", _are_sizes(found.pixel_variance, has_value)
    if verdict == NO_FRINGE:
        return
    norms = [np.sum(found.components[number - 1] ** 2, where=has_value, dtype=float) ** 0.5 for number in pair]
    yield "components that are not normalised", np.allclose(norms, 1, atol=_NORM_TOLERANCE)
    yield "no ellipse", ellipse and np.isfinite(ellipse.centre).all() and 0 < abs(np.linalg.det(ellipse.axes)) < np.inf
    measured = found.kept & np.isfinite(health.shots.image_residual)
    yield "shots without a phase", np.isfinite(fit.theta[measured]).all() and np.isfinite(fit.theta).any()
    yield "no phase map", np.isfinite(fit.fringe).any() and np.isfinite(fit.background).any()
    yield "impossible error bars", _are_sizes(fit.theta_std, measured) and not np.any(fit.gamma_std < 0)
    yield "impossible thresholds", all(limit >= 0 for limit in vars(health.thresholds).values())


def _are_sizes(values: Floats, where: Flags) -> bool:
    return bool(np.all(np.isfinite(values) & (values >= 0), where=where))
