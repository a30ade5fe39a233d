"""A gravimeter's chirp scan at several pulse separations, with the columns that its log would have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..alignment import wrap
from ..errors import PSPRError
from ..stack import Stack
from ..types import Floats, Progress, silent
from .clouds import LAYOUTS, Clouds, clouds_of
from .scenes import Simulation

CHIRP_SCAN: Mapping[str, Any] = MappingProxyType(
    {"pulse_separations": (0.02, 0.03, 0.04), "images": 600, "g": 9.812_637, "k_eff": 1.61e7}
)
"""Keywords for `simulate_chirp_scan`: the ready-made example."""

_TYPICAL_T = 0.04  # s; the T at which `vibration` and `curvature` hold
_CONTRAST_LIFETIME = 0.09  # s; the contrast falls as exp(−T / this)


@dataclass(frozen=True, eq=False, repr=False)
class ChirpScan(Simulation):
    """A simulated chirp scan. `theta` is the phase at the right port's centre, and `gamma` that of the middle T."""

    values: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def stack(self) -> Stack:
        """The images with their per-shot columns, as `load` would give them."""
        return replace(super().stack, values=dict(self.values))


def simulate_chirp_scan(
    pulse_separations: Sequence[float] = CHIRP_SCAN["pulse_separations"],
    *,
    images: int = CHIRP_SCAN["images"],
    g: float = CHIRP_SCAN["g"],
    k_eff: float = CHIRP_SCAN["k_eff"],
    fringes: float = 1.2,
    centre: float = 1.3e-4,
    vibration: float = 0.2,
    curvature: float = 1.2,
    phase_offset: float = 0.0,
    both_directions: bool = False,
    interleaved: bool = True,
    extra_phase: ArrayLike = 0.0,
    cloud_jitter: float = 0.0,
    atoms: float = 1e5,
    shape: tuple[int, int] = (32, 64),
    cycle_time: float = 1.5,
    seed: int = 0,
    progress: Progress = silent,
) -> ChirpScan:
    """Simulate images of two ports with the phase Φ = (±k_eff·g − 2π·α)·T² + φ₀ at the centre of the right one.

    Parameters
    ----------
    pulse_separations : the values of T in s, which get equal shares of the `images`. One may be repeated.
    g, k_eff : in m/s² and rad/m.
    fringes, centre : every T has the same chirps α, in random order. They span this many fringes of the shortest T,
        about the chirp that would cancel g + `centre`.
    vibration : the RMS phase noise in rad at T = 40 ms. It grows in proportion to T.
    curvature : γ holds this times r² at T = 40 ms, in rad and as for `simulate`'s patterns. It grows as T².
    phase_offset : φ₀ in rad.
    both_directions : reverse k, and with it the chirp and γ, in every other round.
    interleaved : change the setting with every shot, or else finish one before the next.
    extra_phase : a further phase in rad, for all shots or for each.
    cloud_jitter : the RMS movement of the clouds under the wavefront, in pixels along each axis.
    atoms, shape, seed, progress : as for `simulate`.
    cycle_time : from one shot to the next, in s.
    """
    settings = [(time, sign) for sign in (1, -1)[: 1 + both_directions] for time in pulse_separations]
    if not settings or min(pulse_separations) <= 0 or images < len(settings):
        raise PSPRError("Cannot simulate this chirp scan; give pulse separations above 0, and a shot for each.")
    random = np.random.default_rng([seed, 3])
    shots = np.arange(images)
    setting = shots % len(settings) if interleaved else shots * len(settings) // images
    times, signs = np.array(settings)[setting].T
    steps = np.empty(images)
    for index in range(len(settings)):
        own = setting == index
        steps[own] = random.permutation(np.linspace(-0.5, 0.5, own.sum()))
    chirps = signs * (k_eff * (g + centre) / (2 * np.pi) + fringes * steps / min(pulse_separations) ** 2)
    theta = (signs * k_eff * g - 2 * np.pi * chirps) * times**2 + phase_offset + np.asarray(extra_phase)
    theta += vibration * times / _TYPICAL_T * random.standard_normal(images)
    numbers = atoms * (1 + 0.03 * random.standard_normal(images))
    places = cloud_jitter * random.standard_normal((images, 2))

    def clouds(time: float, sign: float, place: Sequence[float] = (0, 0)) -> Clouds:
        def wavefront(x: Floats, y: Floats) -> Floats:
            return np.asarray(sign * (curvature * (time / _TYPICAL_T) ** 2 * (x**2 + y**2) + 2.5 * y))

        return clouds_of(LAYOUTS["side-by-side"], wavefront, shape, 0, {"cloud_x": place[0], "cloud_y": place[1]})

    still = [clouds(time, sign) for time, sign in settings]
    frames = np.empty((images, *shape), np.float32)
    for shot in range(images):
        if shot % 50 == 0:
            progress("Simulating", shot / images)
        shot_clouds = clouds(times[shot], signs[shot], places[shot]) if cloud_jitter else still[setting[shot]]
        shares = shot_clouds.at(theta[shot], 0.85 * np.exp(-times[shot] / _CONTRAST_LIFETIME), 0)
        frames[shot] = random.poisson(numbers[shot] * shares) + random.standard_normal(shape)
    middle = still[len(pulse_separations) // 2]
    return ChirpScan(
        images=frames,
        theta=wrap(theta),
        gamma=np.angle(middle.fringe),
        density=atoms * middle.steady,
        values={"T (ms)": 1e3 * times, "chirp (MHz/s)": chirps / 1e6, "time (s)": cycle_time * shots},
    )
