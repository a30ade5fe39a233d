"""A whole simulated run: the paper's interferometer, with the noise of a real lab on request."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import gaussian_filter

from ..alignment import align, angle_difference, wrap
from ..errors import PSPRError
from ..io.pixels import light, signal
from ..stack import Stack
from ..types import Array, Floats, Progress, silent
from ..wording import counted, dimensions
from .clouds import LAYOUTS, Clouds, Pattern, clouds_of
from .disturbances import absorption_frames, add_cosmic_ray, check_disturbances, draw_disturbances
from .examples import PATTERNS

_MOST_PIXELS = 2**32


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated images with the truth behind them.

    `density` is the mean number of atoms in each pixel, and `disturbances` holds each shot's true values.
    In absorption imaging, `images` is the plain optical density, and `raw` holds the atoms, probe and dark frames.
    """

    images: Array
    theta: Floats
    gamma: Floats
    density: Floats
    disturbances: Mapping[str, Floats] = field(default_factory=dict)
    raw: Mapping[str, Array] = field(default_factory=dict)

    def __repr__(self) -> str:
        size = f"{counted(len(self.images), 'shot')} of {dimensions(self.images.shape[1:])} pixels"
        facts = [f"{size}, {self.images.dtype}"]
        if self.raw:
            facts.append("absorption imaging")
        if self.disturbances:
            facts.append(counted(len(self.disturbances), "per-shot disturbance"))
        return f"<Simulation: {'; '.join(facts)}>"

    @property
    def stack(self) -> Stack:
        """The images as `load` would give them, with any probe frames."""
        return replace(Stack.numbered(self.images), probe=light(self.raw, "probe") if self.raw else None)

    def errors(self, theta: Floats, gamma: Floats) -> tuple[Floats, Floats]:
        """Return reconstruction minus truth for θ and γ in rad, once the free sign and offset are removed."""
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
    ports: str = "side-by-side",
    disturbances: Mapping[str, float] | None = None,
    optical_density: float = 0.0,
    seed: int = 0,
    progress: Progress = silent,
) -> Simulation:
    """Simulate images of Gaussian ports; by default the paper's two, side by side and π apart.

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
    ports : {"side-by-side", "stacked", "diagonal", "overlapping", "single", "three", "gradiometer"}
        Their layout. The pattern is scaled with the clouds' width.
    disturbances : mapping of str to float, optional
        Standard deviations from shot to shot: `cloud_x` and `cloud_y` (pixels, under a fixed wavefront); `scale`,
        `width`, `transfer` and `strength` (relative); `gradient_x` and `gradient_y` (rad per pixel); and
        `differential_phase` (rad). Any of these names with `_drift` adds a ramp of that size over the run.
        For the whole run: `harmonic` (over the fringe), `fading` (the share of the contrast that is lost by the last
        shot), `blur` (pixels RMS), and `failed` and `spikes` (shares of the shots). Of the probe: `probe_fringes` and
        `probe_flicker` (relative), `vignetting` (e-folds to the corners) and `saturation` (I / I_sat).
    optical_density : float
        Image by absorption, with 3000 counts of probe light and this optical density at the mean cloud's peak.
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
    if ports not in LAYOUTS:
        raise PSPRError(f"There is no layout {ports!r}; choose one of {', '.join(LAYOUTS)}.")
    sizes = dict(disturbances or {})
    check_disturbances(sizes, optical_density > 0)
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
        ("the optical density", optical_density, 0, 20),
        ("the seed", seed, 0, 2**63),
    ]:
        if not low <= value <= high:
            raise PSPRError(f"Cannot simulate with {name} at {value:g}; choose a value from {low:g} to {high:g}.")
    phase_of = PATTERNS[pattern] if isinstance(pattern, str) else pattern

    def clouds(shot: Mapping[str, float]) -> Clouds:
        return clouds_of(LAYOUTS[ports], lambda x, y: strength * phase_of(x, y), shape, loss, shot)

    def blurred(image: Array) -> Array:
        return np.asarray(gaussian_filter(image * 1.0, sizes["blur"])) if sizes.get("blur") else image

    random = np.random.default_rng(seed)
    theta = span * (random.random(images) if random_phases else np.arange(images) / images)
    numbers = atoms * np.maximum(1 + number_noise * random.standard_normal(images), 0.05)
    shifts = random.standard_normal((images, 2)) * movement
    drawn = draw_disturbances(sizes, images, seed)
    drawn |= {name: values for name, values in zip(("shift_x", "shift_y"), shifts.T, strict=True) if values.any()}
    numbers *= np.exp(drawn.get("scale", 0))
    contrasts = contrast * (1 + drawn.get("strength", 0)) * np.linspace(1, 1 - sizes.get("fading", 0), images)
    changing_shape = drawn.keys() - {"scale", "strength"}
    undisturbed = clouds({})
    brightest = 2 * undisturbed.steady.max() * numbers.max() * np.exp(-2 * np.min(drawn.get("width", 0)))
    integer_type = np.int16 if brightest + 10 * read_noise < 30_000 else np.int64
    stack = np.empty(
        (images, *shape), np.float64 if not shot_noise else np.float32 if sizes.get("blur") else integer_type
    )
    raw = np.empty((3, images, *shape) if optical_density else 0, np.uint16)
    fault_random = np.random.default_rng([seed, 2])
    failed, spiked = (
        fault_random.permutation(images) < round(sizes.get(name, 0) * images) for name in ("failed", "spikes")
    )
    for index in range(images):
        if index % 50 == 0:
            progress("Simulating", index / images)
        shot_clouds = clouds({name: drawn[name][index] for name in changing_shape}) if changing_shape else undisturbed
        shares = shot_clouds.at(theta[index], contrasts[index], sizes.get("harmonic", 0))
        image: Array = numbers[index] * shares
        if shot_noise and shares.any():
            image = random.multinomial(round(image.sum()), shares.ravel() / shares.sum()).reshape(shape)
        # Blur after the atoms are drawn, so that neighbouring pixels share their noise.
        image = blurred(image * ~failed[index])
        if optical_density:
            raw[:, index] = absorption_frames(
                image * optical_density / (atoms * undisturbed.steady.max()), sizes, random
            )
        elif read_noise:
            image = image + read_noise * random.standard_normal(shape)
        stack[index] = np.rint(image) if stack.dtype.kind == "i" else image
        if spiked[index]:
            add_cosmic_ray(raw[fault_random.integers(2), index] if optical_density else stack[index], fault_random)
    if number_noise:
        drawn["scale"] = np.log(numbers / atoms)
    frames = dict(zip(("atoms", "probe", "dark"), raw, strict=True)) if optical_density else {}
    true_theta = np.where(failed, np.nan, wrap(theta))
    true_gamma = wrap(np.angle(blurred(undisturbed.fringe)))
    density = atoms * blurred(undisturbed.steady)
    return Simulation(signal(frames) if frames else stack, true_theta, true_gamma, density, drawn, frames)


def projection_limit(simulation: Simulation, contrast: float) -> tuple[Floats, Floats]:
    """Return the Cramér–Rao bounds on θ and on each pixel's γ in rad, averaged over the fringe."""
    information = simulation.density * (1 - np.sqrt(1 - contrast**2))
    with np.errstate(divide="ignore"):
        return information.sum() ** -0.5, (information * len(simulation.theta)) ** -0.5
