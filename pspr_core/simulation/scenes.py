"""The paper's two-port interferometer, with the noise of a real lab on request."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array, Floats
from ..errors import PSPRError
from ..method import align, angle_difference, wrap
from ..progress import Progress, silent

Pattern: TypeAlias = Callable[[Floats, Floats], Floats]

PATTERNS: Mapping[str, Pattern] = MappingProxyType(
    {
        "curved": lambda x, y: 2 * x**2 + 4 * y,
        "tilted": lambda x, y: 4 * x + 4 * y,
        "gentle": lambda x, y: 4 * (0.2 * x) ** 2 + 2 * y,
    }
)

_LAB: dict[str, Any] = {"random_phases": True, "read_noise": 1.0}
EXAMPLES: Mapping[str, Mapping[str, Any]] = MappingProxyType(
    {
        **{name: {"pattern": name} for name in PATTERNS},
        "weak-aberration": dict(
            _LAB, strength=0.15, images=991, contrast=0.8, number_noise=0.04, movement=(0.16, 0.16)
        ),
        "buried-fringe": dict(
            _LAB, strength=0.6, images=1015, contrast=0.25, number_noise=0.2, movement=(0.72, 0.19), loss=0.04
        ),
    }
)
"""Keywords for `simulate`: the paper's three patterns, and scenes like its data sets 1 and 2."""

