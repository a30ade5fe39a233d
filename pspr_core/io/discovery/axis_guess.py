"""Guess whether the first or the last of three axes counts the frames, if neither the format nor the user says.

Shape, convention and the pixels each give a vote, in which one unit is a weak hint. The weights are empirical, and the
tests hold them to stacks of many shapes with random and with scanned phases.
"""

import math
from bisect import bisect_left
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import AmbiguousInput, Remedy
from ..formats.contents import LazyArray, StoredArray, Transposed
from ..formats.raw import RawArray
from ..formats.views import Part

MOST_PLANES = 4  # red, green, blue and alpha; or atoms, probe and two darks

# The weights of the votes, and the thresholds for their sum.
_WEAK = 1.0
_FOR_SQUARE = 0.7
_FOR_NUMPY_CONVENTION = 0.5
_FOR_MATLAB_CONVENTION = 1.0
_TO_BREAK_TIE = 0.5  # what the pixels must give where both axes have the same length
_TO_OVERRULE_CONVENTION = 1.5
_STRONG = 3.5
_DECISIVE_SHAPE = 5.0  # beyond this the pixels are not even read
_CERTAIN = 9.0
_FOR_SMOOTHNESS = 3.0
_FOR_SMOOTHNESS_WITHOUT_CLOUD = 1.5

_NARROWEST_USUAL_IMAGE = 24  # pixels
# The sample of pixels: pairs of neighbours along the first axis, and so many places along the other two.
_SAMPLE_PAIRS = 24
_SAMPLE_MIDDLE = 24
_SAMPLE_LAST = 8192
_NO_VARIANCE = 1e-28  # rounding errors, in a sample that is scaled to at most 1
_CHANCE_CORRELATION = 0.15
_CLEAR_CORRELATION_ABOVE = 0.3
# Shares of the sample's variance.
_PROFILE_FLOOR = 0.01
_CLOUD_PROFILE = 0.03
_COMPARABLE_VARIANCE = 0.1


def guess_frame_axis(name: str, array: StoredArray, axes: list[int]) -> int:
    """Return `axes[0]` or `axes[2]`, or raise `AmbiguousInput` if the votes are too close."""
    data = array.data
    if abs(_shape_vote(*(data.shape[axis] for axis in axes))) < _DECISIVE_SHAPE:
        stored, stored_axes = _in_storage_order(data, axes)
        if _starts_like_frames(stored, stored_axes):
            return axes[0] if stored is data else axes[2]
        data = trim_empty_end(stored, stored_axes[0], stored_axes[2])
        data = data if stored is array.data else Transposed(data)
    first, middle, last = (data.shape[axis] for axis in axes)
    by_shape = _shape_vote(first, middle, last)
    if min(first, last) == 1:
        return axes[0] if first == 1 else axes[2]
    if min(first, last) <= MOST_PLANES < max(first, last) and abs(by_shape) > _WEAK:
        return axes[0] if by_shape > 0 else axes[2]

    usual, unusual = (axes[2], axes[0]) if array.frames_last else (axes[0], axes[2])
    by_pixels = _pixel_vote(data, axes, usual) if abs(by_shape) < _DECISIVE_SHAPE else 0.0
    if array.frames_last:  # From here on, positive votes are for the usual axis.
        by_shape = -by_shape
        by_pixels = -by_pixels
    vote = by_shape + by_pixels + (_FOR_MATLAB_CONVENTION if array.frames_last else _FOR_NUMPY_CONVENTION)
    pixels_disagree = by_pixels < -_WEAK
    is_tie = first == last and abs(by_pixels) < _TO_BREAK_TIE
    if vote >= (_WEAK if pixels_disagree else 0) and not is_tie:
        return usual
    if vote <= -(_WEAK if pixels_disagree else _TO_OVERRULE_CONVENTION):
        return unusual
    choices = {
        f"{first} frames of {middle}×{array.data.shape[axes[2]]} (axis {axes[0]})": axes[0],
        f"{last} frames of {array.data.shape[axes[0]]}×{middle} (axis {axes[2]})": axes[2],
    }
    remedy = Remedy("choose the axis with ", "frame_axis", on_page="choose the axis")
    raise AmbiguousInput(f"{name} could be {' or '.join(choices)}", choices=choices, remedy=remedy)


