"""The table of what may change from shot to shot. The solver, the result file, the CSV and the page all read it.

A new term is one entry with its derivative. The model then gains value × derivative.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats
from .rendering import Rendering

SIGNAL = "signal"
"""Stands for the images' own unit."""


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
    first_round : a term that could take up what the start has wrong waits until this round.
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
    first_round: int = 3
    reported: Callable[[Floats], Floats] = np.positive
    from_reported: Callable[[Floats], Floats] = np.positive


# fmt: off
TERMS = (
    Term("theta", "θ", "rad", lambda shot: shot.quadrature,
         in_formula=True, widest_spread=np.inf, largest_step=0.5, fewest_shots=0, first_round=0),
    Term("scale", "atom number", "relative", lambda shot: shot.atoms,
         in_formula=True, largest_step=0.5, fewest_shots=10, first_round=0, reported=np.exp, from_reported=np.log),
    Term("shift_x", "x position", "px", lambda shot: shot.slope("x"),
         in_formula=True, largest_step=1.5, fewest_shots=14, first_round=0),
    Term("shift_y", "y position", "px", lambda shot: shot.slope("y"),
         in_formula=True, largest_step=1.5, fewest_shots=14, first_round=0),
    Term("offset", "offset", SIGNAL, lambda shot: np.ones((1, 1), np.float32),
         fewest_shots=10, first_round=0),
    Term("strength", "contrast", "relative", lambda shot: shot.in_phase / (1 + shot.each("strength")),
         in_formula=True, widest_spread=0.3, largest_step=0.3,
         reported=lambda value: value + 1, from_reported=lambda value: value - 1),
)
# fmt: on

NAMES = tuple(term.name for term in TERMS)
"""The columns of a table of shots, which is (shots, terms)."""

THETA, SCALE, SHIFT_X, SHIFT_Y, OFFSET, STRENGTH = (
    NAMES.index(name) for name in ("theta", "scale", "shift_x", "shift_y", "offset", "strength")
)
PER_SHOT_TERMS = TERMS[1:]
