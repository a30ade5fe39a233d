"""The error bars of the paper's method, from the decomposition alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._engine.bands import precisely_by_bands, summed_by_bands
from ..alignment import angle_difference
from ..decomposition import Decomposition, cached_per_decomposition
from ..fit import UNKNOWN, CorrectedPair, Fit, bounded_std, phase_gradient, quadratic_form
from ..method import Ellipse, corrected_coefficients, fit_ellipse, shot_phases
from ..types import Array, Floats
from . import calibration
from .leftovers import Leftovers, leftovers_of, motion_variance
from .noise import NEGLIGIBLE, NOISE, UNEXPLAINED, Disturbance, NoiseLaw
from .pairs import Ring
from .plane import Plane
from .second_opinion import Opinion

_ROUND_THE_CIRCLE = "other places on the ellipse"
_REFITS = 20
_NO_NOISE = 1e-12


@dataclass(frozen=True, eq=False)
class PairErrors:
    """What limits a pair's phases.

    Attributes
    ----------
    theta_variance : (frames,), from all causes.
    shear : (2, 2), the covariance of the parts of γ's error that go as cos 2γ and sin 2γ.
    excess : the ring's width over what pixel noise explains. Well above 1, technical noise dominates.
    harmonics : the RMS size of what follows 2θ or 3θ outside the pair, over that of the fringe.
    """

    theta_variance: Floats
    shear: Floats
    excess: float
    harmonics: float
    leftovers: Leftovers
    budget: tuple[Disturbance, ...]


def pair_errors(plane: Plane, ring: Ring, pair: CorrectedPair, opinion: Opinion | None) -> PairErrors:
    """Carry the pixel noise into θ, add the ring's unexplained width, and refit the ellipse to see its share."""
    decomposition, kept = plane.basis, plane.basis.kept
    corrected = pair.circle
    theta, envelope = shot_phases(corrected), np.ones(len(kept))
    if ring.envelope is not None:
        envelope[kept] = ring.envelope
    along, outward = _pixel_noise(plane, pair.ellipse, theta)
    misses = np.abs(corrected) - envelope
    width = ring.scatter if ring.envelope is None else misses[kept].std()
    # Technical noise shows only in the ring's width. Assume that it moves points along the ring as much.
    explained = float(outward[kept].mean())
    technical = max(width**2 - explained * (1 + np.sqrt(2 / kept.sum())), 0)
    technical = max(technical - _harmless_scaling(decomposition, ring.pair, misses), 0)
    bounded_misses = np.clip(misses, -calibration.WILD_SCATTER * width, calibration.WILD_SCATTER * width)
    bent = (calibration.BEND_TO_ERROR * _higher_harmonics(theta[kept], bounded_misses[kept])) ** 2

    order = np.flatnonzero(kept & ring.steering(kept))
    order = order[np.argsort(theta[order])]  # so that the frames' order does not matter
    uneven = _unevenness(theta[order], bounded_misses[order] ** 2 - outward[order], technical)
    scale = envelope[order]
    distortion, shear = _refit_errors(
        theta[order], along[order] / scale**2, outward[order] / scale**2, technical / scale**2, uneven
    )
    if explained > _NO_NOISE:  # else the width is the pixels' own noise, which two pixels cannot show otherwise
        shear = shear + (calibration.SHEAR_PER_SCATTER_CUBED * technical**1.5) ** 2 * np.eye(2)
    distortion = np.interp(theta, theta[order], distortion)

    leftovers = leftovers_of(decomposition, ring.pair, theta[kept])
    harmonics = np.linalg.norm(leftovers.harmonics) / np.sqrt(decomposition.variances[np.array(ring.pair) - 1].sum())
    # Where the fringe fades, a point near the centre tells even less of θ than the envelope says.
    lever = envelope if ring.envelope is None else np.sqrt(envelope * np.minimum(np.abs(corrected), envelope)) + 1e-9
    parts = {
        NOISE: along / lever**2,
        UNEXPLAINED: technical / lever**2,
        "movement, if it is the camera's": np.full(len(kept), motion_variance(decomposition, ring.pair, pair.fringe)),
        "a bent ring": np.full(len(kept), bent),
        "the ellipse fit": distortion,
    }
    if opinion:
        linear, whole = np.sum(list(parts.values()), axis=0)[kept], opinion.mean_square_error(theta[kept])
        added = parts[_ROUND_THE_CIRCLE] = np.zeros(len(kept))
        added[kept] = np.where(
            whole > calibration.NONLINEAR_FACTOR * linear, whole - linear, 0
        )  # else they are two estimates of the same
        shear = shear + np.median(added) * np.eye(2)
    costs = {name: float(np.sqrt(np.median(part[kept]))) for name, part in parts.items()}
    listed = sorted(costs, key=lambda name: (name != NOISE, -costs[name]))
    budget = tuple(
        Disturbance(name, None, "", costs[name]) for name in listed if costs[name] >= NEGLIGIBLE * costs[NOISE]
    )
    excess = float(width / np.sqrt(explained)) if explained > _NO_NOISE else 1.0
    return PairErrors(np.sum(list(parts.values()), axis=0), shear, excess, float(harmonics), leftovers, budget)


