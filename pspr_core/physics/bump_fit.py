"""Fitting a Gaussian on a polynomial background to the γ round a circle, from the map or from the images."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares
from scipy.special import chdtri

from .._engine.grid import bin_pixels
from .._engine.passes import Passes
from ..alignment import wrap
from ..fit import phase_gradient
from ..quality.regression import fringe_design
from ..types import Flags, Floats, Progress
from .port_fit import variance_inflation
from .port_maps import PortMaps, unwrap
from .ports import Port

NOTABLE_SIGMAS = 3
SEARCHED_SIGMAS = 4.5  # which the most striking spot of a map of noise hardly reaches

_REACH = 3  # radii, of the surroundings
_BINS_IN_RADIUS = 6  # that binning a large circle leaves
_MARGIN = 6  # bins round the surroundings, from which a moving camera brings pixels in
_FILLED = 0.6, 0.4  # the shares of the circle, and of the ring out to two radii, that must be trusted
_ORDERS = 4, 6  # of the background; the second if the data call for it
_ORDER_CHANCE = 0.01  # that noise alone calls for it
_PIXELS_PER_TERM = 2
_USUAL_WIDTH = 0.5  # radii; a circle is drawn where the feature fades
_PRIOR_STD = np.array([0.35, 0.25, 0.25])  # of the width's logarithm, and of the peak's place in radii
_SHAPE_ERROR = 0.2  # of the height, if the width and place are not fitted
_RINGS_IN_RADIUS = 4
_BLOCK_FRAMES = 32


@dataclass(frozen=True, eq=False)
class BumpWindow:
    """The `pixels` of `maps` round a circle, with their `places` (2, pixels) from its centre in units of `radius`."""

    maps: PortMaps
    pixels: Flags
    places: Floats
    radius: float
    phase: Floats
    weights: Floats

    @classmethod
    def of(cls, port: Port, centre: Floats, radius: float) -> "BumpWindow | None":
        """Return the window round a circle in camera pixels, or None if too little of it is trusted."""
        result = port.maps.result
        grid = result.decomposition.grid
        own = np.zeros(result.gamma.shape, bool)
        own[port.maps.part] = port.maps.unbinned(port.pixels)
        binning = max(int(radius / grid.binning / _BINS_IN_RADIUS), 1)
        while True:
            reach = _REACH * radius + _MARGIN * binning * grid.binning
            rows, columns = (
                slice(side.start, side.stop - (side.stop - side.start) % binning)
                for side in grid.slices(tuple(np.add.outer(centre, [-reach, reach]).ravel()))
            )
            if not own[rows, columns].any():
                return None
            maps = PortMaps(result, (rows, columns), binning)
            if binning == 1 or maps.is_coherent:
                break
            binning //= 2
        distances = maps.distances(*centre) / radius
        phase, labels = unwrap(maps.gamma, (maps.binned(own) > 0.5) & maps.trusted & (distances <= _REACH))
        pixels = labels == 1 + np.bincount(labels.ravel(), minlength=2)[1:].argmax()
        area = np.pi * (radius / maps.pitch) ** 2
        filled = (
            np.sum(distances[pixels] <= 1) / area,
            np.sum((distances[pixels] > 1) & (distances[pixels] <= 2)) / (3 * area),
        )
        if np.less(filled, _FILLED).any() or pixels.sum() < _PIXELS_PER_TERM * _count(_ORDERS[0]):
            return None
        places = (np.array(np.meshgrid(*maps.centres, indexing="ij"))[:, pixels] - centre[:, None]) / radius
        return cls(maps, pixels, places, radius, phase[pixels], 1 / maps.independent_variance[pixels])

    def without_background(self, order: int) -> Callable[[Floats], Floats]:
        """Return a function that takes the best polynomial off values (pixels, …) that have unit noise."""
        y, x = self.places / _REACH
        powers = [y**a * x**b for a in range(order + 1) for b in range(order + 1 - a)]
        basis = np.linalg.qr(np.transpose(powers * self.root_weights))[0]
        return lambda values: values - basis @ (basis.T @ values)

    @cached_property
    def root_weights(self) -> Floats:
        return np.sqrt(self.weights)

    def frames(self, passes: Passes, progress: Progress) -> Floats:
        """Return the cleaned frames as (frames, pixels), with any movement of the camera undone."""
        maps = self.maps
        result = maps.result
        top, bottom, left, right = passes.grid.box(*maps.part)
        mean = maps.binned(result.decomposition.mean)
        terms = result.refinement.values if result.refinement else {}
        count = len(passes.images)
        # The cloud's own movement is left in, since the wavefront does not follow it.
        shifts = [terms.get(f"shift_{axis}", np.zeros(count)) - terms.get(f"cloud_{axis}", 0) for axis in "yx"]
        shifts_in_bins = np.nan_to_num(np.transpose(shifts)) / maps.pitch
        frames = np.empty((count, self.pixels.sum()))
        for first in range(0, count, _BLOCK_FRAMES):
            block = np.asarray(passes.images[first : first + _BLOCK_FRAMES, top:bottom, left:right])
            for frame, binned in enumerate(bin_pixels(block, maps.pitch), first):
                image = np.where(np.isfinite(binned), binned, mean)
                if shifts_in_bins[frame].any():
                    image = ndimage.shift(image, -shifts_in_bins[frame], mode="nearest")
                frames[frame] = image[self.pixels]
            progress("Reading the circle", first / count)
        return frames


@dataclass(frozen=True, eq=False)
class Reading:
    """A window's unwrapped `phase` (pixels,) in rad, and the `variance` of any weighted sum of it."""

    phase: Floats
    variance: Callable[[Floats], float]


