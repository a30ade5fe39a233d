"""Polynomials on a grid of pixels, and the Zernike polynomials with their numbers and names."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy.special import eval_jacobi

from ..types import Floats

Term = tuple[int, int]
"""A Zernike term (n, m), with m < 0 for the sine."""

_FAMILIES = {(0, 0): "piston", (1, 1): "tilt", (2, 0): "defocus"}
_BY_AZIMUTH = ("spherical", "coma", "astigmatism", "trefoil", "quadrafoil", "pentafoil", "hexafoil")
_RANKS = ("", "secondary ", "tertiary ", "quaternary ")


@dataclass(frozen=True, eq=False)
class Polynomials:
    """A basis of polynomials on the pixels `y` × `x`. Polynomial k is Σ factors[k, a, b]·yᵃ·xᵇ.

    Powers of x and y separate, so every sum over the pixels is two matrix products, and no design matrix is built.
    """

    factors: Floats
    y: Floats
    x: Floats

    def __repr__(self) -> str:
        return f"<Polynomials: {len(self.factors)} on {len(self.y)}×{len(self.x)} pixels>"

    def image(self, coefficients: Floats) -> Floats:
        """Return Σ coefficientₖ·polynomialₖ, as (rows, columns)."""
        degree = self.factors.shape[1] - 1
        combined = np.tensordot(coefficients, self.factors, 1)
        return np.asarray(polyvander(self.y, degree) @ combined @ polyvander(self.x, degree).T)

    def sums(self, image: Floats) -> Floats:
        """Return Σ image·polynomialₖ over the pixels, as (polynomials,)."""
        return np.tensordot(self.factors, self._moments(image, self.factors.shape[1] - 1), 2)

    def gram(self, weights: Floats) -> Floats:
        """Return the Gram matrix Σ weights·polynomialⱼ·polynomialₖ over the pixels, as (polynomials, polynomials)."""
        count, size, _ = self.factors.shape
        y_powers, x_powers = np.indices((size, size)).reshape(2, -1)
        product_powers = np.add.outer(y_powers, y_powers), np.add.outer(x_powers, x_powers)
        moments = self._moments(weights, 2 * (size - 1))[product_powers]
        flat = self.factors.reshape(count, -1)
        return np.asarray(flat @ moments @ flat.T)

    def _moments(self, image: Floats, degree: int) -> Floats:
        """Return Σ image·yᵃ·xᵇ over the pixels, as (degree + 1, degree + 1)."""
        return np.asarray(polyvander(self.y, degree).T @ image @ polyvander(self.x, degree))


def zernike_terms(order: int) -> list[Term]:
    """Return every (n, m) up to a radial order, in Noll's sequence."""
    return sorted(((n, m) for n in range(order + 1) for m in range(-n, n + 1, 2)), key=noll_number)


def zernike(term: Term, x: Floats, y: Floats) -> Floats:
    """Return the Zernike polynomial (n, m) at the points (x, y), with unit RMS on the unit disc.

    Zₙᵐ = N·ρ^|m|·P⁽⁰ᐧᵐ⁾₍ₙ₋ₘ₎/₂(2ρ² − 1)·cos mφ, or sin |m|φ for m < 0. P is Jacobi's polynomial. φ turns from x to y.
    """
    n, m = term
    azimuthal = (x + 1j * y) ** abs(m)
    radial = eval_jacobi((n - abs(m)) // 2, 0, abs(m), 2 * (x**2 + y**2) - 1)
    return np.asarray(_norm(term) * radial * (azimuthal.imag if m < 0 else azimuthal.real))


@cache
def zernike_factors(order: int) -> Floats:
    """Return the factors of yᵃ·xᵇ in each of `zernike_terms(order)`, as (terms, order + 1, order + 1)."""
    # Interpolate on Chebyshev nodes, and round, since each factor is a whole number times the norm.
    nodes = np.cos(np.pi * (np.arange(order + 1) + 0.5) / (order + 1))
    inverse = np.linalg.inv(polyvander(nodes, order))
    return np.array(
        [
            _norm(term) * np.rint(inverse @ zernike(term, nodes, nodes[:, None]) @ inverse.T / _norm(term))
            for term in zernike_terms(order)
        ]
    )


def noll_number(term: Term) -> int:
    """Return a term's Noll index, counted from 1. Cosines are even and sines odd.

    >>> [noll_number(term) for term in [(0, 0), (1, 1), (2, -2), (3, -1), (3, 1), (4, 0), (4, 2), (6, 0)]]
    [1, 2, 5, 7, 8, 11, 12, 22]
    """
    n, m = term
    first = n * (n + 1) // 2 + abs(m)
    return first + 1 if m == 0 or first % 2 == (m > 0) else first


def ansi_number(term: Term) -> int:
    """Return a term's index in ANSI Z80.28, counted from 0.

    >>> [ansi_number(term) for term in [(0, 0), (1, -1), (2, 0), (4, 0)]]
    [0, 1, 4, 12]
    """
    n, m = term
    return (n * (n + 2) + m) // 2


def zernike_name(term: Term) -> str:
    """Return a term's name in optics, or "Z(n, m)" if it has none.

    >>> [zernike_name(term) for term in [(1, -1), (2, -2), (3, 1), (3, -3), (6, 0), (9, 9)]]
    ['tilt y', 'astigmatism 45°', 'coma x', 'trefoil 30°', 'secondary spherical', 'Z(9, 9)']
    """
    n, m = term
    azimuthal_order = abs(m)
    rank = (n - azimuthal_order) // 2 - max(2 - azimuthal_order, 0)
    if azimuthal_order >= len(_BY_AZIMUTH) or rank >= len(_RANKS):
        return f"Z({n}, {m})"
    family = _FAMILIES.get((n, azimuthal_order)) or _RANKS[rank] + _BY_AZIMUTH[azimuthal_order]
    if azimuthal_order <= 1:
        return family + {0: "", 1: " x", -1: " y"}[m]
    return f"{family} {90 / azimuthal_order if m < 0 else 0:g}°"


def _norm(term: Term) -> float:
    """Return the factor N that gives a Zernike polynomial unit RMS on the unit disc."""
    n, m = term
    return float(np.sqrt((n + 1) * (2 if m else 1)))
