"""The shapes that the terms have on this run's ports, read off its maps."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.ndimage import gaussian_filter, median_filter

from ..arrays import Array, Floats, find_ports
from .density_patterns import density_patterns
from .model import ImageModel

_SLOPE_WINDOW = 0.4  # in cloud radii; wider would blur a coma, narrower would let γ's noise pass for slope
_SLOPE_SIGNAL = 4  # B²·shots / variance, which noise alone gives


def with_patterns(model: ImageModel, shots: int, phase_covariance: Floats | None = None) -> ImageModel:
    """The model with these maps in `patterns`, in camera pixels where a length enters.

    lever_x, lever_y : the distance from the centre of the pixel's own port; `lever_squared` is x² + y².
        Like the slopes, they fade to 0 where there is no fringe.
    slope_x, slope_y : γ's gradient less its mean, which goes to `mean_slope`.
    side : +1 in the ports that swing with the first, and −1 in those that swing against it.
    transfer : what moving all atoms from one side to the other would add, and `transfer_wider` its change with width.
    idle : the part of the background that has no fringe.
    interferometer : ±½ in the two interferometers, grouped by the ports' `phase_covariance`, or else as before.
    A_…, B_… : the `density_patterns` of these two maps.
    per_peak : 1 over the brightest value.
    """
    amplitude = _amplitude(model, shots)
    centres, port = ports_of(model, amplitude)
    rows, columns = np.indices(amplitude.shape)
    lever_y, lever_x = rows - centres[port, 0], columns - centres[port, 1]
    radius = np.sqrt(np.average(lever_x**2 + lever_y**2, weights=amplitude**2))
    information = amplitude**2 * model.weights(model.maps[0].ravel()).reshape(amplitude.shape)
    slope_x, slope_y = (_phase_slope(model.fringe, axis, _SLOPE_WINDOW * radius) / model.pixel for axis in (1, 0))
    mean_x, mean_y = (float(np.average(slope, weights=information)) for slope in (slope_x, slope_y))
    # Where the fringe is mostly noise, a long lever or a wild slope would turn that noise into false information.
    known = np.clip(median_filter(information, 5, mode="constant") * shots / _SLOPE_SIGNAL - 1, 0, 1)
    sides = _sides(model.fringe, centres)
    side = sides[port]
    idle = _idle_background(model.maps[0], amplitude, information)
    if phase_covariance is not None and len(phase_covariance) == len(centres):
        interferometer = _interferometers(phase_covariance)[port]
    else:
        interferometer = model.patterns.get("interferometer", np.zeros(port.shape))
    patterns = {
        "idle": idle,
        "interferometer": interferometer,
        "lever_squared": (lever_x**2 + lever_y**2) * model.pixel**2 * known,
        "lever_x": lever_x * model.pixel * known,
        "lever_y": lever_y * model.pixel * known,
        "per_peak": np.full(port.shape, 1 / np.max(model.maps[0] + amplitude)),
        "side": side,
        "slope_x": (slope_x - mean_x) * known,
        "slope_y": (slope_y - mean_y) * known,
    }
    for map_name, density in (("A", model.maps[0]), ("B", amplitude)):
        changes = density_patterns(density, centres, radius, sides, model.pixel)
        patterns |= {f"{map_name}_{name}": change for name, change in changes.items()}
    per_amplitude = side * (len(centres) > 1) * 2 * np.sum(model.maps[0] - idle) / amplitude.sum()
    patterns |= {"transfer": per_amplitude * amplitude, "transfer_wider": per_amplitude * patterns["B_wider"]}
    patterns = {name: pattern.astype(np.float32) for name, pattern in sorted(patterns.items())}
    return replace(model, patterns=patterns, mean_slope=(mean_x, mean_y))


def port_labels(model: ImageModel, shots: int) -> Array:
    """The port that each pixel is nearest to, counted from 0."""
    return ports_of(model, _amplitude(model, shots))[1]


def ports_of(model: ImageModel, amplitude: Floats) -> tuple[Floats, Array]:
    """Each port's centre as (row, column), and the port that each pixel is nearest to."""
    places = np.moveaxis(np.indices(amplitude.shape), 0, -1)
    boxes = find_ports(amplitude) or [(slice(None), slice(None))]
    centres = np.array([np.average(places[box], (0, 1), amplitude[box] + 1e-30) for box in boxes])
    port = np.argmin([np.sum((places - centre) ** 2, axis=-1) for centre in centres], axis=0)
    # Boxes cut off tails and may overlap, so the centres are taken again over the nearest pixels.
    weights = [np.where(port == index, amplitude, 0) + 1e-30 for index in range(len(boxes))]
    return np.array([np.average(places, (0, 1), weight) for weight in weights]), port


def _amplitude(model: ImageModel, shots: int) -> Floats:
    """B, faded out where noise alone would give as much."""
    power = np.abs(model.fringe) ** 2 * (model.trust > 0)
    noise = 4 * (model.noise.variance(model.maps[0]) + model.floor) / shots
    signal_share = np.clip(1 - 1.5 * noise / (gaussian_filter(power, 1.5) + 1e-30), 0, 1)
    return np.asarray(np.sqrt(power) * (signal_share if signal_share.any() else 1))


def _phase_slope(fringe: Array, axis: int, window: float) -> Floats:
    """∂γ along an axis in rad per pixel, by local linear regression on the steps between neighbours."""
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

    mean_x, mean_y, mean_slope = mean(x), mean(y), mean(slopes)
    ridge = 0.01  # keeps a window with a single line of signal solvable
    xx, yy, xy = mean(x * x) - mean_x**2 + ridge, mean(y * y) - mean_y**2 + ridge, mean(x * y) - mean_x * mean_y
    xs, ys = mean(x * slopes) - mean_x * mean_slope, mean(y * slopes) - mean_y * mean_slope
    trend = (yy * xs - xy * ys) * (x - mean_x) + (xx * ys - xy * xs) * (y - mean_y)
    return np.asarray(np.clip(mean_slope + trend / (xx * yy - xy**2), -np.pi, np.pi))


def _sides(fringe: Array, centres: Floats) -> Floats:
    if len(centres) == 2:  # atoms that leave one port arrive in the other, whatever the phase between them
        return np.array([1.0, -1.0])
    at_centres = gaussian_filter(fringe, 1)[tuple(np.rint(centres).astype(int).T)]
    return np.where((at_centres * at_centres[0].conj()).real >= 0, 1.0, -1.0)


def _idle_background(background: Floats, amplitude: Floats, information: Floats) -> Floats:
    """A − B / contrast, with the contrast from a straight line through A against B."""
    design = np.column_stack([amplitude.ravel(), np.ones(amplitude.size)]) * np.sqrt(information).reshape(-1, 1)
    per_amplitude = np.linalg.lstsq(design, (background * np.sqrt(information)).ravel())[0][0]
    return np.asarray(gaussian_filter(background - max(per_amplitude, 0) * amplitude, 1))


def _interferometers(phase_covariance: Floats) -> Floats:
    """±½ for each port: the even split of the ports across which their phases differ most. The last port has +½."""
    count = len(phase_covariance)
    if count % 2:
        return np.zeros(count)
    splits = [
        np.where(np.isin(np.arange(count), half), -0.5, 0.5) for half in combinations(range(count - 1), count // 2)
    ]
    return max(splits, key=lambda split: float(split @ phase_covariance @ split))