def _in_storage_order(data: LazyArray, axes: list[int]) -> tuple[LazyArray, list[int]]:
    """Return the array and these axes in the order in which the file stores them."""
    if not isinstance(data, Transposed):
        return data, axes
    return data.stored, [len(data.shape) - 1 - axis for axis in reversed(axes)]


def _starts_like_frames(data: LazyArray, axes: list[int]) -> bool:
    """Return whether the start of a compressed array shows that its first axis counts the frames.

    This avoids sampling the whole array, which is slow.
    """
    sides = [data.shape[axis] for axis in axes]
    is_plain = isinstance(data, np.ndarray) or (isinstance(data, RawArray) and not data.is_packed)
    if is_plain or sides[0] <= 2 * _SAMPLE_PAIRS or _shape_vote(*sides) <= -_FOR_NUMPY_CONVENTION:
        return False
    sample = _sample(data, axes, list(range(0, _SAMPLE_PAIRS, 2)))
    has_empty_end = not np.ptp(sample[-1, -1]) or not np.ptp(sample[..., -1])
    return not has_empty_end and _sample_vote(sample, first_is_usual=None) >= _STRONG


def _shape_vote(first: int, middle: int, last: int) -> float:
    """Return the vote from the lengths of the three axes: positive if the first counts the frames."""
    # Frames tend to be nearly square, and often exactly so.
    vote = abs(math.log(first / middle)) - abs(math.log(last / middle))
    vote += _FOR_SQUARE * ((middle == last) - (middle == first))
    # A run of a dozen frames is common, and an image a dozen pixels wide is not.
    return vote + math.log(min(last, _NARROWEST_USUAL_IMAGE) / min(first, _NARROWEST_USUAL_IMAGE))


