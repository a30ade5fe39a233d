"""What a fit of g gives."""

import math
from dataclasses import dataclass

import numpy as np

from ..alignment import wrap
from ..findings import Finding
from ..types import Floats


@dataclass(frozen=True, eq=False)
class ChirpFringe:
    """The fringe of one T and one direction of k.

    Attributes
    ----------
    pulse_separation, direction : T in s, and the sign of k.
    chirp, phase : (shots,), the size of the chirp in Hz/s, and the phase at the port's centre in rad. It falls as the
        chirp grows, for both directions.
    central_chirp, phase_offset : the fit has the phase `phase_offset` at the chirp that cancels g.
    contrast, contrast_std : Σ B / Σ A over the port.
    bias : the phase in rad that the wavefront adds on a detector of the port's size.
    phase_noise : the RMS scatter of the shots about their fringe, in rad.
    sensitivity : phase_noise·√(cycle time) / (k_eff·T²) in m/s²/√Hz, or None without a cycle time.
    """

    pulse_separation: float
    direction: int
    chirp: Floats
    phase: Floats
    central_chirp: float
    phase_offset: float
    contrast: float
    contrast_std: float
    bias: float
    phase_noise: float
    sensitivity: float | None

    def fitted(self, chirp: Floats) -> Floats:
        """Return the fit's phase at these chirps in Hz/s, in rad and within [−π, π)."""
        return wrap(2 * np.pi * (self.central_chirp - chirp) * self.pulse_separation**2 + self.phase_offset)

    def __repr__(self) -> str:
        setting = f"T = {1e3 * self.pulse_separation:g} ms, k {'+' if self.direction > 0 else '−'}"
        return f"<ChirpFringe at {setting}: contrast {self.contrast:.3g}, {self.phase_noise:.2g} rad a shot>"


@dataclass(frozen=True, eq=False)
class GravityFit:
    """g from a chirp scan. Accelerations are in m/s².

    Attributes
    ----------
    g, g_std : from the phase at the port's centre, and so without the wavefront's bias. With both directions of k, it
        is their half sum.
    bias, bias_std : what the wavefront adds to g on a detector of the port's size. `g_with_bias` is the sum.
    half_difference, half_difference_std : (g₊ − g₋) / 2, or None with one direction of k.
    ambiguity : the distance to the nearest other g that fits as well.
    is_unambiguous : whether g lies within the scan, every rival is far outside it, and nothing casts doubt on that.
    sensitivity : that of the best T in m/s²/√Hz, or None without a `cycle_time` in s.
    fringes : one for each part, by direction and then by T.
    findings : doubts, and then notes.
    """

    g: float
    g_std: float
    bias: float
    bias_std: float
    half_difference: float | None
    half_difference_std: float | None
    ambiguity: float
    is_unambiguous: bool
    sensitivity: float | None
    cycle_time: float | None
    fringes: tuple[ChirpFringe, ...]
    findings: tuple[Finding, ...]

    @property
    def g_with_bias(self) -> float:
        """The g that a detector without pixels would give."""
        return self.g + self.bias

    @property
    def sentence(self) -> str:
        """The answer: g with its error, and how far away the next fringe is."""
        value = f"g = {self._with_error} m/s²"
        if self.half_difference is not None:
            value += " from both directions of k"
        distance = f"{self.ambiguity:.1e} m/s²".replace("e-0", "e−")
        if self.is_unambiguous:
            return f"{value}, and no other fringe fits within {distance}."
        return f"{value} if this is the right fringe; the next that fits is {distance} away."

    def name_of(self, fringe: ChirpFringe) -> str:
        """Return a fringe's T in words, and its direction of k if there are two."""
        direction = "" if self.half_difference is None else f", k{'+' if fringe.direction > 0 else '−'}"
        return f"T = {1e3 * fringe.pulse_separation:g} ms{direction}"

    @property
    def _with_error(self) -> str:
        places = max(1 - math.floor(math.log10(self.g_std)), 0)
        return f"{self.g:.{places}f} ± {self.g_std:.{places}f}"

    def __repr__(self) -> str:
        fringe = "" if self.is_unambiguous else f", ambiguous by {self.ambiguity:.2g}"
        return f"<GravityFit: {self._with_error} m/s²{fringe}>"
