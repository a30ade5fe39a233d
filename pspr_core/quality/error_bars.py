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

_NONLINEAR = "other places on the ellipse"
_REFITS = 20
_NO_NOISE = 1e-12


@dataclass(frozen=True, eq=False)
class PairErrors:
    """The errors of the phases that a pair gives, and their causes.

    Attributes
    ----------
    theta_variance : (frames,) in rad², from all causes.
    shear : (2, 2) in rad², the covariance of the parts of γ's error that go as cos 2γ and sin 2γ.
    excess : the scatter over that which pixel noise explains. Well above 1, technical noise dominates.
    harmonics : the RMS size of what follows 2θ or 3θ outside the pair, over that of the fringe.
    leftovers : the drifts and harmonics in the other components.
    budget : the causes of θ's error; pixel noise comes first, and then the largest.
    """

    theta_variance: Floats
    shear: Floats
    excess: float
    harmonics: float
    leftovers: Leftovers
    budget: tuple[Disturbance, ...]


def pair_errors(plane: Plane, ring: Ring, pair: CorrectedPair, opinion: Opinion | None) -> PairErrors:
    """Return a pair's errors: from pixel noise, from the scatter that it does not explain, and from the ellipse fit."""
    decomposition = plane.basis
    kept = decomposition.kept
    corrected = pair.circle
    theta = shot_phases(corrected)
    envelope = np.ones(len(kept))
    if ring.envelope is not None:
        envelope[kept] = ring.envelope
    tangential, radial = _projected_pixel_noise(plane, pair.ellipse, theta)
    residuals = np.abs(corrected) - envelope
    scatter = ring.scatter if ring.envelope is None else residuals[kept].std()
    # Technical noise shows only in the scatter. Assume that it moves points as much along the ellipse as across it.
    explained = float(radial[kept].mean())
    technical = max(scatter**2 - explained * (1 + np.sqrt(2 / kept.sum())), 0)
    technical = max(technical - _scaling_variance(decomposition, ring.pair, residuals), 0)
    clipped_residuals = np.clip(residuals, -calibration.WILD_SCATTER * scatter, calibration.WILD_SCATTER * scatter)
    bent = (calibration.BEND_TO_ERROR * _higher_harmonics(theta[kept], clipped_residuals[kept])) ** 2

    order = np.flatnonzero(kept & ring.steering(kept))
    order = order[np.argsort(theta[order])]  # so that the frames' order does not matter
    anisotropy = _noise_anisotropy(theta[order], clipped_residuals[order] ** 2 - radial[order], technical)
    scale = envelope[order]
    distortion, shear = _bootstrap_errors(
        theta[order], tangential[order] / scale**2, radial[order] / scale**2, technical / scale**2, anisotropy
    )
    if explained > _NO_NOISE:  # else the scatter is pixel noise, which two pixels are too few to measure
        shear = shear + (calibration.SHEAR_PER_SCATTER_CUBED * technical**1.5) ** 2 * np.eye(2)
    distortion = np.interp(theta, theta[order], distortion)

    leftovers = leftovers_of(decomposition, ring.pair, theta[kept])
    harmonics = np.linalg.norm(leftovers.harmonics) / np.sqrt(decomposition.variances[np.array(ring.pair) - 1].sum())
    # Where the fringe fades, a point near the centre tells even less of θ than the envelope says.
    radius = envelope if ring.envelope is None else np.sqrt(envelope * np.minimum(np.abs(corrected), envelope)) + 1e-9
    variances = {
        NOISE: tangential / radius**2,
        UNEXPLAINED: technical / radius**2,
        "movement, if it is the camera's": np.full(len(kept), motion_variance(decomposition, ring.pair, pair.fringe)),
        "a bent ring": np.full(len(kept), bent),
        "the ellipse fit": distortion,
    }
    if opinion:
        linear = np.sum(list(variances.values()), axis=0)[kept]
        whole = opinion.mean_square_error(theta[kept])
        added = np.zeros(len(kept))
        # Where the two are close, they estimate the same error, and nothing is added.
        added[kept] = np.where(whole > calibration.NONLINEAR_FACTOR * linear, whole - linear, 0)
        variances[_NONLINEAR] = added
        shear = shear + np.median(added) * np.eye(2)
    costs = {name: float(np.sqrt(np.median(variance[kept]))) for name, variance in variances.items()}
    listed = sorted(costs, key=lambda name: (name != NOISE, -costs[name]))
    budget = tuple(
        Disturbance(name, None, "", costs[name]) for name in listed if costs[name] >= NEGLIGIBLE * costs[NOISE]
    )
    excess = float(scatter / np.sqrt(explained)) if explained > _NO_NOISE else 1.0
    return PairErrors(np.sum(list(variances.values()), axis=0), shear, excess, float(harmonics), leftovers, budget)


