"""Colours and labels that the page, the report and the figures have in common."""

from collections.abc import Mapping, Sequence

import colorcet
import numpy as np

PALETTES: Mapping[str, Sequence[str]] = {
    "cyclic": colorcet.CET_C8,
    "diverging": colorcet.CET_D6,
    "linear": colorcet.CET_L20,
}
MASKED = "#8088954d"
ACCENT = "#3b82c4"
FIT = "#e8772e"
WARNING = "#e5484d"
MUTED = "#8b929c"
LIVE = "#12a594"
PORT_COLOURS = (ACCENT, FIT, LIVE, "#a56de2")

PHASE_TICKS = {-np.pi: "−π", -np.pi / 2: "−π/2", 0: "0", np.pi / 2: "π/2", np.pi: "π"}
