"""The spatial patterns of the terms on this run's ports, derived from its maps."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter, median_filter
from scipy.special import softmax

from .._engine.clouds import find_clouds
from ..quality import calibration
from ..types import Array, Floats
from .model import ImageModel
from .shifts import moved

_SLOPE_WINDOW = 0.4  # in cloud radii; wider would blur a coma, narrower would let γ's noise pass for slope
_VALLEY = 0.3  # of the peak; clouds that overlap more change as one
_SMOOTHING = 1 / 40  # of the shorter side, which closes the thin dark line between two such clouds
_ANTIPHASE = 0.5  # rad
_SLOPE_SIGNAL = 4  # B²·shots / variance, which noise alone gives
_DENSITY_WINDOW = 0.25  # in cloud radii
_NARROWEST_WINDOW = 0.8  # pixels; a Gaussian's derivative needs as much


def with_patterns(model: ImageModel, shots: int) -> ImageModel:
    """Return the model with these maps in `patterns`, in camera pixels where a length enters.

    lever_x, lever_y : the distance from the centre of the pixel's own port; `lever_squared` is x² + y².
        Like the slopes, they fade to 0 where there is no fringe.
    slope_x, slope_y : γ's gradient less its mean, which goes to `mean_slope`.
    side : +1 in the ports in phase with the first, and −1 in those in antiphase.
    transfer : what moving all atoms from one side to the other would add, and `transfer_wider` its change with width.
    idle : the part of the background that has no fringe.
    interferometer : ±½ in the two interferometers, or 0 if there is one. `source_slope_x` and `_y` are γ's
        gradient times that.
    A_…, B_… : the `_density_patterns` of these two maps.
    per_peak : 1 over the brightest value.
    """
    amplitude = _amplitude(model, shots)
    centres, port = ports_of(model, amplitude)
    rows, columns = np.indices(amplitude.shape)
    lever_y = rows - centres[port, 0]
    lever_x = columns - centres[port, 1]
    radius = max(float(np.sqrt(np.average(lever_x**2 + lever_y**2, weights=amplitude**2))), 0.5)
    information = amplitude**2 * model.weights(model.maps[0].ravel()).reshape(amplitude.shape)
    slope_x, slope_y = (_phase_slope(model.fringe, axis, _SLOPE_WINDOW * radius) / model.pixel for axis in (1, 0))
    # Where the fringe is mostly noise, a long lever or a wild slope would turn that noise into false information.
    known = np.clip(median_filter(information, 5, mode="constant") * shots / _SLOPE_SIGNAL - 1, 0, 1)
    sources = _interferometers(model.fringe * amplitude, centres, port)
    sides = _sides(model.fringe, centres, sources)
    side = sides[port]
    idle = _idle_background(model.maps[0], amplitude, information)
    interferometer = sources[port]
    patterns = {
        "idle": idle,
        "interferometer": interferometer,
        "lever_squared": (lever_x**2 + lever_y**2) * model.pixel**2 * known,
        "lever_x": lever_x * model.pixel * known,
        "lever_y": lever_y * model.pixel * known,
        "per_peak": np.full(port.shape, 1 / np.max(model.maps[0] + amplitude)),
        "side": side,
        "slope_x": _uneven(slope_x, known, information),
        "slope_y": _uneven(slope_y, known, information),
        "source_slope_x": slope_x * known * interferometer,
        "source_slope_y": slope_y * known * interferometer,
    }
    for map_name, density in (("A", model.maps[0]), ("B", amplitude)):
        changes = _density_patterns(density, centres, radius, sides, model.pixel)
        patterns |= {f"{map_name}_{name}": change for name, change in changes.items()}
    per_amplitude = side * (len(centres) > 1) * 2 * np.sum(model.maps[0] - idle) / amplitude.sum()
    patterns |= {"transfer": per_amplitude * amplitude, "transfer_wider": per_amplitude * patterns["B_wider"]}
    patterns = {name: pattern.astype(np.float32) for name, pattern in sorted(patterns.items())}
    return replace(model, patterns=patterns, mean_slope=_mean_slope(model))


def camera_gain_limits(model: ImageModel) -> Floats:
    """Return the most evidence, as 2·ln of a likelihood ratio, that shifts along x and y can give of a moving camera.

    Only the uneven part of γ's gradient tells. Blur and the cloud's own size give even straight fringes an uneven part
    of a few per cent of their slope, which follows the cloud whatever moves.
    """
    if not model.patterns:
        return np.zeros(2)
    uneven = np.array([model.information @ model.patterns[name].ravel() ** 2 for name in ("slope_x", "slope_y")])
    return np.asarray(
        uneven / (model.information.sum() * (calibration.SLOPE_ERROR * np.linalg.norm(model.mean_slope)) ** 2 + 1e-30)
    )


def ports_of(model: ImageModel, amplitude: Floats) -> tuple[Floats, Array]:
    """Return each port's centre as (row, column), and the index of the port that each pixel is nearest to."""
    places = np.moveaxis(np.indices(amplitude.shape), 0, -1)
    boxes = find_clouds(amplitude, np.zeros_like(amplitude), _VALLEY, _SMOOTHING).boxes() or [
        (slice(None), slice(None))
    ]
    centres = np.array([np.average(places[box], (0, 1), amplitude[box] + 1e-30) for box in boxes])
    port = np.argmin([np.sum((places - centre) ** 2, axis=-1) for centre in centres], axis=0)
    # Boxes cut off tails and may overlap, so the centres are taken again over the nearest pixels.
    weights = [np.where(port == index, amplitude, 0) + 1e-30 for index in range(len(boxes))]
    return np.array([np.average(places, (0, 1), weight) for weight in weights]), port


