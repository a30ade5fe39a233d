"""What the wavefront costs: the phase and contrast that a detector without pixels would read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..alignment import wrap
from ..choices import Choices
from ..findings import Finding
from ..fit import bounded_std
from ..result import Result
from ..types import Aperture, Array, Floats
from .port_fit import scan_offset_variance
from .zernike import ZernikeFit, fit_zernike

_RADII = 24
_SMALLEST_RADIUS = 1.5  # pixels of the map
_LEAST_SIGNAL = 3  # the summed fringe over its noise, below which its phase is unknown


@dataclass(frozen=True, eq=False)
class BiasCurve:
    """What a round detector at the centre of one port's `aperture` reads. All arrays have one entry for each radius.

    Attributes
    ----------
    radius : in camera pixels, up to the aperture's.
    phase, phase_std : arg Σ B·exp(iγ) in rad, in γ's own offset. NaN where the fringe is washed out.
    bias, bias_std : that phase less the fitted γ at the centre, which is what the wavefront adds to θ.
    contrast, contrast_std : |Σ B·exp(iγ)| / Σ A.
    acceleration, acceleration_std : bias / (k_eff·T²) in m/s², or None unless both were given.
    findings : those of the Zernike fit, which gives γ at the centre.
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

    @property
    def doubts(self) -> tuple[str, ...]:
        """The sentences of the `findings`."""
        return tuple(map(str, self.findings))

    def __repr__(self) -> str:
        return f"<BiasCurve in {self.aperture}: {self.bias[-1]:.3g} ± {self.bias_std[-1]:.2g} rad at its edge>"


def wavefront_bias(
    result: Result,
    order: int | None = None,
    apertures: Sequence[Aperture] | None = None,
    *,
    k_eff: float | None = None,
    pulse_separation: float | None = None,
) -> list[BiasCurve]:
    """The phase arg Σ B·exp(iγ) and the contrast that a detector of radius r would read in each port, against r.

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
        One for each port, with `bias` (radii,) in rad and `acceleration` in m/s². Their sign is γ's, which is the
        physical one only if a scan was named.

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
    """A table with a row for each port, counted from 1, and each radius."""
    names = [name for name, value in vars(curves[0]).items() if isinstance(value, np.ndarray)]
    counts = [len(curve.radius) for curve in curves]
    return {
        "port": np.repeat(np.arange(1, len(curves) + 1), counts),
        **{name: np.concatenate([getattr(curve, name) for curve in curves]) for name in names},
        "doubts": np.repeat([" ".join(curve.doubts) for curve in curves], counts),
    }


def bias_curve(result: Result, fit: ZernikeFit, choices: Choices | None = None) -> BiasCurve:
    """Of one of the result's Zernike fits. `choices` stands in for the result's own k_eff and T."""
    maps, choices = fit.port.maps, choices or result.choices
    edge, pixel = fit.aperture[2], maps.pitch
    count = int(np.clip(edge / pixel, 2, _RADII))
    radii = np.linspace(min(max(_SMALLEST_RADIUS * pixel, edge / count), edge / 2), edge, count)
    rings = np.searchsorted(radii, maps.distances(*fit.aperture[:2])).ravel()

    def within(image: Array) -> Array:
        """The sum over each detector."""
        if np.iscomplexobj(image):
            return np.asarray(within(image.real) + 1j * within(image.imag))
        return np.cumsum(np.bincount(rings, image.ravel(), count + 1))[:count]

    # A detector sees masked pixels too, and their noise adds no bias to the sum.
    fringe, own = maps.fringe, maps.own_variance
    total, atoms = within(fringe), within(maps.taken(result.background))
    total, atoms = np.where(total == 0, np.nan, total), np.where(atoms > 0, atoms, np.nan)

    # The fitted phase at the centre is a weighted sum of the pixels, so its error is partly the detector's own.
    polynomials, at_centre = fit.polynomials, fit.polynomials.factors[:, 0, 0]
    readout = fit.weights * polynomials.image(np.linalg.solve(polynomials.gram(fit.weights), at_centre))
    shared_phase, shared_bias, shared_size = np.zeros((3, count))
    with np.errstate(invalid="ignore"):
        for mode in maps.shared_errors():
            change = within(fringe * mode) / total
            shared_phase += change.imag**2
            shared_bias += (change.imag - np.sum(readout * mode.imag)) ** 2
            shared_size += change.real**2
            if result.refinement:  # it keeps only the errors of γ, and those of B are about as large
                shared_phase, shared_bias = shared_phase + change.real**2, shared_bias + change.real**2
                shared_size += change.imag**2
        noise = within(np.abs(fringe) ** 2 * own) / np.abs(total) ** 2
        in_common = (within(fringe * own * readout) / total).real
    centre = np.sum(readout**2 * own) + at_centre @ fit.misfit_covariance @ at_centre

    phase = np.where(noise + shared_phase < _LEAST_SIGNAL**-2, np.angle(total), np.nan)
    bias = wrap(phase - at_centre @ fit.factors)
    phase_std, bias_std = (
        np.where(np.isnan(phase), np.nan, bounded_std(variance))
        for variance in (
            noise + shared_phase + scan_offset_variance(result),
            noise - 2 * in_common + centre + shared_bias,
        )
    )
    contrast = np.abs(total) / atoms
    contrast_std = contrast * np.sqrt(noise * (1 + contrast**2 / 2) + shared_size)  # A has noise too
    scale = choices.k_eff * choices.pulse_separation**2 if choices.k_eff and choices.pulse_separation else None
    acceleration, acceleration_std = (None, None) if scale is None else (bias / scale, bias_std / scale)
    return BiasCurve(
        fit.aperture, radii, phase, phase_std, bias, bias_std, contrast, contrast_std,
        acceleration, acceleration_std, fit.findings,
    )  # fmt: skip