def gamma_std(decomposition: Decomposition, corrected: CorrectedPair, errors: PairErrors) -> Floats:
    """Each pixel's fringe is its regression on the corrected points, and all else in it acts as noise."""
    kept = decomposition.kept
    # The pair is no noise, and a component that overlaps with the scan counts more than once.
    counted = errors.leftovers.scan_overlap - 1
    counted[np.array(corrected.pair) - 1] = -1
    residual = decomposition.variance_with(np.where(np.abs(counted) > 0.01, counted, 0))
    design = np.linalg.inv(np.cov(corrected.circle.real[kept], corrected.circle.imag[kept])) / (kept.sum() - 3)

    def std_of(fringe: Array, residual: Floats, pixel_variance: Floats) -> Floats:
        own = residual * quadratic_form(phase_gradient(fringe), design)
        return np.where(pixel_variance > 0, bounded_std(own + quadratic_form(_doubled(fringe), errors.shear)), np.nan)

    return precisely_by_bands(std_of, corrected.fringe, residual, decomposition.pixel_variance)


def shared_fringe_errors(
    decomposition: Decomposition, pair: tuple[int, int], fit: Fit, shear: Floats, taken: Callable[[Array], Array]
) -> Iterator[Array]:
    """Maps of δB/B + i·δγ that move many pixels together, one standard deviation each, in the fit's own sign.

    They are the ellipse's shear, and the other components' chance correlation with cos θ and sin θ. `taken` crops or
    bins a map to the pixels that are wanted.
    """
    theta, fringe = fit.theta[decomposition.kept], taken(fit.fringe)
    cosine, sine = _doubled(fringe)
    yield from np.tensordot(_root(shear).T, [sine + 1j * cosine, 1j * sine - cosine], 1)
    design = np.linalg.inv(np.cov(np.cos(theta), np.sin(theta))) / len(theta)
    response = np.tensordot(_root(design).T, phase_gradient(-1j * fringe) + 1j * phase_gradient(fringe), 1)
    if decomposition.weights is not None:
        response /= np.maximum(taken(decomposition.weights), 1e-300)
    variances = decomposition.variances * leftovers_of(decomposition, pair, theta).scan_overlap
    for number, (pattern, variance) in enumerate(zip(decomposition.components, variances, strict=True), 1):
        if number not in pair:
            yield from np.sqrt(variance) * taken(pattern) * response


def _pixel_noise(plane: Plane, ellipse: Ellipse, theta: Floats) -> tuple[Floats, Floats]:
    """The variance that pixel noise gives each corrected point, along the circle and outwards."""
    decomposition, unmixing = plane.decomposition, np.linalg.inv(ellipse.axes)

    def sums(of_pair: Floats, patterns: Floats, noise: Floats) -> Floats:
        readers = unmixing @ of_pair  # the images that read cos θ and sin θ off a frame
        products = readers[:, None] * readers[None, :]
        return np.dstack([products @ noise, products @ patterns.T])

    summed = summed_by_bands(sums, plane.readers, plane.basis.patterns(plane.pair), decomposition.noise_variance)
    steady = summed[..., 0]
    covariance = steady[..., None] + _gain(decomposition) * summed[..., 1:] @ ellipse.at(theta).T
    along, outward = (
        np.maximum(quadratic_form(direction, covariance), 0.1 * quadratic_form(direction, steady))
        for direction in (np.array([-np.sin(theta), np.cos(theta)]), np.array([np.cos(theta), np.sin(theta)]))
    )
    return along, outward


