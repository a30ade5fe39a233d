"""Refusing a result file whose checksums are right, but whose content no analysis can have produced."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import PSPRError
from ...findings import NO_FRINGE
from ...method import FEWEST_FRAMES
from ...types import Flags, Floats

_NORM_TOLERANCE = 0.01  # far beyond the rounding of single precision


def plausible(name: str, fields: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of a `Result` unchanged, or raise `PSPRError` with the file's name if they are impossible."""
    with np.errstate(all="ignore"):
        fault = next((fault for fault, is_absent in _checks(fields) if not is_absent), None)
    if fault:
        raise PSPRError(f"{name} is damaged, as it has {fault}; export it again, or make it anew with `pspr run`.")
    return fields


def _checks(fields: dict[str, Any]) -> Iterator[tuple[str, object]]:
    """Yield each possible fault, and whether the result is free of it. A check may rely on those before it."""
    decomposition = fields["decomposition"]
    components = decomposition.components
    pair = fields["pair"]
    verdict = fields["verdict"]
    health = fields["health"]
    ellipse = fields["fitted_ellipse"]
    fit = fields["fit"]
    yield "no verdict", verdict.findings
    exists = all(isinstance(number, int) and 1 <= number <= len(components) for number in pair)
    yield "a pair of components that does not exist", exists and len(set(pair)) == len(pair) == 2
    yield "too few shots", decomposition.kept.dtype == bool and decomposition.kept.sum() >= FEWEST_FRAMES
    has_value = np.isfinite(decomposition.mean)
    yield "no mean image", has_value.any()
    yield "components that are not finite", all(np.isfinite(part).all(where=has_value) for part in components)
    yield "coefficients that are not finite", np.isfinite(decomposition.coefficients[decomposition.kept]).all()
    yield "impossible variances", _are_magnitudes(decomposition.pixel_variance, has_value)
    if verdict == NO_FRINGE:
        return
    norms = [np.sum(components[number - 1] ** 2, where=has_value, dtype=float) ** 0.5 for number in pair]
    yield "components that are not normalised", np.allclose(norms, 1, atol=_NORM_TOLERANCE)
    yield "no ellipse", ellipse and np.isfinite(ellipse.centre).all() and 0 < abs(np.linalg.det(ellipse.axes)) < np.inf
    measured = decomposition.kept & np.isfinite(health.shots.image_residual)
    yield "shots without a phase", np.isfinite(fit.theta[measured]).all() and np.isfinite(fit.theta).any()
    yield "no phase map", np.isfinite(fit.fringe).any() and np.isfinite(fit.background).any()
    yield "impossible error bars", _are_magnitudes(fit.theta_std, measured) and not np.any(fit.gamma_std < 0)
    yield "impossible thresholds", all(limit >= 0 for limit in vars(health.thresholds).values())


def _are_magnitudes(values: Floats, where: Flags) -> bool:
    """Return whether the chosen values are all finite and not negative."""
    return bool(np.all(np.isfinite(values) & (values >= 0), where=where))