def gamma_std(decomposition: Decomposition, corrected: CorrectedPair, errors: PairErrors) -> Floats:
    """Return γ's error bars (rows, columns) in rad.

    Each pixel's fringe is its regression on the corrected points, and all else in the pixel acts as noise.
    """
    kept = decomposition.kept
    # The pair is no noise, and a component that overlaps with the scan counts more than once.
    noise_shares = errors.leftovers.scan_overlap - 1
    noise_shares[np.array(corrected.pair) - 1] = -1
    residual = decomposition.variance_with(np.where(np.abs(noise_shares) > 0.01, noise_shares, 0))
    circle = corrected.circle[kept]
    factor_covariance = np.linalg.inv(np.cov(circle.real, circle.imag)) / (kept.sum() - 3)

    def std_of(fringe: Array, residual: Floats, pixel_variance: Floats) -> Floats:
        from_noise = residual * quadratic_form(phase_gradient(fringe), factor_covariance)
        from_shear = quadratic_form(_double_angle(fringe), errors.shear)
        return np.where(pixel_variance > 0, bounded_std(from_noise + from_shear), np.nan)

    return precisely_by_bands(std_of, corrected.fringe, residual, decomposition.pixel_variance)


def shared_fringe_errors(
    decomposition: Decomposition, pair: tuple[int, int], fit: Fit, shear: Floats, resample: Callable[[Array], Array]
) -> Iterator[Array]:
    """Yield the errors that many pixels share, as maps of δB/B + i·δγ: one standard deviation each, in the fit's sign.

    They are the ellipse's shear, and the other components' chance correlation with cos θ and sin θ. `resample` crops or
    bins a map to the pixels that are wanted.
    """
    theta = fit.theta[decomposition.kept]
    fringe = resample(fit.fringe)
    cosine, sine = _double_angle(fringe)
    yield from np.tensordot(_matrix_root(shear).T, [sine + 1j * cosine, 1j * sine - cosine], 1)
    factor_covariance = np.linalg.inv(np.cov(np.cos(theta), np.sin(theta))) / len(theta)
    response = np.tensordot(
        _matrix_root(factor_covariance).T, phase_gradient(-1j * fringe) + 1j * phase_gradient(fringe), 1
    )
    if decomposition.weights is not None:
        response /= np.maximum(resample(decomposition.weights), 1e-300)
    variances = decomposition.variances * leftovers_of(decomposition, pair, theta).scan_overlap
    for number, (pattern, variance) in enumerate(zip(decomposition.components, variances, strict=True), 1):
        if number not in pair:
            yield from np.sqrt(variance) * resample(pattern) * response


def _projected_pixel_noise(plane: Plane, ellipse: Ellipse, theta: Floats) -> tuple[Floats, Floats]:
    """Return the tangential and radial variances (frames,) that pixel noise gives the points on the unit circle."""
    decomposition = plane.decomposition
    unmixing = np.linalg.inv(ellipse.axes)

    def sums(of_pair: Floats, patterns: Floats, noise: Floats) -> Floats:
        projectors = unmixing @ of_pair  # the images whose dot products with a frame give cos θ and sin θ
        products = projectors[:, None] * projectors[None, :]
        return np.dstack([products @ noise, products @ patterns.T])

    summed = summed_by_bands(sums, plane.projectors, plane.basis.patterns(plane.pair), decomposition.noise_variance)
    steady = summed[..., 0]
    covariance = steady[..., None] + _camera_gain(decomposition) * summed[..., 1:] @ ellipse.at(theta).T
    tangential, radial = (
        np.maximum(quadratic_form(direction, covariance), 0.1 * quadratic_form(direction, steady))
        for direction in (np.array([-np.sin(theta), np.cos(theta)]), np.array([np.cos(theta), np.sin(theta)]))
    )
    return tangential, radial


@cached_per_decomposition
def _camera_gain(decomposition: Decomposition) -> float:
    """Return the slope of the pixels' noise variance against their signal."""
    return NoiseLaw.from_maps(decomposition.cloud_image, decomposition.noise_variance).gain


def _scaling_variance(decomposition: Decomposition, pair: tuple[int, int], residuals: Floats) -> float:
    """Return the variance of the radius that other components predict, less a margin.

    Such a change of scale, as from the atom number, adds scatter but does not move θ.
    """
    kept = decomposition.kept
    others = np.delete(decomposition.coefficients[kept], np.array(pair) - 1, axis=1)[:, :3]
    if kept.sum() < calibration.SHOTS_FOR_REGRESSION or not others.size:
        return 0.0
    return max(float(np.var(others @ np.linalg.lstsq(others, residuals[kept])[0])) - calibration.COUNTED_SCALING**2, 0)