def _pixel_vote(data: LazyArray, axes: list[int], usual: int) -> float:
    """Return the vote from a sample of pixels: positive if the first axis counts the frames."""
    if isinstance(data, Transposed):
        return -_pixel_vote(*_in_storage_order(data, axes), len(data.shape) - 1 - usual)
    length = data.shape[axes[0]]
    even_starts = np.unique(np.linspace(0, length - 2, _SAMPLE_PAIRS).astype(int) // 2 * 2)
    return _sample_vote(_sample(data, axes, even_starts.tolist()), first_is_usual=usual == axes[0])


def _sample(data: LazyArray, axes: list[int], starts: list[int]) -> NDArray[np.float64]:
    """Return pairs of adjacent slices along the first axis, scaled to a largest magnitude of 1.

    The shape is (pairs, 2, a subset of the middle axis, last axis).
    """
    index = [slice(None)] * len(data.shape)
    pairs = []
    thinned = [slice(None) if axis in axes else slice(1) for axis in range(len(data.shape))]
    thinned[axes[1]] = slice(None, None, math.ceil(data.shape[axes[1]] / _SAMPLE_MIDDLE))
    thinned[axes[2]] = slice(_SAMPLE_LAST)
    for start in starts:
        index[axes[0]] = slice(start, start + 2)
        pair = np.asarray(data[tuple(index)][tuple(thinned)], float)
        pairs.append(pair.reshape(2, -1, pair.shape[axes[2]]))
    sample: NDArray[np.float64] = np.stack(pairs)
    finite = np.isfinite(sample)
    sample = np.where(finite, sample, np.median(sample[finite]) if finite.any() else 0)
    sample /= np.abs(sample).max() or 1
    return sample


def _sample_vote(sample: NDArray[np.float64], first_is_usual: bool | None) -> float:
    """Return the vote from a `_sample`: positive if the first axis counts the frames.

    Shots of random phase differ from their neighbours, and a cloud has a profile in space but not in time.
    """
    first_variance = sample.reshape(-1, *sample.shape[2:]).var(0, ddof=1).mean()
    last_variance = sample.var(-1, ddof=1).mean()
    if first_is_usual is not None and (first_variance if first_is_usual else last_variance) < _NO_VARIANCE:
        return _CERTAIN if first_is_usual else -_CERTAIN  # Identical frames, which are to be refused as such.
    smaller_variance, larger_variance = sorted((first_variance, last_variance))
    if smaller_variance < _NO_VARIANCE:
        return 0.0
    last_is_smoother = _smoothness(sample, -1, last_variance) - _smoothness(sample, 1, first_variance)

    def profile_variance(one: NDArray[Any], neighbour: NDArray[Any]) -> float:
        """Return the lag-one autocovariance of a mean profile, which noise does not bias, plus a floor."""
        return max(0.0, float(np.mean(one * neighbour))) + _PROFILE_FLOOR * float(sample.var())

    first, middle, last = (sample.mean(others) - sample.mean() for others in ((2, 3), (0, 1, 3), (0, 1, 2)))
    if profile_variance(middle[1:], middle[:-1]) > _CLOUD_PROFILE * sample.var():
        by_profile = math.log(profile_variance(last[1:], last[:-1]) / profile_variance(first[:, 0], first[:, 1]))
        return _FOR_SMOOTHNESS * last_is_smoother + float(np.clip(by_profile, -_STRONG, _STRONG))
    # Without a cloud, a scanned phase looks just like a fringe, and noise along a fringe like random phases.
    if smaller_variance > _COMPARABLE_VARIANCE * larger_variance:
        return _FOR_SMOOTHNESS_WITHOUT_CLOUD * last_is_smoother
    return 0.0


def _smoothness(sample: NDArray[np.float64], axis: int, variance: float) -> float:
    """Return a score from 0 to 1, from the lag-one autocorrelation ρ = 1 − ⟨(xᵢ₊₁ − xᵢ)²⟩ / 2σ² along this axis."""
    correlation = 1 - np.mean(np.diff(sample, axis=axis) ** 2) / 2 / variance
    return float(np.clip((abs(correlation) - _CHANCE_CORRELATION) / _CLEAR_CORRELATION_ABOVE, 0, 1))


def trim_empty_end(data: LazyArray, first: int, last: int) -> LazyArray:
    """Return the array without the empty end that an aborted run leaves along axis `first` or `last`."""

    def layer(place: int) -> NDArray[Any]:
        """Return one slice along axis `first`, as (length of axis `last`, all other values)."""
        index = [slice(place, place + 1) if axis == first else slice(None) for axis in range(len(data.shape))]
        return np.moveaxis(data[tuple(index)], last, 0).reshape(data.shape[last], -1)

    def is_empty(values: NDArray[Any]) -> NDArray[Any]:
        """Return, for each row, whether it is constant or NaN."""
        return np.asarray(np.all((values == values[:, :1]) | np.isnan(values), axis=1))

    def layer_is_empty(place: int) -> bool:
        return bool(is_empty(layer(place).reshape(1, -1))[0])

    length = data.shape[first]
    spans = {}
    # A margin without atoms is empty too, but it lies on both sides of the cloud.
    if not layer_is_empty(0) and layer_is_empty(length - 1):
        spans[first] = range(bisect_left(range(length), True, key=layer_is_empty))
    else:
        empty = is_empty(np.concatenate([layer(place) for place in (0, length // 3, length // 2)], axis=1))
        if empty[-1] and not empty[0]:
            spans[last] = range(np.flatnonzero(~empty)[-1] + 1)
    return Part(data, spans) if spans else data
