"""Simulated runs with disturbances that no term of the refinement describes, and quiet runs of varied geometry."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import gaussian_filter

from pspr_core import Simulation, simulate
from pspr_core.simulation import LAYOUTS
from pspr_core.types import Floats

_ROWS, _COLUMNS, _CLOUD_PIXELS = 32, 64, 4.5
_Y, _X = (np.mgrid[:_ROWS, :_COLUMNS] - np.array([_ROWS - 1, _COLUMNS - 1])[:, None, None] / 2) / _CLOUD_PIXELS
_SIDE = np.sign(_X)
_U = _X - _SIDE * _COLUMNS / 4 / _CLOUD_PIXELS


@dataclass
class Shot:
    """Two ports, as (ρ(u, v)·[1 ± contrast·cos(θ + γ(u, v) + phase) ± transfer]) × gain. Lengths are cloud widths."""

    theta: float
    random: np.random.Generator
    u: Floats = field(default_factory=lambda: _U)
    v: Floats = field(default_factory=lambda: _Y)
    phase: Floats | float = 0.0
    contrast: Floats | float = 0.5
    transfer: Floats | float = 0.0
    gain: Floats | float = 1.0

    def draw(self, size: float) -> float:
        return size * float(self.random.standard_normal())

    def screen(self, size: float) -> Floats:
        """A random field that is smooth over about half a cloud width."""
        smooth = gaussian_filter(self.random.standard_normal(_X.shape), _CLOUD_PIXELS / 2, mode="wrap")
        return np.asarray(size * smooth / smooth.std())

    @property
    def gamma(self) -> Floats:
        return np.asarray(0.6 * _Y - 0.25 * _U + 0.12 * (_U**2 + _Y**2))

    def atoms(self) -> Floats:
        density = 5e4 * np.exp(-(self.u**2 + self.v**2) / 2) / (2 * np.pi * _CLOUD_PIXELS**2)
        swing = self.contrast * np.cos(self.theta + self.gamma + self.phase) + self.transfer
        return np.asarray(np.maximum(density * self.gain * (1 + _SIDE * swing), 0))


def _off_resonance(shot: Shot, size: float) -> Floats:
    addressed = np.exp(-(((_Y + 0.4 + shot.draw(0.1 * size)) / 2.5) ** 2))
    return replace(shot, contrast=0.5 * addressed, transfer=1 - addressed).atoms()


def _ghost(shot: Shot, size: float) -> Floats:
    return np.asarray(shot.atoms() + size * abs(0.02 + shot.draw(0.01)) * np.roll(shot.atoms(), (3, 7), (0, 1)))


def _turned(shot: Shot, size: float) -> Floats:
    return replace(shot, v=_Y + shot.draw(0.01 * size) * _X).atoms()


def _third_harmonic(shot: Shot, size: float) -> Floats:
    return replace(shot, transfer=0.02 * size * np.cos(3 * (shot.theta + shot.gamma))).atoms()


STRANGE: dict[str, Callable[[Shot, float], Floats]] = {
    "defocus": lambda shot, size: replace(shot, phase=shot.draw(0.02 * size) * (_U**2 + _Y**2)).atoms(),
    "astigmatism": lambda shot, size: replace(shot, phase=shot.draw(0.03 * size) * (_U**2 - _Y**2)).atoms(),
    "turbulence": lambda shot, size: replace(shot, phase=shot.screen(0.08 * size)).atoms(),
    "speckle": lambda shot, size: replace(shot, gain=1 + shot.screen(0.02 * size)).atoms(),
    "skewed cloud": lambda shot, size: replace(shot, v=_Y + shot.draw(0.015 * size) * _Y**2).atoms(),
    "elliptic cloud": lambda shot, size: replace(shot, u=_U * (1 + shot.draw(0.03 * size))).atoms(),
    "ports' separation": lambda shot, size: replace(shot, u=_U + _SIDE * shot.draw(0.03 * size)).atoms(),
    "ports' axis": _turned,
    "uneven contrast": lambda shot, size: replace(shot, contrast=0.5 + shot.draw(0.02 * size) * _Y).atoms(),
    "velocity selection": _off_resonance,
    "ghost image": _ghost,
    "banding": lambda shot, size: replace(shot, gain=1 + 0.02 * size * shot.random.standard_normal((_ROWS, 1))).atoms(),
    "third harmonic": _third_harmonic,
}
"""Defocus and the ports' separation have terms, which this tries on images that `simulate` did not make."""


CAMERA_FAULTS: dict[str, Callable[[Floats, float], Floats]] = {
    "afterglow": lambda means, size: means + 0.01 * size * np.roll(means, 1, axis=0),
    "readout smear": lambda means, size: means + 0.0007 * size * means.sum(axis=1, keepdims=True),
    "crosstalk": lambda means, size: means + 0.005 * size * means[:, :, ::-1],
    "clipping": lambda means, size: np.minimum(means, (1 - 0.05 * size) * means.max()),
}
"""What a camera does to the whole run's expected images."""


def strange_run(name: str, size: float, seed: int, shots: int = 300) -> Simulation:
    """10⁵ atoms with 4 % number noise. `size` scales the disturbance; at 1 it is about as strong as the shot noise."""
    random = np.random.default_rng([seed, 2])
    theta = random.uniform(-np.pi, np.pi, shots)
    if name in CAMERA_FAULTS:
        means = CAMERA_FAULTS[name](np.array([Shot(phase, random).atoms() for phase in theta]), size)
    else:
        means = np.array([STRANGE[name](Shot(phase, random), size) for phase in theta])
    images = random.poisson(means * random.normal(1, 0.04, (shots, 1, 1))) + random.standard_normal(means.shape)
    still = Shot(0, random, contrast=0)
    return Simulation(images.astype(np.float32), theta, still.gamma + np.pi * (_SIDE < 0), still.atoms())


def quiet_run(seed: int) -> Simulation:
    """Any layout, size and wavefront, with a mild atom-number noise and camera movement at most."""
    random = np.random.default_rng([seed, 3])

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    ports = str(random.choice(list(LAYOUTS)))
    direction = np.exp(2j * np.pi * random.random()) * between(1.5, 8)
    terms = [direction.real, direction.imag, *random.normal(0, 1.5, 3)]
    rows = int(random.choice([24, 32, 40]))
    return simulate(
        lambda x, y: np.tensordot(terms, [x, y, x * x, y * y, x * y], 1),
        ports=ports,
        images=round(between(60, 400)),
        atoms=between(2e4, 3e5),
        shape=(rows, round(rows * random.uniform(1.5, 2.5))),
        contrast=random.uniform(0.3, 0.95),
        random_phases=bool(random.random() < 0.7),
        number_noise=random.uniform(0, 0.03),
        movement=(random.uniform(0, 0.08), random.uniform(0, 0.08)),
        read_noise=random.uniform(0, 2),
        seed=seed,
    )
