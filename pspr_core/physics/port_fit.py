"""Weighted polynomial fits to one port's γ, with error bars that count shared errors and the fit's residual."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import fft, ndimage
from scipy.special import chdtri, ndtr

from ..findings import GOOD, Finding
from ..quality import calibration
from ..quality.messages import finding
from ..result import Result
from ..types import Flags, Floats
from .polynomials import Polynomials, zernike_factors
from .port_maps import unwrap
from .ports import Port

_FEWEST_PIXELS = 12  # connected trusted pixels that any fit needs
_PIXELS_PER_TERM = 2  # trusted pixels that a fit needs for each of its terms
_WORST_CONDITION = 1e13  # of the scaled normal matrix, above which the pixels do not determine the terms
_ORDERS_BEYOND = 2  # orders fitted on trial, one even and one odd, to see how those left out move the terms
_SPECTRUM_SIDE = 256  # the most pixels along a side from which the residual's autocorrelation is estimated
_FEWEST_DEGREES_OF_FREEDOM = 8  # assumed for a pixel's variance, which caps the factor ν / (ν − 4) at 2
_MISFIT_ITERATIONS = 50  # the most Newton steps for the misfit variance
_MISFIT_TOLERANCE = 1.001  # the reduced χ² at which those steps stop


@dataclass(frozen=True, eq=False)
class PortFit:
    """A polynomial fit to one port's γ: the base of `ZernikeFit` and `Wavefront`.

    Attributes
    ----------
    noise_rms : the `residual_rms` that γ's error bars alone would give, in rad.
    findings : why the terms may mislead, which `covariance` already allows for, and which other ports gave no fit.
    phase, weights : the unwrapped γ in rad and each pixel's weight in the fit, in the shape of the port's maps.
    factors, covariance : the fitted coefficient of each polynomial in rad, and their covariance matrix.
    misfit_covariance : the part of `covariance` that is due to the model and to other ports, and not to noise.
    own_covariance : of `factors` about the same fit to a map without noise. It holds nothing of the model's failure.
    """

    noise_rms: float
    findings: tuple[Finding, ...]
    port: Port
    polynomials: Polynomials
    phase: Floats
    weights: Floats
    factors: Floats
    covariance: Floats
    misfit_covariance: Floats
    own_covariance: Floats

    @property
    def number(self) -> int:
        """The port's number, counted from 1. Ports that gave no fit count too."""
        return self.port.number

    @property
    def doubts(self) -> tuple[str, ...]:
        """The sentences of the `findings`."""
        return tuple(map(str, self.findings))

    @cached_property
    def unwrapped(self) -> Floats:
        """The unwrapped γ in rad, in γ's shape and NaN outside the port."""
        return self._phase_minus(np.zeros(len(self.factors)))

    @cached_property
    def residual(self) -> Floats:
        """The unwrapped γ minus the fit in rad, in γ's shape and NaN outside the port."""
        return self._phase_minus(self.factors)

    @property
    def rms(self) -> float:
        """The standard deviation of the unwrapped γ over the port, in rad."""
        return float(np.nanstd(self.phase))

    @property
    def peak_to_valley(self) -> float:
        """The range of the unwrapped γ over the port, in rad."""
        return float(np.nanmax(self.phase) - np.nanmin(self.phase))

    @cached_property
    def residual_rms(self) -> float:
        """The standard deviation of the residual, in rad."""
        return float(np.nanstd(self.binned_residual))

    @property
    def residual_peak_to_valley(self) -> float:
        """The range of the residual, in rad."""
        residual = self.binned_residual
        return float(np.nanmax(residual) - np.nanmin(residual))

    @property
    def binned_residual(self) -> Floats:
        """The residual in rad, in the shape of the port's maps, which are binned if the port is large."""
        return np.asarray(self.phase - self.polynomials.image(self.factors))

    def __repr__(self) -> str:
        return f"<PortFit of {len(self.factors)} terms in {self.port.box}: leaves {self.residual_rms:.2g} rad>"

    def shared_fields(self) -> dict[str, Any]:
        """Return this class's fields by name, to build a subclass from."""
        return {field.name: getattr(self, field.name) for field in fields(PortFit)}

    def _phase_minus(self, removed: Floats) -> Floats:
        """Return the phase minus the polynomials with the coefficients `removed`, in rad and in γ's shape."""
        whole = np.full_like(self.port.maps.result.gamma, np.nan)
        self.port.maps.write_phase(self.phase, self.polynomials, removed, whole)
        return whole


_Fit = TypeVar("_Fit", bound=PortFit)


