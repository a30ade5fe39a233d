"""Fitting polynomials to one port's γ, with error bars that count shared errors and what the fit leaves."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, ndimage
from scipy.special import chdtri

from ..findings import GOOD, Finding
from ..quality.messages import finding
from ..result import Result
from ..types import Floats
from .polynomials import Polynomials, zernike_factors
from .ports import Port
from .unwrapping import unwrap

_FEWEST_PIXELS, _PIXELS_PER_TERM = 12, 2
_WORST_CONDITION = 1e13
_CHANCE = 1e-3
_POOR_FIT = 1.5  # the residual over the noise, from which the fit says so
_ORDERS_BEYOND = 2  # one even and one odd order, to see what the terms that were left out do to the others
_SPECTRUM_SIDE = 256
_FEWEST_DEGREES = 8


@dataclass(frozen=True, eq=False)
class PortFit:
    """What the fits of the wavefront share. The maps have γ's shape, with NaN outside the port's own pixels.

    Attributes
    ----------
    noise_rms : the `residual_rms` that γ's error bars alone would give, in rad.
    findings : why the terms may mislead. Their error bars already allow for it.
    """

    noise_rms: float
    findings: tuple[Finding, ...]
    port: Port
    polynomials: Polynomials
    phase: Floats  # like all that follow, on the port's maps
    weights: Floats
    factors: Floats
    covariance: Floats
    misfit_covariance: Floats  # the part of that which no noise causes

    @property
    def doubts(self) -> tuple[str, ...]:
        """The sentences of the `findings`."""
        return tuple(map(str, self.findings))

    @cached_property
    def unwrapped(self) -> Floats:
        """γ in rad, without its steps of 2π."""
        return self._on_grid(np.zeros(len(self.factors)))

    @cached_property
    def residual(self) -> Floats:
        """What the fit leaves of it."""
        return self._on_grid(self.factors)

    @property
    def rms(self) -> float:
        return float(np.nanstd(self.phase))

    @property
    def peak_to_valley(self) -> float:
        return float(np.nanmax(self.phase) - np.nanmin(self.phase))

    @cached_property
    def residual_rms(self) -> float:
        return float(np.nanstd(self.binned_residual))

    @property
    def residual_peak_to_valley(self) -> float:
        return float(np.nanmax(left := self.binned_residual) - np.nanmin(left))

    @property
    def binned_residual(self) -> Floats:
        return np.asarray(self.phase - self.polynomials.image(self.factors))

    def shared_fields(self) -> dict[str, Any]:
        """What a subclass is built from, beside its own fields."""
        return {field.name: getattr(self, field.name) for field in fields(PortFit)}

    def _on_grid(self, removed: Floats) -> Floats:
        """The phase less the polynomials with these factors, on the result's own pixels."""
        whole = np.full_like(self.port.maps.result.gamma, np.nan)
        self.port.maps.unbinned_phase(self.phase, self.polynomials, removed, whole)
        return whole


def fit_port(result: Result, port: Port, polynomials: Polynomials) -> PortFit | None:
    """Weighted least squares, or None if the pixels do not determine it. The first polynomial is the constant."""
    phase, labels = unwrap(port.maps.gamma, port.pixels)
    sizes = np.bincount(labels.ravel())[1:]
    count = len(polynomials.factors)
    if not sizes.size or sizes.max() < max(_FEWEST_PIXELS, _PIXELS_PER_TERM * count):
        return None
    # Separate regions differ by unknown turns, so only the largest is fitted.
    main = labels == 1 + sizes.argmax()
    variance = np.where(main, port.maps.gamma_std**2, np.inf)
    known = np.where(main, phase, 0)
    if (values := _solve(polynomials, 1 / variance, known)) is None:
        return None

    # What noise cannot explain counts as a variance of its own in every pixel. That evens out the weights.
    scatter = _weight_scatter(result)
    misfit = _misfit_variance((known - polynomials.image(values))[main], scatter * variance[main], count)
    weights = 1 / (variance + misfit)
    inverse = np.linalg.inv(polynomials.gram(weights))
    values = inverse @ polynomials.sums(weights * known)
    left = phase - polynomials.image(values)
    residual = np.where(main, left, 0)

    shared, noise = np.zeros(main.shape), np.zeros((count, count))
    for mode in port.maps.shared_errors():
        shared += mode.imag**2
        response = polynomials.sums(weights * mode.imag)
        noise += np.outer(response, response)
    own = scatter * port.maps.own_variance
    noise = inverse @ (noise + polynomials.gram(weights**2 * own)) @ inverse
    others = _crosstalk_covariance(port, polynomials, weights)
    if misfit:
        others += misfit * _correlation_area(residual, weights, misfit) * polynomials.gram(weights**2)
    shift = _shift_by_higher_orders(polynomials, weights, residual, own + shared + misfit)
    others = inverse @ others @ inverse + np.outer(shift, shift)

    if len(sizes) > 1:
        gaps = ndimage.mean(np.nan_to_num(left), labels, np.arange(1, len(sizes) + 1))
        turns = np.rint(np.nan_to_num(gaps) / (2 * np.pi)) * (np.arange(len(sizes)) != sizes.argmax())
        phase -= 2 * np.pi * np.append(0, turns)[labels]
    piston_turns = 2 * np.pi * np.rint(values[0] / (2 * np.pi))
    values[0] -= piston_turns
    noise_rms = float(np.sqrt(np.mean(port.maps.gamma_std[labels > 0] ** 2)))
    fit = PortFit(noise_rms, (), port, polynomials, phase - piston_turns, weights, values, noise + others, others)

    findings = [] if result.verdict == GOOD else [finding("doubtful_result", verdict=str(result.verdict))]
    if not port.is_separate:
        findings.insert(0, finding("ports_overlap"))
    elif (excess := float(np.sqrt(np.mean(residual[main] ** 2 / variance[main]) / scatter))) > _POOR_FIT:
        findings.append(finding("poor_wavefront_fit", residual=fit.residual_rms, excess=excess))
    elif np.any(shift**2 > np.diag(noise)):
        findings.append(finding("higher_orders"))
    return replace(fit, findings=tuple(findings))


