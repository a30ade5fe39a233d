"""The numbers of the image model I = A + B·cos(θ + γ), whichever method found them."""

from dataclasses import dataclass
from functools import cached_property, partial, reduce

import numpy as np

from ._engine.bands import by_bands
from ._engine.grid import thinned
from .alignment import convention
from .decomposition import Decomposition
from .method import Ellipse, corrected_coefficients, corrected_components, shot_phases
from .quality import calibration
from .types import Array, Flags, Floats

_SAMPLE_PIXELS = 30_000

UNKNOWN = float(np.pi / np.sqrt(3))
"""The standard deviation of a phase about which nothing is known."""


@dataclass(frozen=True, eq=False)
class Fit:
    """θ (frames,) and the maps, in the default sign and offset. `fringe` is B·exp(iγ). A frame left out has NaN."""

    theta: Floats
    theta_std: Floats
    background: Floats
    fringe: Array
    gamma_std: Floats

    @property
    def typical_theta_std(self) -> float:
        """The median of θ's error bars."""
        known = self.theta_std[np.isfinite(self.theta_std)]
        return float(np.median(known)) if known.size else np.nan

    @cached_property
    def typical_gamma_std(self) -> float:
        """The median of γ's error bars, with each pixel weighted by its fringe's power over that of its noise."""
        std = thinned(self.gamma_std, _SAMPLE_PIXELS).astype(float)
        known = np.isfinite(std)
        weights = np.maximum(1 / np.maximum(std[known], 1e-100) ** 2 - 2, 1e-9)
        return float(np.quantile(std[known], 0.5, weights=weights, method="inverted_cdf")) if weights.any() else np.nan

    @cached_property
    def amplitude(self) -> Floats:
        return np.asarray(np.abs(self.fringe))

    @cached_property
    def trusted(self) -> Flags:
        """True for each pixel whose γ stands out of the noise."""
        return by_bands(_trusted, self.gamma_std, margin=2)

    @classmethod
    def empty(cls, frames: int, like: Floats) -> "Fit":
        """Return a fit that is NaN everywhere, with maps of the shape and type of `like`."""
        shots = np.full(frames, np.nan)
        pixels = np.full_like(like, np.nan)
        return cls(shots, shots, pixels, pixels * 1j, pixels)


@dataclass(frozen=True, eq=False)
class CorrectedPair:
    """The paper's step 4 on a decomposition: `circle` is exp(iθ) for each frame, and `fringe` is B·exp(iγ).

    `fringe` has the decomposition's weights, and is 0 in a pixel that never changes.
    """

    ellipse: Ellipse
    pair: tuple[int, int]
    circle: Array
    fringe: Array

    @classmethod
    def of(cls, decomposition: Decomposition, pair: tuple[int, int], ellipse: Ellipse) -> "CorrectedPair":
        """Return the corrected pair, with the ellipse turned to the default sign and offset."""
        components = decomposition.patterns(pair)
        default = convention(by_bands(partial(corrected_components, ellipse=ellipse), components))
        ellipse = ellipse.turned(default.sign, default.offset)
        circle = corrected_coefficients(decomposition.points(pair), ellipse)
        return cls(ellipse, pair, circle, by_bands(partial(corrected_components, ellipse=ellipse), components))

    def fit(self, decomposition: Decomposition) -> Fit:
        """Return θ (step 5) and the maps, with the error bars of unknown phases. `Result.gamma` takes γ from them."""
        kept = decomposition.kept
        is_constant = decomposition.pixel_variance <= 0
        first, second = (decomposition.components[number - 1] for number in self.pair)
        centre = self.ellipse.centre.astype(first.dtype)
        return Fit(
            theta=np.where(kept, shot_phases(self.circle), np.nan),
            theta_std=np.where(kept, UNKNOWN, np.nan),
            background=decomposition.mean + decomposition.unweighted(centre[0] * first + centre[1] * second),
            fringe=decomposition.unweighted(np.where(is_constant, np.nan, self.fringe)),
            gamma_std=np.where(is_constant, np.nan, first.dtype.type(UNKNOWN)),
        )


def _trusted(gamma_std: Floats) -> Flags:
    trusted = gamma_std < calibration.MASK_STD
    # One pixel of pure noise in seven passes that test, so a marginal pixel needs most of its 5×5 neighbours.
    padded = np.pad(trusted.view(np.uint8), 2, "symmetric")
    rows, columns = trusted.shape
    tall = reduce(np.add, (padded[row : row + rows] for row in range(5)))
    support = reduce(np.add, (tall[:, column : column + columns] for column in range(5)))
    return np.asarray(trusted & ((gamma_std < calibration.CERTAIN_STD) | (support >= calibration.MASK_SUPPORT)))


def bounded_std(variance: Array) -> Floats:
    """Return a phase's standard deviation from a linearised variance, and at most that of a random phase."""
    return np.asarray(np.sqrt(np.clip(variance, 0, UNKNOWN**2)), float)


def phase_gradient(fringe: Array) -> Floats:
    """Return the derivatives (2, ...) of γ by each pixel's factors of cos θ and sin θ."""
    power = np.maximum(fringe.real**2 + fringe.imag**2, 1e-150, dtype=float)
    return np.array([-fringe.imag / power, -fringe.real / power])


def quadratic_form(vectors: Floats, matrix: Array) -> Floats:
    """Return vᵀ·M·v for (2, ...) vectors and a symmetric (2, 2, ...) matrix."""
    first, second = vectors
    return np.asarray(matrix[0, 0] * first**2 + 2 * matrix[0, 1] * first * second + matrix[1, 1] * second**2)
