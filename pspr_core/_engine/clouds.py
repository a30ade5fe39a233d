"""Which pixels belong to which cloud, from a map of the fringe's amplitude."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..types import Array, Flags, Floats

Part = tuple[slice, slice]
"""Rows and columns of a map."""

MOST_CLOUDS = 8
_MOST_SAMPLES = 20_000  # enough to outline a cloud, and quick enough for every click
_SMOOTHING = 1 / 60  # of the shorter side
_VALLEY = 0.75  # two peaks are two clouds if the amplitude between them falls below this share of the lower one
_SIGMAS = 5  # and by this many times the noise
_MOST_PEAKS = 40
_FEWEST_PIXELS = 9  # in a cloud's core; a hot pixel has fewer
_KNOWN_STD = 0.5  # rad
_FAINT = 0.25  # of the strongest peak
_FAINTEST = 1e-3
_FAINT_STD = 0.15  # rad; a faint cloud counts if its core's γ is this good
_FAINT_ELONGATION = 3  # and if it is no streak or arc
_SHARP_EDGE = 1.5  # area above 25 % of the peak over that above 60 %: 2.7 for a Gaussian, 2.1 for a condensate
_DIAGONAL_RATIO = 0.9  # horizontal over vertical spread, from which ports count from left to right
_LEVEL_TOLERANCE = 0.5  # in radii of the smallest port, within which two ports are level with each other
_EDGE_LEVEL = 0.03  # of a cloud's peak, at which its box ends


@dataclass(frozen=True, eq=False)
class Cloud:
    """`core` marks the samples above half of the peak. A pupil is a cloud with a flat top and a sharp edge."""

    peak: float
    summit: tuple[int, int]
    core: Flags
    is_faint: bool
    is_pupil: bool


@dataclass(frozen=True, eq=False)
class CloudMap:
    """The clouds, strongest first, on samples of the map that lie at `rows` × `columns`."""

    clouds: tuple[Cloud, ...]
    rows: Array
    columns: Array
    step: int
    signal: Floats
    smooth: Floats

    @cached_property
    def labels(self) -> Array:
        """For each sample, the index of the cloud on whose slope it lies."""
        from skimage.segmentation import watershed

        markers = np.zeros(self.smooth.shape, int)
        for number, cloud in enumerate(self.clouds, 1):
            markers[cloud.summit] = number
        return np.asarray(watershed(-self.smooth, markers) - 1)

    def extent(self, index: int) -> Floats:
        """Return the first and last row, and the first and last column, of the map that a cloud covers, as (2, 2)."""
        cloud = self.clouds[index]
        labels, _ = ndimage.label((self.labels == index) & (self.smooth > _EDGE_LEVEL * cloud.peak))
        rows, columns = np.nonzero(labels == labels[cloud.summit])
        ends = [self.rows[[rows.min(), rows.max()]], self.columns[[columns.min(), columns.max()]]]
        return np.asarray(np.array(ends, float) + np.array([-1, 1]) * (self.step // 2))

    def boxes(self) -> list[Part]:
        """Return the rows and columns of each cloud that is not faint, in reading order."""
        extents = np.array([self.extent(index) for index, cloud in enumerate(self.clouds) if not cloud.is_faint], int)
        if not extents.size:
            return []
        radius = np.diff(extents).min() / 2
        ordered = extents[reading_order(extents.mean(axis=2), radius)].clip(0).tolist()
        return [(slice(top, bottom + 1), slice(left, right + 1)) for (top, bottom), (left, right) in ordered]

    def on_pixels(self, samples: Array, part: Part) -> Array:
        """Return the nearest sample's value for each pixel of a part of the map."""
        rows, columns = (
            np.rint((np.arange(side.start, side.stop, side.step) - places[0]) / self.step).astype(int)
            for side, places in zip(part, (self.rows, self.columns), strict=True)
        )
        return np.asarray(samples.take(columns, axis=1, mode="clip").take(rows, axis=0, mode="clip"))

    def pupil_outline(self, index: int) -> Floats:
        """Return points (row, column) of the map on a pupil's outer edge. The frame's border is no edge."""
        from skimage.measure import find_contours

        cloud = self.clouds[index]
        level = np.median(self.smooth[cloud.core]) / 2  # where a blurred step has its edge
        inside = ndimage.binary_fill_holes(_hill(self.smooth, cloud.summit, float(level)))
        near = ndimage.binary_dilation(inside)
        edges = find_contours(np.where(inside, np.maximum(self.smooth, 1.001 * level), self.smooth * near), level)
        return np.asarray(np.concatenate([np.empty((0, 2)), *edges]) * self.step + (self.rows[0], self.columns[0]))


