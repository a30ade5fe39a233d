"""The interferometer's output ports: the box, the aperture and the pixels of each, and the crosstalk between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .._engine.clouds import CloudMap, Part, find_clouds, reading_order
from .._engine.grid import Grid
from ..errors import PSPRError
from ..quality import calibration
from ..result import Result
from ..types import Aperture, Box, Flags, Floats
from .port_maps import PortMaps

_FEWEST_EDGE_PIXELS = 6  # on a pupil's outline, to fit a circle to it
_MOST_EDGE_SCATTER = 0.05  # the outline's scatter over its radius, above which it is no circle
_PUPIL_MARGIN = 1.05  # in pupil radii, up to which a user's box or aperture keeps its pixels

_RING_WIDTH = 0.5  # of the rings in which a cloud's profile is measured, in RMS radii of its core
_FEWEST_IN_RING = 6  # pixels that such a ring needs
_NOISE_QUANTILE = 0.25  # a ring is lost in the noise once this quantile of its signal is not positive
_FAINTEST_TAIL = 1e-6  # the share of a cloud's peak below which a ring counts as empty
_SLOPE_RINGS = 4  # the outermost rings from which the tail's slope is extrapolated
_GAUSSIAN_SLOPE = -1 / 6.5  # of ln(amplitude) against the squared radius, in RMS radii of the core above half the peak

_MOST_CROSSTALK = 0.5  # rad, above which a pixel of overlapping ports belongs to neither


@dataclass(frozen=True, eq=False)
class Port:
    """One output port. Its `maps` cover `box` of the camera, and the arrays here have their shape.

    Attributes
    ----------
    territory : the pixels that are this port's and no other's.
    pixels : those of them whose γ is trusted, and is this port's alone as far as that is possible.
    crosstalk : the other ports' fringe amplitude over this one's, which is the most that they shift γ by, in rad.
    is_separate : whether enough pixels are free of crosstalk.
    number : its place among all ports, counted from 1.
    """

    box: Box
    maps: PortMaps
    aperture: Aperture
    territory: Flags
    pixels: Flags
    crosstalk: Floats
    is_separate: bool
    number: int = 1

    @property
    def centre(self) -> Floats:
        """The centroid (row, column) of the fringe's power, in camera pixels."""
        return _centroid(self.maps, self.territory)

    def __repr__(self) -> str:
        return f"<Port {self.number} in {self.box}: {self.pixels.sum():,} trusted pixels>"


def ports_of(result: Result, apertures: Sequence[Aperture] | None = None) -> list[Port]:
    """Return the ports in these apertures, or else in the chosen boxes, or else those found, in reading order."""
    grid = result.decomposition.grid
    clouds = result.clouds
    are_found = not apertures and result.choices.ports is None and bool(clouds.clouds) and not result.mask.all()
    if are_found:
        boxes = [_box_of_cloud(result, index) for index in range(len(clouds.clouds))]
    elif apertures:
        boxes = [_box_of_aperture(grid, aperture) for aperture in apertures]
    elif result.choices.ports is not None:
        boxes = list(result.choices.ports)
        for box in boxes:
            if not result.decomposition.mean[grid.slices(box)].size:
                raise PSPRError(f"The port {box} holds no pixel of the analysed region; draw it over a cloud.")
    else:
        # Without a fringe, the clouds are where the pixels vary.
        spread = result.decomposition.pixel_variance**0.5
        relative_error = np.full(spread.shape, (2 * result.decomposition.kept.sum()) ** -0.5)
        boxes = [grid.box(*part) for part in find_clouds(spread, relative_error).boxes()]
    ports = [
        _port(box, maps, index if are_found else None, apertures[index] if apertures else None)
        for index, (box, maps) in enumerate(zip(boxes, PortMaps.in_boxes(result, boxes), strict=True))
    ]
    if are_found:
        circles = np.array([port.aperture for port in ports])
        ports = [ports[index] for index in reading_order(circles[:, :2], circles[:, 2].min())]
    return [replace(port, number=number) for number, port in enumerate(ports, 1)]