def with_failures_named(fits: Sequence[_Fit | None]) -> list[_Fit | None]:
    """Return the fits of all ports, each with a finding added for every port whose fit is None."""
    failures = [finding("port_without_fit", port=number) for number, fit in enumerate(fits, 1) if fit is None]
    return [replace(fit, findings=(*fit.findings, *failures)) if fit else None for fit in fits]


def fit_port(result: Result, port: Port, polynomials: Polynomials) -> PortFit | None:
    """Fit a port's γ by weighted least squares, or return None if it cannot be. The first polynomial is constant."""
    phase, labels = unwrap(port.maps.gamma, port.pixels)
    sizes = np.bincount(labels.ravel())[1:]
    count = len(polynomials.factors)
    if not sizes.size or sizes.max() < max(_FEWEST_PIXELS, _PIXELS_PER_TERM * count):
        return None
    # Separate regions differ by unknown multiples of 2π, so only the largest is fitted.
    fitted = labels == 1 + sizes.argmax()
    variance = np.where(fitted, port.maps.gamma_std**2, np.inf)
    fitted_phase = np.where(fitted, phase, 0)
    if (factors := _solve(polynomials, 1 / variance, fitted_phase)) is None:
        return None

    # What noise cannot explain counts as a variance of its own in every pixel. That evens out the weights.
    inflation = variance_inflation(result)
    misfit = misfit_variance((fitted_phase - polynomials.image(factors))[fitted], inflation * variance[fitted], count)
    weights = 1 / (variance + misfit)
    inverse = np.linalg.inv(polynomials.gram(weights))
    factors = inverse @ polynomials.sums(weights * fitted_phase)
    whole_residual = phase - polynomials.image(factors)
    residual = np.where(fitted, whole_residual, 0)

    # Both covariances are sandwich estimates: inverse · (the covariance of the weighted sums) · inverse.
    shared_variance = np.zeros(fitted.shape)
    noise_covariance = np.zeros((count, count))
    for mode in port.maps.shared_errors():
        shared_variance += mode.imag**2
        response = polynomials.sums(weights * mode.imag)
        noise_covariance += np.outer(response, response)
    independent_variance = inflation * port.maps.independent_variance
    noise_covariance = inverse @ (noise_covariance + polynomials.gram(weights**2 * independent_variance)) @ inverse
    misfit_covariance = _crosstalk_covariance(port, polynomials, weights)
    own_covariance = noise_covariance + inverse @ misfit_covariance @ inverse
    if misfit:
        unsteady = _weight_variance(port, fitted, variance, misfit, inflation) * weights**2
        own_covariance += inverse @ polynomials.gram(unsteady * residual**2) @ inverse
        misfit_covariance += misfit * _correlation_area(residual, weights, misfit) * polynomials.gram(weights**2)
    shift = _shift_by_higher_orders(polynomials, weights, residual, independent_variance + shared_variance + misfit)
    misfit_covariance = inverse @ misfit_covariance @ inverse + np.outer(shift, shift)

    if len(sizes) > 1:  # each other region takes the multiple of 2π that brings it closest to the fit
        offsets = ndimage.mean(np.nan_to_num(whole_residual), labels, np.arange(1, len(sizes) + 1))
        turns = np.rint(np.nan_to_num(offsets) / (2 * np.pi))
        turns[sizes.argmax()] = 0
        phase -= 2 * np.pi * np.append(0, turns)[labels]
    piston_turns = 2 * np.pi * np.rint(factors[0] / (2 * np.pi))
    factors[0] -= piston_turns
    fit = PortFit(
        noise_rms=float(np.sqrt(np.mean(port.maps.gamma_std[labels > 0] ** 2))),
        findings=(),
        port=port,
        polynomials=polynomials,
        phase=phase - piston_turns,
        weights=weights,
        factors=factors,
        covariance=noise_covariance + misfit_covariance,
        misfit_covariance=misfit_covariance,
        own_covariance=own_covariance,
    )

    findings = [] if result.verdict == GOOD else [finding("doubtful_result", verdict=str(result.verdict))]
    if not port.is_separate:
        findings.insert(0, finding("ports_overlap"))
    elif (
        excess := float(np.sqrt(np.mean(residual[fitted] ** 2 / variance[fitted]) / inflation))
    ) > calibration.POOR_FIT:
        findings.append(finding("poor_wavefront_fit", residual=fit.residual_rms, excess=excess))
    elif np.any(shift**2 > calibration.NOTABLE_SHIFT**2 * np.diag(noise_covariance)):
        findings.append(finding("higher_orders"))
    return replace(fit, findings=tuple(findings))