@cached_per_decomposition
def _gain(decomposition: Decomposition) -> float:
    return NoiseLaw.from_maps(decomposition.cloud_image, decomposition.noise_variance).gain


def _harmless_scaling(decomposition: Decomposition, pair: tuple[int, int], misses: Floats) -> float:
    """The variance of the radius that other components predict at any θ, as the atom number does, less a margin."""
    kept = decomposition.kept
    others = np.delete(decomposition.coefficients[kept], np.array(pair) - 1, axis=1)[:, :3]
    if kept.sum() < calibration.SHOTS_FOR_REGRESSION or not others.size:
        return 0.0
    return max(float(np.var(others @ np.linalg.lstsq(others, misses[kept])[0])) - calibration.COUNTED_SCALING**2, 0)


def _higher_harmonics(theta: Floats, misses: Floats) -> float:
    """The RMS of the ring's misses that follow 3θ or 4θ, which no ellipse can; 0 within chance."""
    if len(theta) < calibration.SHOTS_FOR_REGRESSION:
        return 0.0
    orders = theta[:, None] * [3, 4]
    basis = np.linalg.qr(np.column_stack([theta**0, np.cos(orders), np.sin(orders)]))[0][:, 1:]
    following = np.sum((basis.T @ misses) ** 2)
    rest = misses.var() - following / len(theta)
    return (
        float(np.sqrt((following - 4 * rest) / len(theta)))
        if following > calibration.BEND_CHI_SQUARE * rest > 0
        else 0.0
    )


def _unevenness(theta: Floats, squares: Floats, mean: float) -> complex:
    """u in squares ≈ mean·(1 + Re(u·exp(−2iθ))): 0 for noise that is round, and of size 1 for noise along a line."""
    if len(theta) < calibration.SHOTS_FOR_REGRESSION or not mean:
        return 0
    level, cosine, sine = np.linalg.lstsq(np.column_stack([theta**0, np.cos(2 * theta), np.sin(2 * theta)]), squares)[0]
    return complex(cosine, sine) / max(float(level), float(np.hypot(cosine, sine)), 1e-300)


def _root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))


def _doubled(fringe: Floats) -> Floats:
    """cos 2γ and sin 2γ."""
    real, imaginary = fringe.real**2, fringe.imag**2
    power = np.maximum(real + imaginary, np.finfo(real.dtype).tiny)
    return np.asarray(np.array([real - imaginary, 2 * fringe.real * fringe.imag]) / power)


def _refit_errors(
    theta: Floats, along: Floats, outward: Floats, technical: Floats, uneven: complex
) -> tuple[Floats, Floats]:
    """The mean square error that the ellipse fit adds to θ, and γ's shear, by a parametric bootstrap.

    The arguments are the variances of the noise on the unit circle. A refit also shows the direct fit's bias, which
    dominates on a short arc and on a thin, noisy ellipse, and which more shots do not shrink.
    """
    random = np.random.default_rng(0)
    circle = np.column_stack([np.cos(theta), np.sin(theta)])
    major, minor = np.exp(0.5j * np.angle(uneven)) * np.sqrt([1 + abs(uneven), max(1 - abs(uneven), 0)]) * [1, 1j]

    def refitted(gain: float) -> tuple[Ellipse | None, Floats]:
        radial, tangential, first, second = random.standard_normal((4, len(theta)))
        noisy = np.exp(1j * theta) * (1 + np.sqrt(outward) * radial + 1j * np.sqrt(along) * tangential)
        noisy += gain * np.sqrt(technical) * (major * first + minor * second)
        points = np.array([noisy.real, noisy.imag]).T
        return fit_ellipse(points), points

    # The measured width is that round a fitted ellipse, which has swollen towards its noise.
    gain, (pilot, points) = 1.0, refitted(1)
    if pilot is not None and len(theta) >= calibration.SHOTS_FOR_PILOT:
        width = np.abs(corrected_coefficients(points, pilot)).std()
        gain = float(
            np.clip(np.sqrt(np.mean(technical + outward)) / max(width, 1e-30), 1, calibration.LARGEST_SWELLING)
        )
    distortions, shears = [], []
    for _ in range(_REFITS):
        refit, _ = refitted(gain)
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