def _weight_scatter(result: Result) -> float:
    """Each pixel's variance is itself estimated, with ν degrees of freedom, which costs the fit ν / (ν − 4)."""
    freedom = max(int(result.decomposition.kept.sum()) - 3, _FEWEST_DEGREES)
    return freedom / (freedom - 4)


def _solve(polynomials: Polynomials, weights: Floats, phase: Floats) -> Floats | None:
    normal = polynomials.gram(weights)
    scales = np.sqrt(np.maximum(np.diag(normal), 1e-300))
    if not np.linalg.cond(normal / np.outer(scales, scales)) < _WORST_CONDITION:
        return None
    return np.linalg.solve(normal, polynomials.sums(weights * phase))


def _misfit_variance(residual: Floats, variance: Floats, terms: int) -> float:
    """The variance to add to each pixel's for a reduced χ² of 1 (Paule and Mandel's), or 0 if χ² is within chance."""
    freedom, squares, added = len(residual) - terms, residual**2, 0.0
    if np.sum(squares / variance) < chdtri(freedom, _CHANCE):
        return 0.0
    for _ in range(50):  # Newton's method on 1/χ², which is nearly linear in the added variance
        weights = 1 / (variance + added)
        chi_square = squares @ weights
        if chi_square < 1.001 * freedom:
            break
        added += (chi_square / freedom - 1) * chi_square / (squares @ weights**2)
    return float(added)


def _correlation_area(residual: Floats, weights: Floats, misfit: float) -> float:
    """Over how many pixels the misfit is the same, from the sum of the residual's squared autocorrelation."""
    step = -(-max(residual.shape) // _SPECTRUM_SIDE)
    sample, sampled_weights = (residual * np.sqrt(weights))[::step, ::step], weights[::step, ::step]
    if not sample.any():
        return 1.0
    power = np.abs(fft.fft2(sample, [2 * side for side in sample.shape])) ** 2
    squares = np.mean(power**2) / np.mean(power) ** 2
    share = misfit * sampled_weights[sampled_weights > 0].mean()  # of the variance; the rest is white, and sums to 2
    area = 2 * (squares - 2) / share**2 * step**2  # a Gaussian's sum is twice that of its square
    return float(np.clip(area, 1, np.count_nonzero(weights)))


def _shift_by_higher_orders(polynomials: Polynomials, weights: Floats, residual: Floats, variance: Floats) -> Floats:
    """How far the terms move when the next orders are fitted too, if the data show those. Else zeros."""
    count, size, _ = polynomials.factors.shape
    higher = zernike_factors(size - 1 + _ORDERS_BEYOND)[size * (size + 1) // 2 :]
    padded = np.pad(polynomials.factors, [(0, 0), (0, _ORDERS_BEYOND), (0, _ORDERS_BEYOND)])
    wider = replace(polynomials, factors=np.concatenate([padded, higher]))
    too_few = np.count_nonzero(weights) < _PIXELS_PER_TERM * len(wider.factors)
    if too_few or (change := _solve(wider, weights, residual)) is None:
        return np.zeros(count)
    inverse = np.linalg.inv(wider.gram(weights))
    covariance = (inverse @ wider.gram(weights**2 * variance) @ inverse)[count:, count:]
    chi_square = change[count:] @ np.linalg.lstsq(covariance, change[count:])[0]
    return change[:count] if chi_square > chdtri(len(higher), _CHANCE) else np.zeros(count)


def _crosstalk_covariance(port: Port, polynomials: Polynomials, weights: Floats) -> Floats:
    """A neighbour turns γ by its share times the sine of an unknown phase, which may change across the port."""
    turned = weights * port.crosstalk
    responses = [polynomials.sums(turned * shape) for shape in (1, polynomials.x, polynomials.y[:, None])]
    return np.asarray(sum(np.outer(response, response) for response in responses) / 2)


def scan_offset_variance(result: Result) -> float:
    """A scan fixes γ's offset only as well as the mean of θ minus the scan is known."""
    if (difference := result.theta_minus_scan) is None or not np.isfinite(difference).any():
        return 0.0
    return float(np.nanvar(difference) / np.isfinite(difference).sum())