def port_boxes(result: Result) -> tuple[Box, ...]:
    """Return the ports' boxes in camera pixels: the chosen ones, or else those found in the images."""
    return tuple(port.box for port in ports_of(result))


def _box_of_aperture(grid: Grid, aperture: Aperture) -> Box:
    """Return the bounding box of an aperture's analysed pixels, in camera pixels."""
    row, column, radius = aperture
    rows, columns = grid.centres
    if np.hypot(np.abs(rows - row).min(), np.abs(columns - column).min()) > radius:
        raise PSPRError(f"The aperture at row {row:g}, column {column:g} holds no analysed pixel; put it over a cloud.")
    near = (np.flatnonzero(np.abs(places - centre) <= radius) for places, centre in ((rows, row), (columns, column)))
    return grid.box(*(slice(int(indices[0]), int(indices[-1]) + 1) for indices in near))


def _box_of_cloud(result: Result, index: int) -> Box:
    """Return the bounding box of a cloud, or of its pupil, in camera pixels."""
    clouds = result.clouds
    spans = clouds.extent(index)
    if pupil := _pupil(clouds, index):
        spans = np.add.outer(pupil[:2], [-pupil[2], pupil[2]])
    sides = [
        slice(max(round(first), 0), min(round(last) + 1, size))
        for (first, last), size in zip(spans.tolist(), result.mask.shape, strict=True)
    ]
    return result.decomposition.grid.box(*sides)


def _pupil(clouds: CloudMap, index: int) -> Aperture | None:
    """Return the circle fitted to a pupil's edge, in the map's pixels, or None if the edge is soft or not round."""
    if not clouds.clouds[index].is_pupil or len(edge := clouds.pupil_outline(index)) < _FEWEST_EDGE_PIXELS:
        return None
    # |p|² = 2·p·c + r² − |c|² is linear in the centre c.
    *centre, _ = np.linalg.lstsq(np.column_stack([2 * edge, np.ones(len(edge))]), np.sum(edge**2, axis=1))[0]
    radii = np.hypot(*(edge - centre).T)
    is_round = radii.std() < _MOST_EDGE_SCATTER * radii.mean() and radii.mean() < np.ptp(edge, axis=0).max()
    return (float(centre[0]), float(centre[1]), float(np.median(radii))) if is_round else None


def _port(box: Box, maps: PortMaps, cloud: int | None, aperture: Aperture | None) -> Port:
    """Return the port of cloud number `cloud`, or if that is None, of the strongest cloud in the box or aperture."""
    result = maps.result
    clouds = result.clouds
    trusted = maps.trusted
    amplitude = maps.amplitude
    territory = np.ones(trusted.shape, bool) if aperture is None else maps.distances(*aperture[:2]) <= aperture[2]
    if not clouds.clouds or not (trusted & territory).any():
        centre = (box[0] + box[1] - 1) / 2, (box[2] + box[3] - 1) / 2
        return Port(
            box=box,
            maps=maps,
            aperture=aperture or (*centre, min(box[1] - box[0], box[3] - box[2]) / 2),
            territory=territory,
            pixels=trusted & territory,
            crosstalk=np.zeros(trusted.shape),
            is_separate=True,
        )

    labels = clouds.on_pixels(clouds.labels.astype(np.int8), maps.samples)
    is_found = cloud is not None
    if cloud is None:
        cloud = int(np.bincount(labels[trusted & territory], amplitude[trusted & territory]).argmax())
    territory &= labels == cloud
    if pupil := _pupil(clouds, cloud):
        pupil = _on_camera(result, pupil)
        # The user's own outline holds at the edge, but not far beyond it.
        territory &= maps.distances(*pupil[:2]) <= pupil[2] * (1 if is_found else _PUPIL_MARGIN)
    pixels = trusted & territory
    if aperture is None:
        aperture = pupil if pupil and is_found else _equal_area_aperture(maps, pixels)

    crosstalk = np.zeros(pixels.shape)
    for other in range(len(clouds.clouds)):
        if other != cloud:
            crosstalk += (
                calibration.TAIL_MARGIN * _tail_amplitude(clouds, other, maps.samples) / np.maximum(amplitude, 1e-100)
            )
    crosstalk = np.minimum(crosstalk, 1)
    clean = pixels & (
        crosstalk
        < np.maximum(
            calibration.HARMLESS_CROSSTALK_SHARE * result.gamma_std[maps.samples], calibration.HARMLESS_CROSSTALK
        )
    )
    is_separate = bool(amplitude[clean].sum() >= calibration.SEPARATE_PORT_SHARE * amplitude[pixels].sum())
    pixels = clean if is_separate else pixels & (crosstalk < _MOST_CROSSTALK)
    return Port(
        box=box,
        maps=maps,
        aperture=aperture,
        territory=territory,
        pixels=pixels,
        crosstalk=crosstalk,
        is_separate=is_separate,
    )