_CLOUD_WIDTH = 0.3
_MOST_PIXELS = 2**32


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated images with the truth behind them. `density` is the mean number of atoms in each pixel."""

    images: Array
    theta: Floats
    gamma: Floats
    density: Floats

    def errors(self, theta: Floats, gamma: Floats) -> tuple[Floats, Floats]:
        """Reconstruction minus truth for θ and γ, once the free sign and offset are removed."""
        alignment = align(theta, self.theta)
        return (
            angle_difference(alignment.theta(theta), self.theta),
            angle_difference(alignment.gamma(gamma), self.gamma),
        )


def simulate(
    pattern: str | Pattern = "curved",
    *,
    images: int = 1000,
    atoms: float = 1e5,
    contrast: float = 1.0,
    shape: tuple[int, int] = (32, 64),
    strength: float = 1.0,
    shot_noise: bool = True,
    random_phases: bool = False,
    span: float = 2 * np.pi,
    number_noise: float = 0.0,
    movement: tuple[float, float] = (0.0, 0.0),
    read_noise: float = 0.0,
    loss: float = 0.0,
    seed: int = 0,
    progress: Progress = silent,
) -> Simulation:
    """Simulate images of two Gaussian ports, side by side and π apart.

    Parameters
    ----------
    pattern : str or callable
        "curved" (2x² + 4y), "tilted" (4x + 4y), "gentle" (4(0.2x)² + 2y), or a function γ(x, y) in rad.
        Each port spans [−1, 1]² about its own centre; x runs along a row and y down the rows.
    images, atoms, contrast, shape
        The number of shots, of atoms in each, the fringe's contrast from 0 to 1, and (rows, columns).
    strength : float
        A factor on the pattern.
    shot_noise : bool
        Draw each atom's pixel at random. Without any noise the images are exact, in float64.
    random_phases, span
        θ is spread over [0, span) rad, evenly or at random.
    number_noise : float
        The relative standard deviation of the atom number.
    movement : (float, float)
        The standard deviation of the camera's position along x and y, in pixels. Cloud and fringe move together.
    read_noise : float
        The standard deviation of the camera's noise, in counts of one atom.
    loss : float
        The share of the atoms in two faint clouds between the ports.
    seed : int
    progress : callable, optional
        Called with a step's name and its finished share. An exception raised in it cancels the work.

    Returns
    -------
    Simulation
        With `images` (shots, rows, columns) in atoms, and the true `theta` (shots,) and `gamma` in rad.

    Examples
    --------
    >>> pspr_core.simulate("tilted", images=20).images.shape
    (20, 32, 64)
    """
    if isinstance(pattern, str) and pattern not in PATTERNS:
        raise PSPRError(f"There is no pattern {pattern!r}; choose one of {', '.join(PATTERNS)}.")
    for name, value, low, high in [
        ("the number of images", images, 1, 10**6),
        ("the number of atoms", atoms, 1, 1e12),
        ("the contrast", contrast, 0, 1),
        ("each side of the image", min(shape), 2, 2**14),
        ("the number of pixels in all images", images * shape[0] * shape[1], 1, _MOST_PIXELS),
        ("the pattern's strength", strength, -1000, 1000),
        ("the span of the phases", span, 0, 1000),
        ("the atom-number noise", number_noise, 0, 1),
        *(("the movement", pixels, 0, max(shape)) for pixels in movement),
        ("the read noise", read_noise, 0, 1e6),
        ("the loss", loss, 0, 1),
        ("the seed", seed, 0, 2**63),
    ]:
        if not low <= value <= high:
            raise PSPRError(f"Cannot simulate with {name} at {value:g}; choose a value from {low:g} to {high:g}.")
    phase_of = PATTERNS[pattern] if isinstance(pattern, str) else pattern
    rows, columns = shape
    x = (np.arange(columns)[None, :] + 0.5) * 4 / columns - 2
    y = (np.arange(rows)[:, None] + 0.5) * 2 / rows - 1

    def scene(shift: Floats) -> tuple[Floats, Floats, Floats]:
        """The ports' share of the atoms in each pixel, the loss clouds' share, and γ."""
        across, down = x - shift[0] * 4 / columns, y - shift[1] * 2 / rows

        def cloud(centre: float, width: float) -> Floats:
            profile = np.exp(-((np.abs(across) - centre) ** 2) / (2 * width**2)) * np.exp(-(down**2) / (2 * width**2))
            return np.asarray(profile * 4 / (rows * columns) / (2 * np.pi * width**2))

        within_port = np.where(across < 0, across + 1, across - 1)
        gamma = strength * phase_of(*np.broadcast_arrays(within_port, down)) + np.pi * (across < 0)
        return (1 - loss) * cloud(1, _CLOUD_WIDTH), loss * cloud(1 / 3, _CLOUD_WIDTH / 2), gamma

    random = np.random.default_rng(seed)
    theta = span * (random.random(images) if random_phases else np.arange(images) / images)
    numbers = atoms * np.maximum(1 + number_noise * random.standard_normal(images), 0.05)
    shifts = random.standard_normal((images, 2)) * movement
    still = scene(np.zeros(2))
    density = atoms * (still[0] + still[1])
    fits_16_bits = 2 * density.max() * numbers.max() / atoms + 10 * read_noise < 30_000
    stack = np.empty((images, *shape), (np.int16 if fits_16_bits else np.int64) if shot_noise else np.float64)
    for index in range(images):
        if index % 50 == 0:
            progress("Simulating", index / images)
        ports, lost, gamma = scene(shifts[index]) if any(movement) else still
        shares = ports * (1 + contrast * np.cos(theta[index] + gamma)) + lost
        image: Array = numbers[index] * shares
        if shot_noise:
            image = random.multinomial(round(image.sum()), shares.ravel() / shares.sum()).reshape(shape)
        if read_noise:
            image = image + read_noise * random.standard_normal(shape)
        stack[index] = np.rint(image) if shot_noise else image
    return Simulation(stack, wrap(theta), wrap(still[2]), density)


def projection_limit(simulation: Simulation, contrast: float) -> tuple[Floats, Floats]:
    """The Cramér–Rao bounds on θ and on each pixel's γ, averaged over the fringe."""
    information = simulation.density * (1 - np.sqrt(1 - contrast**2))
    with np.errstate(divide="ignore"):
        return information.sum() ** -0.5, (information * len(simulation.theta)) ** -0.5