def read_map(window: BumpWindow) -> Reading:
    """Return the result's own γ, with its error bars and the errors that its pixels share."""
    inflation = variance_inflation(window.maps.result)
    modes = np.reshape([mode.imag[window.pixels] for mode in window.maps.shared_errors()], (-1, len(window.phase)))
    return Reading(
        window.phase, lambda kernel: float(inflation * kernel**2 @ (1 / window.weights) + np.sum((modes @ kernel) ** 2))
    )


def read_images(window: BumpWindow, frames: Floats, shots: Flags) -> Reading:
    """Return the γ of some shots, from each pixel's regression on θ.

    Variances come from the shots' residuals (the HC2 sandwich), so they hold however the pixels share their noise.
    """
    theta = window.maps.result.theta
    shots = shots & np.isfinite(theta)
    design = fringe_design(theta[shots])
    solver = np.linalg.pinv(design)
    factors = solver @ frames[shots]
    fringe = factors[1] - 1j * factors[2]
    leverage = np.sum(design * solver.T, axis=1, keepdims=True)
    residuals = (frames[shots] - design @ factors) / np.sqrt(np.maximum(1 - leverage, 1e-6))
    influence = residuals * (solver[1:].T @ phase_gradient(fringe))
    phase = window.phase + wrap(np.angle(fringe) - window.phase)
    return Reading(phase, lambda kernel: float(np.sum((influence @ kernel) ** 2)))