def find_clouds(
    amplitude: Floats, phase_std: Floats, valley: float = _VALLEY, smoothing: float = _SMOOTHING
) -> CloudMap:
    """Return the clouds in a map: every peak that a valley, below this share of it, parts from the higher ones.

    `phase_std` is each pixel's relative error, which for a fringe's amplitude is that of its phase in rad. Only a
    sample of the pixels is read, and it is smoothed over the share `smoothing` of the shorter side.
    """
    rows, columns = (np.arange(size) for size in amplitude.shape)
    for _ in range(2):  # the second look is a close-up, if the clouds fill little of the frame
        step = int(np.ceil(np.sqrt(len(rows) * len(columns) / _MOST_SAMPLES)))
        taken = [places[min(step // 2, len(places) - 1) :: step] for places in (rows, columns)]
        height = np.nan_to_num(amplitude[np.ix_(*taken)].astype(float))
        std = np.nan_to_num(phase_std[np.ix_(*taken)].astype(float), nan=1)
        width = max(smoothing * min(height.shape), 0.8)
        signal = height * np.sqrt(np.maximum(1 - 2 * std**2, 0))  # less what noise adds to an amplitude
        smooth = ndimage.gaussian_filter(signal, width)
        noise = ndimage.gaussian_filter(height * std, width) / (2 * np.sqrt(np.pi) * width)
        lit = smooth > np.maximum(2 * _SIGMAS * noise, _FAINTEST * smooth.max())
        if step == 1 or not lit.any():
            break
        spans = [places[lit.any(axis=1 - axis)][[0, -1]] for axis, places in enumerate(taken)]
        margin = int(3 * width * step)
        closer = [
            places[(places >= first - margin) & (places <= last + margin)]
            for places, (first, last) in zip((rows, columns), spans, strict=True)
        ]
        if 2 * len(closer[0]) * len(closer[1]) > len(rows) * len(columns):
            break
        rows, columns = closer
    return CloudMap(_clouds(smooth, noise, std, step, valley), taken[0], taken[1], step, signal, smooth)


def reading_order(centres: Floats, radius: float) -> Array:
    """Return the order of ports at (row, column): along the axis on which they spread most, and level ones across."""
    spreads = np.ptp(centres, axis=0)
    axis = int(spreads[1] >= _DIAGONAL_RATIO * spreads[0])
    order = np.argsort(centres[:, axis])
    lines = np.cumsum(np.diff(centres[order, axis], prepend=-np.inf) > _LEVEL_TOLERANCE * radius)
    return order[np.lexsort((centres[order, 1 - axis], lines))]


def _clouds(smooth: Floats, noise: Floats, std: Floats, step: int, valley: float) -> tuple[Cloud, ...]:
    """Return the clouds of a smoothed map, from the highest peak down."""
    is_summit = (smooth == ndimage.maximum_filter(smooth, 3)) & (smooth > _FAINTEST * smooth.max())
    is_summit &= (smooth > _SIGMAS * noise) | (smooth == smooth.max())
    clouds: list[Cloud] = []
    seen = np.zeros(smooth.shape, bool)
    for _ in range(_MOST_PEAKS):
        if len(clouds) == MOST_CLOUDS or not (left := is_summit & ~seen).any():
            break
        row, column = np.unravel_index(np.argmax(smooth * left), smooth.shape)
        summit = int(row), int(column)
        peak = float(smooth[summit])
        hill = _hill(smooth, summit, min(valley * peak, peak - _SIGMAS * noise[summit]))
        stands_alone = not (hill & seen).any()
        core = _hill(smooth, summit, peak / 2)
        if (core & seen).any():  # it runs into a higher cloud
            core = hill
        seen |= hill
        if not stands_alone or np.sum(core & (std < _KNOWN_STD)) * step**2 < _FEWEST_PIXELS:
            continue
        is_faint = bool(clouds) and peak < _FAINT * clouds[0].peak
        if is_faint and (clouds[0].is_pupil or not _is_compact_and_clear(core, std)):
            continue
        skirt, top = (ndimage.binary_fill_holes(_hill(smooth, summit, share * peak)) for share in (0.25, 0.6))
        is_pupil = skirt.sum() < _SHARP_EDGE * top.sum() and not skirt.all()
        if is_pupil:
            seen |= skirt  # dust and a central hole make no clouds of their own
        clouds.append(Cloud(peak, summit, core, is_faint, bool(is_pupil)))
    return tuple(clouds)


def _hill(smooth: Floats, summit: tuple[int, int], level: float) -> Flags:
    """Return the samples that can be reached from the summit without going below the level."""
    labels, _ = ndimage.label(smooth >= level)
    return np.asarray(labels == labels[summit])


def _is_compact_and_clear(core: Flags, std: Floats) -> bool:
    """Return whether a faint cloud has a well-known phase and a compact shape."""
    narrow, wide = np.linalg.eigvalsh(np.cov(np.nonzero(core), ddof=0) + np.eye(2) / 12)
    return bool(np.median(std[core]) < _FAINT_STD and wide < _FAINT_ELONGATION**2 * narrow)