def _on_camera(result: Result, circle: Aperture) -> Aperture:
    """Return a circle of the map's pixels in camera pixels, rounded to a tenth."""
    grid = result.decomposition.grid
    row, column = (float(places[0] + grid.binning * index) for places, index in zip(grid.centres, circle, strict=False))
    return round(row, 1), round(column, 1), round(grid.binning * circle[2], 1)


def _equal_area_aperture(maps: PortMaps, pixels: Flags) -> Aperture:
    """Return the circle about the fringe power's centroid that has the area of `pixels`, in camera pixels."""
    row, column = _centroid(maps, pixels)
    radius = maps.pitch * np.sqrt(max(ndimage.binary_fill_holes(pixels).sum(), 1) / np.pi)
    return round(float(row), 1), round(float(column), 1), round(float(radius), 1)


def _centroid(maps: PortMaps, pixels: Flags) -> Floats:
    """Return the centroid (row, column) of the fringe's power over these pixels, in camera pixels."""
    weights = maps.amplitude**2 * pixels
    if not weights.any():
        weights = np.ones(pixels.shape)
    return np.array([np.average(maps.centres[axis], weights=weights.sum(axis=1 - axis)) for axis in (0, 1)])


def _tail_amplitude(clouds: CloudMap, index: int, part: Part) -> Floats:
    """Return a cloud's fringe amplitude over a part of the map where another cloud hides it.

    Its profile is measured on ellipses round its centre, and goes on as a Gaussian where it can no longer be seen.
    """
    cloud = clouds.clouds[index]
    own = clouds.labels == index
    rows, columns = np.nonzero(cloud.core & own)
    places = np.array([clouds.rows[rows], clouds.columns[columns]], float)
    weights = clouds.smooth[rows, columns]
    centre = np.average(places, axis=1, weights=weights)
    metric = np.linalg.inv(np.cov(places, aweights=weights, ddof=0) + np.eye(2) * clouds.step**2 / 12)

    def squared_radii(rows: Floats, columns: Floats) -> Floats:
        """Return the squared Mahalanobis distance from the cloud's centre, as (rows, columns)."""
        y = rows[:, None] - centre[0]
        x = columns - centre[1]
        return np.asarray(metric[0, 0] * y**2 + 2 * metric[0, 1] * x * y + metric[1, 1] * x**2)

    squares = squared_radii(clouds.rows, clouds.columns)[own]
    signal = clouds.signal[own]
    rings = (np.sqrt(squares) / _RING_WIDTH).astype(int)
    knots = [0.0]
    levels = [float(np.log(cloud.peak))]
    for ring in np.flatnonzero(np.bincount(rings) >= _FEWEST_IN_RING):
        low, level = np.quantile(signal[rings == ring], [_NOISE_QUANTILE, 0.5])
        if low <= 0 or level < _FAINTEST_TAIL * cloud.peak:
            break
        if np.log(level) < levels[-1]:
            knots.append(float(np.median(squares[rings == ring])))
            levels.append(float(np.log(level)))
    inner = max(len(knots) - _SLOPE_RINGS, 0)
    slope = (levels[-1] - levels[inner]) / (knots[-1] - knots[inner]) if knots[-1] > 0 else _GAUSSIAN_SLOPE
    wanted = squared_radii(*(np.arange(side.start, side.stop, side.step, dtype=float) for side in part))
    return np.asarray(np.exp(np.interp(wanted, knots, levels) + slope * np.maximum(wanted - knots[-1], 0)))
