"""The table of what may change from shot to shot. The solver, the result file, the CSV and the page all read it.

A new term is one entry with its derivative. The model then gains value × derivative, wherever the data show it.
The patterns that the derivatives use are described in `patterns.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..types import Array, Floats
from .rendering import SOURCES, Rendering

SIGNAL = "signal"
"""Stands for the images' own unit."""

FIRST_FULL_ROUND = 2
"""Most terms wait until this round, since they could take up what the start has wrong."""


@dataclass(frozen=True)
class Term:
    """One number for each shot, which is 0 in the typical shot.

    Attributes
    ----------
    name : in a `Refinement`, the result file and the CSV.
    label, unit : for people.
    derivative : of the images by this term, as (shots, pixels) or what broadcasts to it.
    in_formula : `Rendering` holds the term exactly, so the model need not add it.
    widest_spread : the largest RMS value that is believed.
    largest_step : how far one step may go before the derivative no longer holds.
    fewest_shots : fewer cannot tell it from the maps.
    first_round : in which it may be fitted.
    phase_pattern : for a term that adds value × this pattern to the phase.
    steady : it has one value for the whole run.
    is_measurement : it is exported with its error bar.
    is_part : it is a share of another term, and not named on its own.
    of_sources : only an image of two interferometers has it.
    always_listed : it is exported even if it was not fitted.
    reported, from_reported : between the fitted value and the one that users see.
    """

    name: str
    label: str
    unit: str
    derivative: Callable[[Rendering], Array]
    in_formula: bool = False
    widest_spread: float = 1.0
    largest_step: float = np.inf
    fewest_shots: int = 20
    first_round: int = FIRST_FULL_ROUND
    phase_pattern: str = ""
    steady: bool = False
    is_measurement: bool = False
    is_part: bool = False
    of_sources: bool = False
    always_listed: bool = False
    reported: Callable[[Floats], Floats] = np.positive
    from_reported: Callable[[Floats], Floats] = np.positive

    def scale(self, signal_unit: float) -> float:
        """Return the factor from the model's unit to `unit`."""
        return signal_unit if self.unit == SIGNAL else 1.0


def _phase_term(name: str, label: str, unit: str, pattern: str, **others: Any) -> Term:
    """Return the term that adds value × `pattern` to the phase."""
    return Term(
        name,
        label,
        unit,
        lambda shot: shot.quadrature * shot.pattern(pattern),
        in_formula=True,
        phase_pattern=pattern,
        **others,
    )


def _source_shift(along: str) -> Term:
    """Return the term that moves two sources apart under a fringe that stays where it is."""
    pattern = f"source_slope_{along}"
    return Term(
        f"source_{along}",
        f"{along} position between sources",
        "px",
        lambda shot: shot.slope(along) * shot.pattern(SOURCES) + shot.quadrature * shot.pattern(pattern),
        in_formula=True,
        largest_step=1,
        first_round=0,
        phase_pattern=pattern,
        of_sources=True,
    )


def _between_sources(term: Term) -> Term:
    """Return the term by which two sources differ in another one."""
    return Term(
        f"source_{term.name}",
        f"{term.label} between sources",
        term.unit,
        lambda shot: term.derivative(shot) * shot.pattern(SOURCES),
        widest_spread=term.widest_spread,
        of_sources=True,
    )


def _density_change(shot: Rendering, pattern: str) -> Array:
    """Return the images' derivative when A and B change by a density pattern at a fixed phase."""
    return np.asarray(shot.scale * shot.pattern(f"A_{pattern}") + shot.unit_fringe * shot.pattern(f"B_{pattern}"))


def _widening(shot: Rendering) -> Array:
    """Return the images' change per unit of width, to third order: a few per cent are tens of times the noise."""
    factors = shot.each("width") ** np.arange(3, dtype=np.float32) / np.array([1, 2, 6], np.float32)
    of_a, of_b = (factors @ [shot.pattern(f"{name}_wider{order}") for order in ("", "_2", "_3")] for name in "AB")
    return np.asarray(shot.scale * of_a + shot.unit_fringe * of_b)


def _transfer(shot: Rendering) -> Array:
    """Return the images' derivative by a transfer between ports, of atoms that are as wide as their cloud."""
    return np.asarray(shot.scale * (shot.pattern("transfer") + shot.each("width") * shot.pattern("transfer_wider")))


def _harmonic(shot: Rendering, product: Array) -> Array:
    """Return ±B·cos 2φ or ±B·sin 2φ with φ = θ + γ, from B² times it. Ports that trade atoms have opposite signs."""
    return np.asarray(product * shot.pattern("side") / (shot.amplitude + np.float32(1e-9)))


def _nonlinearity(shot: Rendering) -> Array:
    """Return the part of I² that goes as cos 2φ. The maps hold the rest."""
    return np.asarray((shot.in_phase**2 - shot.quadrature**2) / 2 * shot.pattern("per_peak"))


