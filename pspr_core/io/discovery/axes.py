"""Which axis of an array counts the frames."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import PSPRError
from ..common.problems import AmbiguousInput, NoImages
from ..formats.contents import LazyArray, StoredArray, Transposed

MOST_PLANES = 4


@dataclass(frozen=True)
class Axes:
    """What the axes of an array mean. Those that are not named have length one.

    Attributes
    ----------
    planes : a second axis of frames, which runs fastest, as in (shots, 3, rows, columns).
    choices : the axes that could count the frames.
    """

    rows: int
    columns: int
    frames: int | None = None
    planes: int | None = None
    colour: int | None = None
    choices: tuple[int, ...] = ()


def find_axes(name: str, array: StoredArray, frame_axis: int | None, absorption: bool) -> Axes:
    shape = array.data.shape
    axes = [axis for axis, side in enumerate(shape) if side != 1]
    colour = axes.pop() if array.colour else None
    if not 2 <= len(axes) <= 4:
        raise NoImages(name, f"holds an array of shape {shape}, which is no stack of images", "save one with 3 axes")
    if len(axes) == 2:
        return Axes(axes[0], axes[1], colour=colour)
    if frame_axis is not None:
        if not -len(shape) <= frame_axis < len(shape) or frame_axis % len(shape) not in axes:
            raise PSPRError(
                f"{name} has the shape {shape}, so axis {frame_axis} cannot count its frames; "
                f"set --frame-axis to one of {', '.join(map(str, axes))}."
            )
        frame_axis %= len(shape)
    given, extra = frame_axis is not None, None
    if len(axes) == 4:
        others = [axis for axis in axes if axis != frame_axis]
        short = [axis for axis in others if shape[axis] <= MOST_PLANES]
        if array.frames_first and not given:
            short = [axis for axis in short if axis != axes[0]]
        if short:
            extra = min(reversed(short), key=lambda axis: shape[axis] != 3)
        else:  # a scan with repeats
            extra = others[-1] if frame_axis == axes[2] else axes[2] if array.frames_last else others[not given]
        axes.remove(extra)
    if frame_axis is None:
        frame_axis = axes[0] if array.frames_first else _guess(name, array, axes)
    rows, columns = (axis for axis in axes if axis != frame_axis)
    choices = () if array.frames_first and not given else tuple(axes)
    # Three or four values after the columns are the channels of a colour image, unless they are absorption frames.
    last = frame_axis if extra is None else extra
    if not absorption and colour is None and (last > columns or array.planar) and shape[last] in (3, 4):
        if extra is not None:
            return Axes(rows, columns, frame_axis, None, extra, choices)
        if not given:
            return Axes(rows, columns, None, None, last, choices)
    return Axes(rows, columns, frame_axis, extra, colour, choices)


def _guess(name: str, array: StoredArray, axes: list[int]) -> int:
    """Weigh the first axis against the last by shape, custom and the data. Positive votes are for the first."""
    first, middle, last = (array.data.shape[axis] for axis in axes)
    # Frames tend to be nearly square, and often exactly so.
    by_shape = abs(math.log(first / middle)) - abs(math.log(last / middle))
    by_shape += 0.7 * ((middle == last) - (middle == first))
    # A run of a dozen frames is common, and an image a dozen pixels wide is not.
    by_shape += math.log(min(last, 24) / min(first, 24))
    if min(first, last) <= MOST_PLANES < max(first, last) and abs(by_shape) > 1:
        return axes[0] if by_shape > 0 else axes[2]
    usual, other, sign = (axes[2], axes[0], -1) if array.frames_last else (axes[0], axes[2], 1)
    by_data = _evidence(array.data, axes, by_shape, usual) if abs(by_shape) < 5 else 0.0
    vote = sign * (by_shape + by_data) + (1.0 if array.frames_last else 0.5)
    if vote >= (1 if sign * by_data < -1 else 0) and (first != last or abs(by_data) >= 0.5):
        return usual
    if vote <= (-1 if sign * by_data < -1 else -1.5):
        return other
    choices = {
        f"{first} frames of {middle}×{last} (axis {axes[0]})": axes[0],
        f"{last} frames of {first}×{middle} (axis {axes[2]})": axes[2],
    }
    message = f"{name} could be {' or '.join(choices)}; choose the axis with --frame-axis."
    raise AmbiguousInput(message, "frame_axis", choices)


def _evidence(data: LazyArray, axes: list[int], by_shape: float, usual: int) -> float:
    if isinstance(data, Transposed):  # Sample in the order of storage.
        end = len(data.shape) - 1
        return -_evidence(data.stored, [end - axis for axis in reversed(axes)], -by_shape, end - usual)
    length = data.shape[axes[0]]
    if length > 48 and not isinstance(data, np.ndarray) and by_shape > -0.5:
        # A compressed array is slow to cross, and its start often tells.
        vote = _vote(_sample(data, axes, list(range(0, 24, 2))), None)
        if vote >= 3.5:
            return vote
    starts = np.unique(np.linspace(0, length - 2, 24).astype(int) // 2 * 2)
    return _vote(_sample(data, axes, starts.tolist()), usual == axes[0])


def _sample(data: LazyArray, axes: list[int], starts: list[int]) -> NDArray[np.float64]:
    """Pairs of neighbours along the first axis, as (pairs, 2, some of the middle axis, last axis)."""
    index, pairs = [slice(None)] * len(data.shape), []
    thinned = [slice(None) if axis in axes else slice(1) for axis in range(len(data.shape))]
    thinned[axes[1]] = slice(None, None, -(-data.shape[axes[1]] // 24))
    thinned[axes[2]] = slice(8192)
    for start in starts:
        index[axes[0]] = slice(start, start + 2)
        pair = np.asarray(data[tuple(index)][tuple(thinned)], float)
        pairs.append(pair.reshape(2, -1, pair.shape[axes[2]]))
    sample: NDArray[np.float64] = np.stack(pairs)
    finite = np.isfinite(sample)
    sample = np.where(finite, sample, np.median(sample[finite]) if finite.any() else 0)
    sample /= np.abs(sample).max() or 1
    return sample


def _vote(sample: NDArray[np.float64], usual_first: bool | None) -> float:
    """Shots of random phase are unlike their neighbours, and a cloud has a profile in space but not in time."""
    along_first = sample.reshape(-1, *sample.shape[2:])
    spreads = along_first.var(0, ddof=1).mean(), sample.var(-1, ddof=1).mean()
    if usual_first is not None and spreads[not usual_first] < 1e-28:
        return 9.0 if usual_first else -9.0  # Identical frames, which are to be refused as such.
    if min(spreads) < 1e-28:
        return 0.0
    steps = np.mean(np.diff(sample, axis=1) ** 2), np.mean(np.diff(sample, axis=-1) ** 2)
    smooth = [
        np.clip((abs(1 - step / 2 / spread) - 0.15) / 0.3, 0, 1) for step, spread in zip(steps, spreads, strict=True)
    ]

    def profile(one: NDArray[Any], neighbour: NDArray[Any]) -> float:
        return max(0.0, float(np.mean(one * neighbour))) + 0.01 * float(sample.var())

    first, middle, last = (sample.mean(others) - sample.mean() for others in ((2, 3), (0, 1, 3), (0, 1, 2)))
    by_profile = math.log(profile(last[1:], last[:-1]) / profile(first[:, 0], first[:, 1]))
    if profile(middle[1:], middle[:-1]) > 0.03 * sample.var():
        return float(3 * (smooth[1] - smooth[0]) + np.clip(by_profile, -3.5, 3.5))
    # Without a cloud, a scanned phase looks just like a fringe, and noise along a fringe like random phases.
    return float(1.5 * (smooth[1] - smooth[0])) if min(spreads) > 0.1 * max(spreads) else 0.0
