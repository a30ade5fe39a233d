"""Steps 4 and 5 of the paper, with error bars: θ and γ from a pair and its ellipse."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..decomposition import Decomposition
from ..fit import UNKNOWN, Fit, bounded_std, phase_gradient, quadratic_form
from ..method import Ellipse, angle_difference, corrected_coefficients, corrected_components, fit_ellipse, shot_phases
from .noise import NoiseLaw

_REFITS = 20


@dataclass(frozen=True, eq=False)
class PairErrors:
    """What limits a pair's phases.

    Attributes
    ----------
    theta_variance : (frames,), from all causes.
    shear : (2, 2), the covariance of the parts of γ's error that go as cos 2γ and sin 2γ.
    excess : the ring's width over what pixel noise explains. Well above 1, technical noise dominates.
    """

    theta_variance: Floats
    shear: Floats
    excess: float


def paper_fit(decomposition: Decomposition, pair: tuple[int, int], ellipse: Ellipse, errors: PairErrors) -> Fit:
    patterns, kept = decomposition.patterns(pair), decomposition.kept
    corrected = corrected_coefficients(decomposition.points(pair), ellipse)
    varies = decomposition.pixel_variance > 0
    fringe = np.where(varies, corrected_components(patterns, ellipse), np.nan)

    # Each pixel's fringe is its regression on the corrected points, and all else in it acts as noise.
    count = int(kept.sum())
    explained = np.tensordot(decomposition.variances[[pair[0] - 1, pair[1] - 1]], patterns**2, 1)
    residual = np.maximum(decomposition.pixel_variance - explained, 0) / (count - 3)
    design = np.linalg.inv(np.cov(corrected.real[kept], corrected.imag[kept]))
    variance = residual * quadratic_form(phase_gradient(fringe), design)
    variance += quadratic_form(_doubled(fringe), errors.shear)
    return Fit(
        theta=np.where(kept, shot_phases(corrected), np.nan),
        theta_std=np.where(kept, bounded_std(errors.theta_variance), np.nan),
        background=decomposition.mean + np.tensordot(ellipse.centre, patterns, 1),
        fringe=fringe,
        gamma_std=bounded_std(variance),
    )


def pair_errors(decomposition: Decomposition, pair: tuple[int, int], ellipse: Ellipse, scatter: float) -> PairErrors:
    """Carry the pixel noise into θ, add the ring's unexplained width, and refit the ellipse to see its share."""
    kept, points = decomposition.kept, decomposition.points(pair)
    theta = shot_phases(corrected_coefficients(points, ellipse))
    patterns = decomposition.patterns(pair).reshape(2, -1)
    readers = np.linalg.inv(ellipse.axes) @ patterns  # the images that read cos θ and sin θ off a frame
    products = readers[:, None] * readers[None, :]
    gain = NoiseLaw.from_maps(decomposition.mean, decomposition.noise_variance).gain
    steady = products @ decomposition.noise_variance.ravel()
    covariance = steady[..., None] + gain * (products @ patterns.T) @ ellipse.at(theta).T
    along, outward = (
        np.maximum(quadratic_form(direction, covariance), 0.1 * quadratic_form(direction, steady))
        for direction in (np.array([-np.sin(theta), np.cos(theta)]), np.array([np.cos(theta), np.sin(theta)]))
    )
    # Technical noise shows only in the ring's width. Assume that it moves points along the ring as much.
    explained = float(outward[kept].mean())
    technical = max(scatter**2 - explained * (1 + np.sqrt(2 / kept.sum())), 0)
    along, outward = along + technical, outward + technical

    order = np.flatnonzero(kept)[np.argsort(theta[kept])]  # so that the frames' order does not matter
    distortion, shear = _refit_errors(theta[order], np.sqrt(along[order]), np.sqrt(outward[order]))
    variance = along + np.interp(theta, theta[order], distortion)
    return PairErrors(variance, shear, float(scatter / np.sqrt(max(explained, 1e-12))))


def shared_gamma_errors(decomposition: Decomposition, pair: tuple[int, int], fit: Fit, shear: Floats) -> Floats:
    """Maps of γ's error that move many pixels together, one standard deviation each, as (modes, rows, columns).

    They are the ellipse's shear, and the other components' chance correlation with cos θ and sin θ.
    """
    theta = fit.theta[decomposition.kept]
    design = np.linalg.inv(np.cov(np.cos(theta), np.sin(theta))) / len(theta)
    response = np.tensordot(_root(design).T, phase_gradient(fit.fringe), 1)
    modes = list(np.tensordot(_root(shear).T, _doubled(fit.fringe), 1))
    others = zip(decomposition.components, decomposition.variances, strict=True)
    for number, (pattern, variance) in enumerate(others, 1):
        if number not in pair:
            modes.extend(np.sqrt(variance) * pattern * response)
    return np.array(modes)


def _root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))


def _doubled(fringe: Floats) -> Floats:
    """cos 2γ and sin 2γ."""
    square = fringe * fringe
    return np.asarray(np.array([square.real, square.imag]) / np.maximum(np.abs(square), 1e-300))


def _refit_errors(theta: Floats, along: Floats, outward: Floats) -> tuple[Floats, Floats]:
    """The mean square error that the ellipse fit adds to θ, and γ's shear, from refits to a noisy unit circle.

    A refit also shows the direct fit's bias, which dominates on a short arc.
    """
    random = np.random.default_rng(0)
    circle = np.column_stack([np.cos(theta), np.sin(theta)])
    distortions, shears = [], []
    for _ in range(_REFITS):
        radial, tangential = random.standard_normal((2, len(theta)))
        noisy = np.exp(1j * theta) * (1 + outward * radial + 1j * along * tangential)
        refit = fit_ellipse(np.column_stack([noisy.real, noisy.imag]))
        if refit is not None:
            stretch = refit.axes @ refit.axes.T
            values, vectors = np.linalg.eigh(stretch)
            unturned = Ellipse(refit.centre, (vectors * np.sqrt(values)) @ vectors.T)
            error = angle_difference(shot_phases(corrected_coefficients(circle, unturned)), theta)
            distortions.append((error - error.mean()) ** 2)
            shears.append(np.array([-stretch[0, 1], (stretch[1, 1] - stretch[0, 0]) / 2]) / np.trace(stretch))
    if not shears:
        return np.full(len(theta), UNKNOWN**2), np.eye(2) * UNKNOWN**2
    return np.mean(distortions, axis=0), np.transpose(shears) @ shears / len(shears)
