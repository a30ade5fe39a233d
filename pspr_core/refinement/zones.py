"""A goodness-of-fit test: whether zones of the image agree on θ. It needs no model of why they might not."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import chi2

from .._engine.passes import Passes
from ..quality import calibration
from ..types import Array, Flags, Floats, Progress
from .model import ImageModel, jacobian
from .residuals import ResidualSample
from .shots import ShotEquations
from .sums import BLOCK_FRAMES, residuals_of
from .terms import THETA

_HALVINGS = 6  # 64 zones
_LARGE_ZONES = 8  # those of the first three halvings
_FACTOR_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Structure:
    """The disagreement on θ between zones of the image, beyond their noise, in units of θ's own variance.

    Attributes
    ----------
    typical : for the run; 0 if it is within chance.
    following_theta : the part of that which is a function of θ, and so does not average out of γ.
    by_shot : `typical` plus any excess of noise, or more for a shot that stands out.
    """

    typical: float
    following_theta: float
    by_shot: Floats


def zones_of(model: ImageModel) -> Array:
    """Return labels (rows, columns) that cut the image into compact zones with equal information on θ."""
    information = model.information
    places = np.indices(model.trust.shape).reshape(2, -1)
    zones = np.zeros(information.size, int)
    for halving in range(_HALVINGS):
        for zone in range(2**halving):
            inside = np.flatnonzero(zones == zone)
            if information[inside].sum() > 0 and len(inside) > 1:
                widths = np.diag(np.cov(places[:, inside], aweights=information[inside], ddof=0))
                inside = inside[np.argsort(places[widths.argmax(), inside], kind="stable")]
                zones[inside[np.cumsum(information[inside]) > information[inside].sum() / 2]] += 2**halving
    return zones.reshape(model.trust.shape)


def zone_sums(
    passes: Passes, model: ImageModel, shots: Floats, kept: Flags, zones: Array, columns: list[int], progress: Progress
) -> Floats:
    """Return θ's row of each kept shot's normal equations by zone: (shots, `columns` and then the gradient, zones)."""
    members = _members(zones)
    parts = []
    for _, part, share in passes.run(
        lambda block: partial(
            _zone_sums, model, shots[block.frames], kept[block.frames], members, columns, passes.grid.binning
        ),
        BLOCK_FRAMES,
    ):
        parts += part
        progress("Testing the residuals", share)
    return np.concatenate(parts, dtype=float) / model.correlation


def residual_structure(sums: Floats, equations: ShotEquations, columns: list[int]) -> Structure:
    """Return the excess of the zones' own steps in θ over their noise, allowing for the fitted terms."""
    steps, expected = _zone_steps(sums, equations, columns)
    count = len(sums)
    squares = np.sum(steps**2, axis=1)
    freedom = float(expected.mean())
    # Outlying shots are clipped, so that they widen their own error bars and not the run's.
    level = max(float(np.median(squares / expected)), 1)
    outlier_limit = level * chi2.isf(calibration.STRUCTURE_CHANCE, expected)
    clipping = np.sqrt(np.minimum(outlier_limit / np.maximum(squares, 1e-30), 1))[:, None]
    typical, levels = _patterns_and_levels(steps * clipping)
    steps *= clipping / np.sqrt(levels)

    # Zones that are each noisier than the noise law says make θ noisier by as much. Large ones also show shared noise.
    large, large_expected = _zone_steps(sums.reshape(*sums.shape[:2], -1, _LARGE_ZONES).sum(axis=2), equations, columns)
    total = np.sum((large * clipping) ** 2) - typical * count
    noisier = total > (1 + calibration.NOISE_LAW_ERROR) * chi2.isf(calibration.STRUCTURE_CHANCE, large_expected.sum())
    diffuse = total / large_expected.sum() - 1 if noisier else 0.0

    orders = np.arange(1, 5) * equations.shots[:, THETA, None]
    harmonics = np.linalg.qr(np.hstack([np.cos(orders), np.sin(orders)]))[0]
    following = np.sum((harmonics.T @ steps) ** 2)
    by_chance = (freedom + typical) * harmonics.shape[1]
    # Structure that does not follow θ may lie in a single pattern, whose chance share scatters more.
    most = chi2.isf(calibration.STRUCTURE_CHANCE, freedom * harmonics.shape[1]) + typical * chi2.isf(
        0.01, harmonics.shape[1]
    )
    following = (following - by_chance) / count if following > (1 + calibration.NOISE_LAW_ERROR) * most else 0.0
    typical = max(typical, following)
    return Structure(
        typical=float(typical),
        following_theta=float(following),
        by_shot=diffuse + np.where(squares > outlier_limit, squares - expected, typical),
    )


