"""The wavefront's bias: the phase and contrast that a detector without pixels would read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..alignment import wrap
from ..choices import Choices
from ..findings import Finding
from ..fit import bounded_std
from ..quality.messages import finding
from ..result import Result
from ..types import Aperture, Array, Floats
from .port_fit import scan_offset_variance
from .zernike import ZernikeFit, fit_zernike

_MOST_RADII = 24
_SMALLEST_RADIUS = 1.5  # in pixels of the map
_LEAST_SIGNAL_TO_NOISE = 3  # a detector's summed fringe over its error, below which no phase is given


@dataclass(frozen=True, eq=False)
class BiasCurve:
    """The readings of a round detector at the centre of one port's `aperture`. Each array has shape (radii,).

    Attributes
    ----------
    radius : in camera pixels, up to the aperture's.
    phase, phase_std : arg Σ B·exp(iγ) in rad, in γ's own offset. NaN where the fringe is washed out.
    bias, bias_std : that phase less the fitted γ at the centre, which is what the wavefront adds to θ.
    contrast, contrast_std : |Σ B·exp(iγ)| / Σ A.
    acceleration, acceleration_std : bias / (k_eff·T²) in m/s², or None unless both were given.
    findings : those of the Zernike fit, which gives γ at the centre, and one more if no detector reads a phase.
    number : the port's number, counted from 1. Ports that gave no fit count too.
    """

    aperture: Aperture
    radius: Floats
    phase: Floats
    phase_std: Floats
    bias: Floats
    bias_std: Floats
    contrast: Floats
    contrast_std: Floats
    acceleration: Floats | None
    acceleration_std: Floats | None
    findings: tuple[Finding, ...]
    number: int

    @property
    def doubts(self) -> tuple[str, ...]:
        """The sentences of the `findings`."""
        return tuple(map(str, self.findings))

    @property
    def failure(self) -> Finding | None:
        """The finding that says why no radius has a bias, or None if some radius has one."""
        return next((finding for finding in self.findings if finding.code == "no_detector_phase"), None)

    @property
    def widest(self) -> int:
        """The index of the largest radius that has a bias, or of the last radius after a `failure`."""
        return len(self.bias) - 1 - int(np.isfinite(self.bias[::-1]).argmax())

    def __repr__(self) -> str:
        index = self.widest
        reading = f"{self.bias[index]:.3g} ± {self.bias_std[index]:.2g} rad within {self.radius[index]:.3g} px"
        return f"<BiasCurve of port {self.number} in {self.aperture}: {self.failure.text if self.failure else reading}>"


def wavefront_bias(
    result: Result,
    order: int | None = None,
    apertures: Sequence[Aperture] | None = None,
    *,
    k_eff: float | None = None,
    pulse_separation: float | None = None,
) -> list[BiasCurve]:
    """Return the phase arg Σ B·exp(iγ) and the contrast that a detector of radius r reads in each port, against r.

    Parameters
    ----------
    result : Result
    order, apertures : optional
        As for `fit_zernike`, whose fit gives the phase at the centre.
    k_eff : float, optional
        The effective wave number in rad/m. None takes the result's own.
    pulse_separation : float, optional
        The time T between the pulses in s. None takes the result's own.

    Returns
    -------
    list of BiasCurve
        One for each port that has a Zernike fit, with that port's `number`, `bias` (radii,) in rad and `acceleration`
        in m/s². Their sign is γ's, which is the physical one only if a scan was named.

    Examples
    --------
    >>> result = pspr_core.analyze(pspr_core.simulate(lambda x, y: 2 * (x * x + y * y), images=200).images)
    >>> left, right = pspr_core.wavefront_bias(result, k_eff=1.61e7, pulse_separation=0.1)
    >>> round(float(left.bias[-1]), 1), f"{left.acceleration[-1]:.0e} m/s²"
    (0.3, '2e-06 m/s²')
    """
    given = Choices(
        k_eff=result.choices.k_eff if k_eff is None else k_eff,
        pulse_separation=result.choices.pulse_separation if pulse_separation is None else pulse_separation,
    )
    return [bias_curve(result, fit, given) for fit in fit_zernike(result, order, apertures)]


def bias_columns(curves: Sequence[BiasCurve]) -> dict[str, Array]:
    """Return the columns of a table with a row for each port and radius."""
    names = [name for name, value in vars(curves[0]).items() if isinstance(value, np.ndarray)]
    counts = [len(curve.radius) for curve in curves]
    return {
        "port": np.repeat([curve.number for curve in curves], counts),
        **{name: np.concatenate([getattr(curve, name) for curve in curves]) for name in names},
        "doubts": np.repeat([" ".join(curve.doubts) for curve in curves], counts),
    }


def bias_curve(result: Result, fit: ZernikeFit, choices: Choices | None = None) -> BiasCurve:
    """Return the bias curve in the aperture of a Zernike fit. `choices` replaces the result's own k_eff and T."""
    maps = fit.port.maps
    choices = choices or result.choices
    row, column, edge = fit.aperture
    count = int(np.clip(edge / maps.pitch, 2, _MOST_RADII))
    radii = np.linspace(min(max(_SMALLEST_RADIUS * maps.pitch, edge / count), edge / 2), edge, count)
    annuli = np.searchsorted(radii, maps.distances(row, column)).ravel()

    def detector_sums(image: Array) -> Array:
        """Return the image's sum within each radius, as (radii,)."""
        if np.iscomplexobj(image):
            return np.asarray(detector_sums(image.real) + 1j * detector_sums(image.imag))
        return np.cumsum(np.bincount(annuli, image.ravel(), count + 1))[:count]

    # A detector sees masked pixels too, and their noise adds no bias to the sum.
    fringe = maps.fringe
    pixel_variance = maps.independent_variance
    total = detector_sums(fringe)
    total = np.where(total == 0, np.nan, total)
    atoms = detector_sums(maps.binned(result.background))
    atoms = np.where(atoms > 0, atoms, np.nan)

    # The fitted phase at the centre is a weighted sum of the pixels, so its error is partly the detector's own.
    polynomials = fit.polynomials
    at_centre = polynomials.factors[:, 0, 0]
    centre_weights = fit.weights * polynomials.image(np.linalg.solve(polynomials.gram(fit.weights), at_centre))
    # These variances come from the errors that pixels share. That of the amplitude is relative.
    shared_phase, shared_bias, shared_amplitude = np.zeros((3, count))
    has_only_gamma_modes = result.refinement is not None and np.isrealobj(result.refinement.gamma_modes)
    with np.errstate(invalid="ignore"):
        for mode in maps.shared_errors():
            change = detector_sums(fringe * mode) / total
            shared_phase += change.imag**2
            shared_bias += (change.imag - np.sum(centre_weights * mode.imag)) ** 2
            shared_amplitude += change.real**2
            if has_only_gamma_modes:  # as in older files; the errors of B are taken to be as large
                shared_phase += change.real**2
                shared_bias += change.real**2
                shared_amplitude += change.imag**2
        noise_variance = detector_sums(np.abs(fringe) ** 2 * pixel_variance) / np.abs(total) ** 2
        covariance_with_centre = (detector_sums(fringe * pixel_variance * centre_weights) / total).real
    centre_variance = np.sum(centre_weights**2 * pixel_variance) + at_centre @ fit.misfit_covariance @ at_centre

    phase = np.where(noise_variance + shared_phase < _LEAST_SIGNAL_TO_NOISE**-2, np.angle(total), np.nan)
    phase_variance = noise_variance + shared_phase + scan_offset_variance(result)
    bias = wrap(phase - at_centre @ fit.factors)
    bias_variance = noise_variance - 2 * covariance_with_centre + centre_variance + shared_bias
    bias_std = np.where(np.isnan(phase), np.nan, bounded_std(bias_variance))
    contrast = np.abs(total) / atoms
    scale = choices.k_eff * choices.pulse_separation**2 if choices.k_eff and choices.pulse_separation else None
    findings = fit.findings
    if np.isnan(bias).all():
        findings += (finding("no_detector_phase", ratio=_LEAST_SIGNAL_TO_NOISE),)
    return BiasCurve(
        aperture=fit.aperture,
        radius=radii,
        phase=phase,
        phase_std=np.where(np.isnan(phase), np.nan, bounded_std(phase_variance)),
        bias=bias,
        bias_std=bias_std,
        contrast=contrast,
        contrast_std=contrast * np.sqrt(noise_variance * (1 + contrast**2 / 2) + shared_amplitude),  # A has noise too
        acceleration=None if scale is None else bias / scale,
        acceleration_std=None if scale is None else bias_std / scale,
        findings=findings,
        number=fit.number,
    )