def _amplitude(model: ImageModel, shots: int) -> Floats:
    """Return the fringe amplitude B, faded out where noise alone would give as much."""
    power = np.abs(model.fringe) ** 2 * (model.trust > 0)
    noise = 4 * (model.noise.variance(model.maps[0]) + model.floor) / shots
    signal_share = np.clip(1 - 1.5 * noise / (gaussian_filter(power, 1.5) + 1e-30), 0, 1)
    faded = np.sqrt(power) * signal_share
    return np.asarray(faded if faded.any() else np.sqrt(power))


def _mean_slope(model: ImageModel) -> tuple[float, ...]:
    """Return the phase that the model's fringe loses when it is shifted by a camera pixel, along x and y."""
    fringe, across, down = model.basis[1:9:3] - 1j * model.basis[2:9:3]
    weighted = fringe.conj() * model.weights(model.maps[0].ravel())
    power = (weighted @ fringe).real + 1e-30
    return tuple(float((weighted @ slope).imag / power / model.pixel) for slope in (across, down))


def _uneven(slope: Floats, known: Floats, information: Floats) -> Floats:
    """Return a slope less its weighted mean, faded out by `known`."""
    return np.asarray((slope - np.average(slope, weights=information * known + 1e-30)) * known)


def _phase_slope(fringe: Array, axis: int, window: float) -> Floats:
    """Return ∂γ along an axis in rad per pixel, by local linear regression on the steps between neighbours."""
    ahead = np.roll(fringe, -1, axis) * fringe.conj()
    ahead[(slice(None),) * axis + (-1,)] = 0
    steps = ahead + np.roll(ahead, 1, axis)
    usual = np.angle(gaussian_filter(steps, window))
    # A step against its surroundings is noise, or the jump of π between two ports.
    weights = np.abs(steps) * np.maximum(np.cos(np.angle(steps) - usual), 0) ** 2
    y, x = np.indices(fringe.shape) / max(window, 1)
    slopes = np.angle(steps)
    total = gaussian_filter(weights, window, mode="constant") + 1e-30

    def mean(values: Floats) -> Floats:
        return np.asarray(gaussian_filter(weights * values, window, mode="constant") / total)

    mean_x = mean(x)
    mean_y = mean(y)
    mean_slope = mean(slopes)
    ridge = 0.01  # keeps a window with a single line of signal solvable
    xx = mean(x * x) - mean_x**2 + ridge
    yy = mean(y * y) - mean_y**2 + ridge
    xy = mean(x * y) - mean_x * mean_y
    xs = mean(x * slopes) - mean_x * mean_slope
    ys = mean(y * slopes) - mean_y * mean_slope
    trend = (yy * xs - xy * ys) * (x - mean_x) + (xx * ys - xy * xs) * (y - mean_y)
    return np.asarray(np.clip(mean_slope + trend / (xx * yy - xy**2), -np.pi, np.pi))


def _sides(fringe: Array, centres: Floats, sources: Floats) -> Floats:
    """Return +1 for each port that is in phase with the first, and −1 for one in antiphase."""
    if len(centres) == 2:  # atoms that leave one port arrive in the other, whatever the phase between them
        return np.array([1.0, -1.0])
    if sources.any():  # the kicked atoms of both lie in the same direction
        offsets = centres - [centres[sources == source].mean(axis=0) for source in sources]
        return np.where(offsets @ offsets[0] >= 0, 1.0, -1.0)
    at_centres = gaussian_filter(fringe, 1)[tuple(np.rint(centres).astype(int).T)]
    return np.where((at_centres * at_centres[0].conj()).real >= 0, 1.0, -1.0)