def _higher_harmonics(theta: Floats, residuals: Floats) -> float:
    """Return the RMS of the radial residuals that follow 3θ or 4θ, which no ellipse fits; 0 if within chance."""
    if len(theta) < calibration.SHOTS_FOR_REGRESSION:
        return 0.0
    orders = theta[:, None] * [3, 4]
    basis = np.linalg.qr(np.column_stack([theta**0, np.cos(orders), np.sin(orders)]))[0][:, 1:]
    explained_squares = np.sum((basis.T @ residuals) ** 2)
    noise_variance = residuals.var() - explained_squares / len(theta)
    return (
        float(np.sqrt((explained_squares - 4 * noise_variance) / len(theta)))
        if explained_squares > calibration.BEND_CHI_SQUARE * noise_variance > 0
        else 0.0
    )


def _noise_anisotropy(theta: Floats, squares: Floats, mean: float) -> complex:
    """Return u in squares ≈ mean·(1 + Re(u·exp(−2iθ))): 0 for isotropic noise, of size 1 for noise along a line."""
    if len(theta) < calibration.SHOTS_FOR_REGRESSION or not mean:
        return 0
    level, cosine, sine = np.linalg.lstsq(np.column_stack([theta**0, np.cos(2 * theta), np.sin(2 * theta)]), squares)[0]
    return complex(cosine, sine) / max(float(level), float(np.hypot(cosine, sine)), 1e-300)


def _matrix_root(covariance: Floats) -> Floats:
    """Return a matrix R for which R·Rᵀ is the covariance."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))


def _double_angle(fringe: Floats) -> Floats:
    """Return cos 2γ and sin 2γ (2, ...) of a fringe B·exp(iγ)."""
    real_squared = fringe.real**2
    imaginary_squared = fringe.imag**2
    power = np.maximum(real_squared + imaginary_squared, np.finfo(real_squared.dtype).tiny)
    return np.asarray(np.array([real_squared - imaginary_squared, 2 * fringe.real * fringe.imag]) / power)


def _bootstrap_errors(
    theta: Floats, tangential: Floats, radial: Floats, technical: Floats, anisotropy: complex
) -> tuple[Floats, Floats]:
    """Return the mean square error (shots,) that the ellipse fit adds to θ, and γ's shear, by a parametric bootstrap.

    `tangential`, `radial` and `technical` are variances of the noise on the unit circle. A refit also shows the direct
    fit's bias, which dominates on a short arc and on a thin, noisy ellipse, and which more shots do not shrink.
    """
    random = np.random.default_rng(0)
    circle = np.column_stack([np.cos(theta), np.sin(theta)])
    major, minor = (
        np.exp(0.5j * np.angle(anisotropy)) * np.sqrt([1 + abs(anisotropy), max(1 - abs(anisotropy), 0)]) * [1, 1j]
    )

    def refit_with_noise(inflation: float) -> tuple[Ellipse | None, Floats]:
        """Return the ellipse through new noisy points, and those points. `inflation` scales the technical noise."""
        across, along, first, second = random.standard_normal((4, len(theta)))
        noisy = np.exp(1j * theta) * (1 + np.sqrt(radial) * across + 1j * np.sqrt(tangential) * along)
        noisy += inflation * np.sqrt(technical) * (major * first + minor * second)
        points = np.array([noisy.real, noisy.imag]).T
        return fit_ellipse(points), points

    # The measured scatter is too small, since a fitted ellipse swells towards its noise.
    inflation = 1.0
    pilot, points = refit_with_noise(inflation)
    if pilot is not None and len(theta) >= calibration.SHOTS_FOR_PILOT:
        scatter = np.abs(corrected_coefficients(points, pilot)).std()
        inflation = float(
            np.clip(np.sqrt(np.mean(technical + radial)) / max(scatter, 1e-30), 1, calibration.LARGEST_SWELLING)
        )
    distortions = []
    shears = []
    for _ in range(_REFITS):
        refit, _ = refit_with_noise(inflation)
        if refit is not None:
            stretch = refit.axes @ refit.axes.T
            values, vectors = np.linalg.eigh(stretch)
            unrotated = Ellipse(refit.centre, (vectors * np.sqrt(values)) @ vectors.T)
            error = angle_difference(shot_phases(corrected_coefficients(circle, unrotated)), theta)
            distortions.append((error - error.mean()) ** 2)
            shears.append(np.array([-stretch[0, 1], (stretch[1, 1] - stretch[0, 0]) / 2]) / np.trace(stretch))
    if not shears:
        return np.full(len(theta), UNKNOWN**2), np.eye(2) * UNKNOWN**2
    return np.mean(distortions, axis=0), np.transpose(shears) @ shears / len(shears)