def _zone_steps(sums: Floats, equations: ShotEquations, columns: list[int]) -> tuple[Floats, Floats]:
    """Return each zone's step in θ over its noise (shots, zones), and each shot's sum of squares under pure noise."""
    cross = sums[:, :-1]
    gradient = sums[:, -1]
    absorbed = np.einsum("siz,siz->sz", cross, equations.covariance[:, columns][:, :, columns] @ cross)
    information = np.maximum(cross[:, THETA], 1e-30)
    steps = gradient / np.sqrt(information) * np.sqrt(len(sums) / (len(sums) - 3))  # the maps took three shots' worth
    return steps, np.maximum(np.sum((cross[:, THETA] - absorbed) / information, axis=1), 1)


def sampled_structure(model: ImageModel, sample: ResidualSample) -> float:
    """Return `Structure.typical` from a sample of residuals, which costs no pass over the frames."""
    members = _members(zones_of(model))
    slopes = (sample.quadrature * sample.roots).reshape(len(sample.roots), -1)
    gradient = (slopes * (sample.residuals * sample.roots).reshape(slopes.shape)) @ members
    steps = gradient / np.sqrt(np.maximum(slopes**2 @ members, 1e-30) * model.correlation)
    squares = np.sum(steps**2, axis=1, keepdims=True, dtype=float)
    return _patterns_and_levels(steps * np.sqrt(np.minimum(np.quantile(squares, 0.9) / (squares + 1e-30), 1)))[0]


def _members(zones: Array) -> Array:
    """Return the matrix (pixels, zones) that sums a flat image by zone."""
    return np.asarray(zones.reshape(-1, 1) == np.arange(max(zones.max() + 1, 2**_HALVINGS)), np.float32)


def _patterns_and_levels(steps: Floats) -> tuple[float, Floats]:
    """Return the variance of significant patterns and each zone's own (≥ 1), by factor analysis of (shots, zones)."""
    shots = len(steps) - 3
    zones = int(steps.any(axis=0).sum())
    ratio = zones / shots
    covariance = steps.T @ steps / len(steps)
    edge = (1 + ratio**0.5) ** 2  # the Marchenko–Pastur edge of the eigenvalues of pure noise
    edge += calibration.TRACY_WIDOM * (1 + ratio**0.5) * (shots**-0.5 + zones**-0.5) ** (1 / 3) / shots**0.5
    loadings = np.zeros(len(covariance))
    for _ in range(_FACTOR_ROUNDS):
        own = np.diag(covariance) - loadings
        levels = np.maximum(own / (1 + np.sqrt(2 / shots)), max(np.median(own), 1))
        eigenvalues, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(levels, levels)))
        spikes = eigenvalues > edge
        # A pattern of variance v gives the eigenvalue (1 + v)·(1 + ratio / v).
        half = (eigenvalues[spikes] - 1 - ratio) / 2
        loadings = levels * (vectors[:, spikes] ** 2 @ (half + np.sqrt(half**2 - ratio)))
    return float(loadings.sum()), levels


def _zone_sums(
    model: ImageModel, shots: Floats, kept: Flags, members: Array, columns: list[int], binning: int, raw: Array
) -> list[Array]:
    """Return `zone_sums` for each batch of one block's kept frames."""
    sums = []
    for batch in residuals_of(model, shots, kept, binning, raw):
        rows = jacobian(batch.rendering, columns, batch.residuals)
        rows *= (batch.weights * batch.rendering.quadrature)[:, None]
        sums.append((rows.reshape(-1, len(members)) @ members).reshape(len(rows), len(columns) + 1, -1))
    return sums