def _idle_background(background: Floats, amplitude: Floats, information: Floats) -> Floats:
    """Return the background without a fringe, A − B / contrast, with the contrast from a line through A against B."""
    design = np.column_stack([amplitude.ravel(), np.ones(amplitude.size)]) * np.sqrt(information).reshape(-1, 1)
    per_amplitude = np.linalg.lstsq(design, (background * np.sqrt(information)).ravel())[0][0]
    return np.asarray(gaussian_filter(background - max(per_amplitude, 0) * amplitude, 1))


def _interferometers(fringe: Array, centres: Floats, port: Array) -> Floats:
    """Return ±½ for each port of two interferometers, with +½ for the last port; or zeros if there is only one.

    The two outputs of one interferometer are half a turn apart. Where that leaves a choice, they are the nearest.
    """

    def mismatch(first: int, second: int) -> float:
        """Return by how much two ports miss half a turn, with their centres laid on each other."""
        down, across = np.rint(centres[first] - centres[second]).astype(int).tolist()
        overlap = np.nansum(fringe * (port == first) * moved(fringe * (port == second), across, down).conj())
        return max(abs(float(np.angle(-overlap))), _ANTIPHASE)

    if len(centres) == 2 and mismatch(0, 1) > _ANTIPHASE:
        return np.array([-0.5, 0.5])
    if len(centres) != 4:
        return np.zeros(len(centres))

    def cost(pairs: tuple[tuple[int, int], ...]) -> tuple[float, float]:
        """Return a pairing's total mismatch, and then its total distance to break ties."""
        return sum(mismatch(*pair) for pair in pairs), sum(
            float(np.hypot(*(centres[a] - centres[b]))) for a, b in pairs
        )

    first, _ = min([((0, 1), (2, 3)), ((0, 2), (1, 3)), ((1, 2), (0, 3))], key=cost)
    return np.where(np.isin(np.arange(4), first), -0.5, 0.5)


def _density_patterns(density: Floats, centres: Floats, radius: float, sides: Floats, pixel: int) -> dict[str, Floats]:
    """Return the derivatives of a map of atoms, such as A or B, as its clouds grow or part at a fixed phase.

    The ports lie at `centres` (ports, 2). The map is smoothed, since its noise times a long lever would dilute a term.

    wider, wider_2, wider_3 : the first three by the logarithm of each cloud's width, at a fixed number of atoms.
    taller : by the logarithm of each cloud's height over its width, at a fixed area.
    parting_x, parting_y : by the distance, in camera pixels, between the ports whose `sides` are +1 and −1.
    """
    levers = np.indices(density.shape) - centres[:, :, None, None]
    # Tails overlap, so each pixel's atoms are shared out as Gaussian clouds would share them.
    clouds = density * softmax(-np.sum(levers**2, axis=1) / (2 * radius**2), axis=0)
    window = max(_DENSITY_WINDOW * radius, _NARROWEST_WINDOW)

    def smoothed(images: Floats, order: tuple[int, int] = (0, 0)) -> Floats:
        """Return the images smoothed by twicing, 2G − G², which barely widens them."""
        once, twice = (gaussian_filter(images, window * size, order, axes=(1, 2)) for size in (1, np.sqrt(2)))
        return np.asarray(2 * once - twice)

    def wider(images: Floats) -> Floats:
        """Return −(r·∇ + 2) of the images, their derivative by the logarithm of the width."""
        down = smoothed(images, (1, 0))
        across = smoothed(images, (0, 1))
        return np.asarray(-(levers[:, 0] * down + levers[:, 1] * across + 2 * smoothed(images)))

    down = smoothed(clouds, (1, 0))
    across = smoothed(clouds, (0, 1))
    first = wider(clouds)
    outwards = sides * (len(centres) > 1) / (2 * pixel)
    second = wider(first)
    return {
        "wider": first.sum(axis=0),
        "wider_2": second.sum(axis=0),
        "wider_3": wider(second).sum(axis=0),
        "taller": np.sum(levers[:, 1] * across - levers[:, 0] * down, axis=0) / 2,
        "parting_x": np.tensordot(outwards, across, 1),
        "parting_y": np.tensordot(outwards, down, 1),
    }