# fmt: off
_SHAPE_TERMS = (
    Term("width", "cloud width", "relative", _widening,
         widest_spread=0.3, largest_step=0.2, first_round=1, reported=np.exp, from_reported=np.log),
    Term("aspect", "cloud's aspect ratio", "relative", lambda shot: _density_change(shot, "taller"), widest_spread=0.3),
    Term("separation_x", "ports' separation along x", "px", lambda shot: _density_change(shot, "parting_x")),
    Term("separation_y", "ports' separation along y", "px", lambda shot: _density_change(shot, "parting_y")),
    Term("transfer", "transfer between ports", "relative", _transfer, widest_spread=0.3),
    Term("idle", "light without a fringe", "relative", lambda shot: shot.scale * shot.pattern("idle")),
)
TERMS = (
    Term("theta", "θ", "rad", lambda shot: shot.quadrature,
         in_formula=True, widest_spread=np.inf, largest_step=0.5, fewest_shots=0, first_round=0),
    Term("scale", "atom number", "relative", lambda shot: shot.atoms,
         in_formula=True, largest_step=0.5, fewest_shots=10, first_round=0, always_listed=True,
         reported=np.exp, from_reported=np.log),
    Term("shift_x", "x position", "px", lambda shot: shot.slope("x"),
         in_formula=True, largest_step=1.5, fewest_shots=14, first_round=0, always_listed=True),
    Term("shift_y", "y position", "px", lambda shot: shot.slope("y"),
         in_formula=True, largest_step=1.5, fewest_shots=14, first_round=0, always_listed=True),
    Term("offset", "offset", SIGNAL, lambda shot: np.ones((1, 1), np.float32),
         fewest_shots=10, first_round=0, always_listed=True),
    Term("strength", "contrast", "relative", lambda shot: shot.in_phase / (1 + shot.each("strength")),
         in_formula=True, largest_step=0.3, always_listed=True,
         reported=lambda value: value + 1, from_reported=lambda value: value - 1),
    # The part of the shift that is the cloud moving under a fixed fringe.
    _phase_term("cloud_x", "cloud's x position", "px", "slope_x", fewest_shots=14, is_part=True),
    _phase_term("cloud_y", "cloud's y position", "px", "slope_y", fewest_shots=14, is_part=True),
    *_SHAPE_TERMS,
    _phase_term("gradient_x", "phase gradient along x", "rad/px", "lever_x", is_measurement=True),
    _phase_term("gradient_y", "phase gradient along y", "rad/px", "lever_y", is_measurement=True),
    _phase_term("curvature", "phase curvature", "rad/px²", "lever_squared", is_measurement=True),
    # If it entered before the contrast, it would inflate the ellipse until it could explain the contrast's scatter too.
    _phase_term("differential_phase", "differential phase", "rad", SOURCES, first_round=FIRST_FULL_ROUND + 2,
                widest_spread=2, largest_step=0.5, is_measurement=True, of_sources=True),
    # Two interferometers may have a source each. These are the differences between them.
    Term("source_scale", "atom number between sources", "relative", lambda shot: shot.atoms * shot.pattern(SOURCES),
         in_formula=True, largest_step=0.5, first_round=0, of_sources=True),
    _source_shift("x"),
    _source_shift("y"),
    *(_between_sources(term) for term in _SHAPE_TERMS if term.name in ("width", "aspect", "idle")),
    Term("harmonic_cosine", "second harmonic", "relative",
         lambda shot: _harmonic(shot, shot.in_phase**2 - shot.quadrature**2), steady=True, widest_spread=0.3),
    Term("harmonic_sine", "second harmonic", "relative",
         lambda shot: _harmonic(shot, -2 * shot.in_phase * shot.quadrature), steady=True, widest_spread=0.3),
    Term("nonlinearity", "nonlinear detection", "relative", _nonlinearity, steady=True, widest_spread=0.3),
)
# fmt: on

PER_SHOT_TERMS = tuple(term for term in TERMS[1:] if not term.steady)

NAMES = tuple(term.name for term in TERMS)
"""The columns of a table of shots, which is (shots, terms)."""

THETA, SCALE, SHIFT_X, SHIFT_Y, OFFSET, STRENGTH, CLOUD_X, CLOUD_Y = map(
    NAMES.index, ("theta", "scale", "shift_x", "shift_y", "offset", "strength", "cloud_x", "cloud_y")
)
DIFFERENTIAL, SOURCE_SCALE, SOURCE_X, SOURCE_Y = map(
    NAMES.index, ("differential_phase", "source_scale", "source_x", "source_y")
)
MOTIONS = ((SHIFT_X, CLOUD_X), (SHIFT_Y, CLOUD_Y))


def theta_readout(mean_slope: tuple[float, ...]) -> Floats:
    """Return the factors (terms,) that give the true θ from a shot's terms.

    The table's θ is the phase that the image shows. A cloud that moves under a sloping γ adds slope × distance to it.
    """
    readout = np.zeros(len(TERMS))
    readout[[THETA, CLOUD_X, CLOUD_Y]] = 1, -mean_slope[0], -mean_slope[1]
    return readout
