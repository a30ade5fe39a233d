"""Colours and labels that the page, the report and the figures have in common."""

from collections.abc import Mapping, Sequence

import colorcet
import numpy as np

_STRETCH = 8  # a tenth of the peak gets a quarter of the way to its colour


def _stretched(colours: Sequence[str]) -> list[str]:
    """A diverging map on an arcsinh scale, which gives faint parts more of the colours."""
    values = np.linspace(-1, 1, len(colours))
    places = np.rint((np.arcsinh(_STRETCH * values) / np.arcsinh(_STRETCH) + 1) / 2 * (len(colours) - 1))
    return [colours[int(place)] for place in places]


PALETTES: Mapping[str, Sequence[str]] = {
    "cyclic": colorcet.CET_C8,
    "wheel": colorcet.CET_C6,
    "diverging": colorcet.CET_D1A,
    "stretched": _stretched(colorcet.CET_D1A),
    "linear": colorcet.CET_L20,
    "fire": colorcet.CET_L3,
    "grey": colorcet.CET_L1,
}
PALETTE_LABELS = {
    "cyclic": "Cyclic, even",
    "wheel": "Cyclic, vivid",
    "diverging": "Blue to red",
    "stretched": "Blue to red, faint parts raised",
    "linear": "Blue to yellow",
    "fire": "Fire",
    "grey": "Grey",
}
MASKED = "#8088954d"
ACCENT = "#3b82c4"
FIT = "#e8772e"
WARNING = "#e5484d"
MUTED = "#8b929c"
LIVE = "#12a594"
SOLID, FADED = 0.85, 0.2  # the opacity of points, and of those that tightened ones stand in front of
PORT_COLOURS = (ACCENT, FIT, LIVE, "#a56de2")

PHASE_TICKS = {-np.pi: "−π", -np.pi / 2: "−π/2", 0: "0", np.pi / 2: "π/2", np.pi: "π"}
