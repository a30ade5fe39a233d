"""Interpret the axis names that OME, ImageJ, netCDF and HDF5 files give their arrays."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product

from ...method import FEWEST_FRAMES
from ..formats.contents import StoredArray
from ..formats.views import Part
from .roles import MOST_GROUPS

_ROWS = r"y|v|rows?|height|vertical|lines?"
_COLUMNS = r"x|u|cols?|columns?|width|horizontal"
_FRAMES = r"t|times?|shots?|frames?|phases?|scans?|reps?|repeats?|repetitions?|steps?|points?|runs?"
_CHANNELS = r"c|ch|channels?|roles?|exposures?"
_PLACES = r"z|positions?|cam|cameras?|ports?|states?|regions?|rois?|views?"
_COLOUR = r"s|rgba?|colou?rs?"  # "s" is for the samples of a TIFF's pixel
_PERHAPS_COLOUR = r"|bands?|samples?"


def _axes_named(array: StoredArray, words: str) -> list[int]:
    """Return the axes longer than one whose name has one of these words, as "pixel_x" has "x"."""
    return [
        axis
        for axis, name in enumerate(array.axis_names)
        if array.data.shape[axis] != 1 and any(re.fullmatch(words, word) for word in re.findall("[a-z]+", name.lower()))
    ]


def image_axes(array: StoredArray) -> tuple[int, int] | None:
    """Return the axes of the rows and the columns, or None if the names do not identify them."""
    if len(array.axis_names) != len(array.data.shape):
        return None
    rows, columns, depth = (_axes_named(array, words) for words in (_ROWS, _COLUMNS, "z"))
    sides = [axis for axis, side in enumerate(array.data.shape) if side != 1]
    if len(rows) == len(columns) == 1 and rows != columns:
        is_volume = depth and len(sides) == 3 and not array.frames_first  # Any of x, y and z may stand for the shots.
        return None if is_volume else (rows[0], columns[0])
    rest = depth + rows + columns  # In a lab, z points up.
    if len(set(rest)) != 2:
        rest = [axis for axis in sides if axis not in _axes_named(array, f"{_FRAMES}|{_CHANNELS}")]
    return (min(rest), max(rest)) if len(set(rest)) == 2 else None


def pixel_coordinates(arrays: Iterable[StoredArray]) -> set[str]:
    """Return the names of the row and column coordinates, which could be mistaken for per-shot values by length."""
    return {array.axis_names[axis] for array in arrays if array.axis_names for axis in image_axes(array) or ()}


def may_be_colour(array: StoredArray, axis: int) -> bool:
    """Return whether the axis is unnamed, or has a name that could mean colour."""
    return bool(re.fullmatch(f"{_COLOUR}|{_PERHAPS_COLOUR}", _name(array, axis)))


def is_marked_as_colour(array: StoredArray, axis: int) -> bool:
    """Return whether the file says that the axis holds colours."""
    return array.planar or bool(re.fullmatch(_COLOUR, _name(array, axis)))


def _name(array: StoredArray, axis: int) -> str:
    return array.axis_names[axis].lower() if axis < len(array.axis_names) else ""


def separate_series(arrays: dict[str, StoredArray]) -> dict[str, StoredArray]:
    """Return one array for each channel, position or port, named like "images/position 2/atoms"."""
    apart = {}
    for name, array in arrays.items():
        axes, channels = _series_axes(array)
        labels = [_labels(array, axis) for axis in axes]
        for place in product(*(range(array.data.shape[axis]) for axis in axes)):
            path = "/".join(filter(None, [name, *(own[index] for own, index in zip(labels, place, strict=True))]))
            spans = {axis: range(index, index + 1) for axis, index in zip(axes, place, strict=True)}
            apart[path] = replace(array, data=Part(array.data, spans), is_channel=channels) if axes else array
    return apart


def _series_axes(array: StoredArray) -> tuple[list[int], bool]:
    """Return the axes that separate series, with channel axes last, and whether any is a channel or z axis."""
    if (image := image_axes(array)) is None:
        return [] if array.axis_names else list(array.axis_labels), False
    shape = array.data.shape
    others = [
        axis for axis, side in enumerate(shape) if side != 1 and axis not in image and not _is_colour(array, axis)
    ]
    places = [axis for axis in _axes_named(array, _PLACES) if axis in others]
    labelled = [axis for axis, labels in array.axis_labels.items() if any(labels) and shape[axis] <= MOST_GROUPS]
    channels = [axis for axis in others if axis in _axes_named(array, _CHANNELS) + labelled and axis not in places]
    axes = places + channels
    if axes and len(axes) == len(others):  # None is left for the shots: writers often call them slices or channels.
        longest = max(axes, key=lambda axis: shape[axis])
        if shape[longest] >= FEWEST_FRAMES or longest in _axes_named(array, "z"):
            axes.remove(longest)
    return axes, bool(set(axes) & set(channels + _axes_named(array, "z")))


def _is_colour(array: StoredArray, axis: int) -> bool:
    return array.axis_names[axis] == "s"


def _labels(array: StoredArray, axis: int) -> Sequence[str]:
    """Return the file's labels along an axis if they are unique, or else numbered ones such as "channel 1"."""
    own = [label.replace("/", " ") for label in array.axis_labels.get(axis, ())]
    if all(own) and len(set(own)) == array.data.shape[axis]:
        return own
    return [f"{array.axis_names[axis]} {index + 1}" for index in range(array.data.shape[axis])]