def variance_inflation(result: Result) -> float:
    """Return ν / (ν − 4), by which a fit's variance grows since its weights are estimated with ν degrees of freedom."""
    freedom = max(int(result.decomposition.kept.sum()) - 3, _FEWEST_DEGREES_OF_FREEDOM)
    return freedom / (freedom - 4)


def _weight_variance(port: Port, fitted: Flags, variance: Floats, misfit: float, inflation: float) -> Floats:
    """Return the relative variance of each pixel's weight from run to run, which moves the terms of a poor fit.

    A pixel's error bar is itself an estimate, and one near the mask's threshold is fitted only in some runs.
    """
    amplitude = port.maps.amplitude
    margin = 1 - amplitude[fitted].min() / np.where(fitted, amplitude, np.inf)
    from_mask = ndtr(-margin / port.maps.gamma_std)
    from_bar = (1 - 1 / inflation) / 2 / (1 + misfit / variance) ** 2
    # Under blur, neighbours change together, over about half the noise's area as the change is not linear in it.
    sharing = (1 + port.maps.independent_variance / port.maps.pixel_variance) / 2
    return np.where(fitted, sharing * (from_mask + from_bar), 0)


def _solve(polynomials: Polynomials, weights: Floats, phase: Floats) -> Floats | None:
    """Return the weighted least-squares coefficients, or None if the normal equations are ill-conditioned."""
    normal = polynomials.gram(weights)
    scales = np.sqrt(np.maximum(np.diag(normal), 1e-300))
    if not np.linalg.cond(normal / np.outer(scales, scales)) < _WORST_CONDITION:
        return None
    return np.linalg.solve(normal, polynomials.sums(weights * phase))


def misfit_variance(residual: Floats, variance: Floats, terms: int) -> float:
    """Return the variance to add to each pixel's for a reduced χ² of 1 (Paule–Mandel), or 0 if noise explains χ²."""
    freedom = len(residual) - terms
    squares = residual**2
    if np.sum(squares / variance) < chdtri(freedom, calibration.MISFIT_CHANCE):
        return 0.0
    added = 0.0
    for _ in range(_MISFIT_ITERATIONS):  # Newton's method on 1/χ², which is nearly linear in the added variance
        weights = 1 / (variance + added)
        chi_square = squares @ weights
        if chi_square < _MISFIT_TOLERANCE * freedom:
            break
        added += (chi_square / freedom - 1) * chi_square / (squares @ weights**2)
    return float(added)


def _correlation_area(residual: Floats, weights: Floats, misfit: float) -> float:
    """Return the misfit's correlation area in pixels, from the sum of the residual's squared autocorrelation."""
    step = math.ceil(max(residual.shape) / _SPECTRUM_SIDE)
    sample = (residual * np.sqrt(weights))[::step, ::step]
    sampled_weights = weights[::step, ::step]
    if not sample.any():
        return 1.0
    power = np.abs(fft.fft2(sample, [2 * side for side in sample.shape])) ** 2
    squares = np.mean(power**2) / np.mean(power) ** 2
    share = misfit * sampled_weights[sampled_weights > 0].mean()  # of the variance; the rest is white, and sums to 2
    area = 2 * (squares - 2) / share**2 * step**2  # a Gaussian's sum is twice that of its square
    return float(np.clip(area, 1, np.count_nonzero(weights)))


def _shift_by_higher_orders(polynomials: Polynomials, weights: Floats, residual: Floats, variance: Floats) -> Floats:
    """Return how far each term moves in rad when the next orders are fitted too, or zeros if noise explains those."""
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
    return change[:count] if chi_square > chdtri(len(higher), calibration.HIGHER_ORDERS_CHANCE) else np.zeros(count)


def _crosstalk_covariance(port: Port, polynomials: Polynomials, weights: Floats) -> Floats:
    """Return the covariance that other ports' fringes add to the fit's weighted sums, as (terms, terms).

    A neighbour shifts γ by its relative amplitude times the sine of an unknown phase, which may vary across the port.
    """
    weighted_crosstalk = weights * port.crosstalk
    responses = [polynomials.sums(weighted_crosstalk * shape) for shape in (1, polynomials.x, polynomials.y[:, None])]
    return np.asarray(sum(np.outer(response, response) for response in responses) / 2)


def scan_offset_variance(result: Result) -> float:
    """Return the variance in rad² of γ's offset, which a scan fixes through the mean of θ minus the scan, or 0."""
    if (difference := result.theta_minus_scan) is None or not np.isfinite(difference).any():
        return 0.0
    return float(np.nanvar(difference) / np.isfinite(difference).sum())