@dataclass(frozen=True, eq=False)
class BumpShape:
    """A fitted Gaussian: its `height` in rad, `width` in camera pixels and `peak` in radii, over a polynomial."""

    height: float
    height_std: float
    width: float
    peak: Floats
    order: int

    def height_in(self, window: BumpWindow, reading: Reading) -> tuple[float, float]:
        """Return the height of this very shape in other data, and its error, in rad."""
        order = self.order if len(window.phase) >= _PIXELS_PER_TERM * _count(self.order) else _ORDERS[0]
        template = window.without_background(order)(self._template(window) * window.root_weights)
        kernel = template * window.root_weights / (template @ template)
        return float(kernel @ reading.phase), reading.variance(kernel) ** 0.5

    def profile(self, window: BumpWindow, reading: Reading) -> Floats:
        """Return the radii of rings in camera pixels, γ less the background in them, and its error, as (3, rings)."""
        fitted = self.height * self._template(window)
        levelled = window.without_background(self.order)
        distances = np.hypot(*(window.places - self.peak[:, None])) * window.radius
        rings = (distances / max(window.radius / _RINGS_IN_RADIUS, window.maps.pitch)).astype(int)
        above = fitted + levelled((reading.phase - fitted) * window.root_weights) / window.root_weights
        points = []
        for ring in np.unique(rings):
            mean = window.weights * (rings == ring) / window.weights[rings == ring].sum()
            kernel = levelled(mean / window.root_weights) * window.root_weights
            points.append((mean @ distances, mean @ above, reading.variance(kernel) ** 0.5))
        return np.transpose(points)

    def _template(self, window: BumpWindow) -> Floats:
        squares = np.sum((window.places - self.peak[:, None]) ** 2, axis=0)
        return np.asarray(np.exp(-squares / (2 * (self.width / window.radius) ** 2)))


def fit_shape(window: BumpWindow, reading: Reading) -> BumpShape:
    """Fit the feature over a background of the lower order, or of the higher if that fits clearly better.

    A free width and place would seek out the noise. So a feature that does not stand out keeps those of the circle.
    """
    low, high = _ORDERS
    free, chi_square = _fit_at_order(window, reading, low)
    if len(window.phase) >= _PIXELS_PER_TERM * _count(high):
        finer, smaller = _fit_at_order(window, reading, high)
        if chi_square - smaller > chdtri(_count(high) - _count(low), _ORDER_CHANCE):
            free = finer
    drawn = replace(free, width=_USUAL_WIDTH * window.radius, peak=np.zeros(2))
    height, std = drawn.height_in(window, reading)
    if abs(height) > NOTABLE_SIGMAS * std or abs(free.height) > SEARCHED_SIGMAS * free.height_std:
        return free
    return replace(drawn, height=height, height_std=float(np.hypot(std, _SHAPE_ERROR * height)))


def _fit_at_order(window: BumpWindow, reading: Reading, order: int) -> tuple[BumpShape, float]:
    """Return the likeliest Gaussian and its χ². The circle is a prior on its width and place, for a weak feature."""
    levelled = window.without_background(order)
    prior = np.column_stack([np.zeros(3), np.diag(1 / _PRIOR_STD)])

    def slopes(values: Floats) -> Floats:
        """Return the model's derivatives (pixels, 4) by the height, the width's logarithm and the peak's place."""
        width = _USUAL_WIDTH * np.exp(values[1])
        offsets = (window.places - values[2:, None]) / width
        squares = np.sum(offsets**2, axis=0)
        factors = np.array([np.ones_like(squares), values[0] * squares, *(values[0] * offsets / width)])
        return levelled(np.transpose(factors * np.exp(-squares / 2) * window.root_weights))

    data = levelled(reading.phase * window.root_weights)
    fit = least_squares(
        lambda values: np.append(values[0] * slopes(values)[:, 0] - data, prior @ values),
        np.zeros(4),
        lambda values: np.vstack([slopes(values), prior]),
        bounds=([-np.inf, -2, -1, -1], [np.inf, 1, 1, 1]),
    )
    response = np.linalg.pinv(fit.jac)[0]
    variance = reading.variance(response[:-3] * window.root_weights) + np.sum(response[-3:] ** 2)
    shape = BumpShape(
        height=float(fit.x[0]),
        height_std=float(np.sqrt(variance)),
        width=float(_USUAL_WIDTH * np.exp(fit.x[1]) * window.radius),
        peak=fit.x[2:],
        order=order,
    )
    return shape, 2 * fit.cost


def _count(order: int) -> int:
    """Return the number of terms of a polynomial in x and y."""
    return (order + 1) * (order + 2) // 2
