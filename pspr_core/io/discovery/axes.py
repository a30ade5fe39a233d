"""Identify the axes of an array: rows, columns, frames, planes and colour."""

from dataclasses import dataclass

from ...errors import PSPRError, Remedy
from ..common.problems import NoImages
from ..formats.contents import StoredArray
from .axis_guess import MOST_PLANES, guess_frame_axis
from .named_axes import image_axes, is_marked_as_colour, may_be_colour
from .roles import ShotKind

_COLOUR_CHANNELS = (3, 4)  # RGB and RGBA


@dataclass(frozen=True)
class Axes:
    """The meaning of an array's axes. Any axis that is not listed has length one.

    Attributes
    ----------
    planes : a second axis of frames, which runs fastest, as in (shots, 3, rows, columns).
    choices : the axes that could count the frames.
    may_be_colour : one axis can be read either as colours or as frames.
    is_colour_assumed : `colour` is that axis, and the file does not mark it as such.
    """

    rows: int
    columns: int
    frames: int | None = None
    planes: int | None = None
    colour: int | None = None
    choices: tuple[int, ...] = ()
    may_be_colour: bool = False
    is_colour_assumed: bool = False


def find_axes(name: str, array: StoredArray, frame_axis: int | None, kind: ShotKind) -> Axes:
    """Return the meaning of the array's axes. `frame_axis` is the user's choice, if any."""
    shape = array.data.shape
    axes = [axis for axis, side in enumerate(shape) if side != 1]
    colour = axes.pop() if array.colour else None
    if not 2 <= len(axes) <= 4:
        raise NoImages(name, f"holds an array of shape {shape}, which is no stack of images", "save one with 3 axes")
    image = image_axes(array)
    if image and (colour in image or (frame_axis is not None and len(axes) > 2 and frame_axis % len(shape) in image)):
        image = None  # The user knows better.
    if len(axes) == 2:
        return Axes(*image or (axes[0], axes[1]), colour=colour)
    given = None if frame_axis is None else _checked(name, shape, axes, frame_axis)
    others = [axis for axis in axes if axis not in (image or ())]
    planes = (
        None if len(axes) < 4 else _named_plane_axis(shape, others, given) if image else _plane_axis(array, axes, given)
    )
    axes = [axis for axis in axes if axis != planes]
    if given is not None:
        frames = given
    elif image or array.frames_first:
        frames = next(axis for axis in others if axis != planes)
    else:
        frames = guess_frame_axis(name, array, axes)
    rows, columns = image or (axis for axis in axes if axis != frames)
    choices = () if array.frames_first and given is None else tuple(axes)

    # Three or four values after the columns are the channels of a colour image, or the exposures of a shot.
    fastest = frames if planes is None else planes
    fits = (fastest > columns or array.planar) and shape[fastest] in _COLOUR_CHANNELS
    is_free = colour is None and (planes is not None or given is None)
    either = fits and is_free and may_be_colour(array, fastest)
    if either and kind.allows_colours:
        is_assumed = not is_marked_as_colour(array, fastest)
        return Axes(rows, columns, None if planes is None else frames, None, fastest, choices, either, is_assumed)
    return Axes(rows, columns, frames, planes, colour, choices, either)


def _checked(name: str, shape: tuple[int, ...], axes: list[int], frame_axis: int) -> int:
    """Return `frame_axis` as a non-negative index. Refuse it unless it is one of `axes`."""
    if not -len(shape) <= frame_axis < len(shape) or frame_axis % len(shape) not in axes:
        raise PSPRError(
            f"{name} has the shape {shape}, so axis {frame_axis} cannot count its frames",
            remedy=Remedy("set ", "frame_axis", f" to one of {', '.join(map(str, axes))}"),
        )
    return frame_axis % len(shape)


def _named_plane_axis(shape: tuple[int, ...], axes: list[int], frame_axis: int | None) -> int:
    """Return the plane axis: the faster of the two `axes` that are neither rows nor columns."""
    first, second = axes
    if frame_axis is None:
        return first if shape[first] <= MOST_PLANES < shape[second] else second
    return first if frame_axis == second else second


def _plane_axis(array: StoredArray, axes: list[int], frame_axis: int | None) -> int:
    """Return the one of four unnamed axes that is neither rows, columns nor frames."""
    shape = array.data.shape
    free = [axis for axis in axes if axis != frame_axis]
    short = [axis for axis in free if shape[axis] <= MOST_PLANES]
    if array.frames_first and frame_axis is None:
        short = [axis for axis in short if axis != axes[0]]
    if short:  # Three planes are the likeliest, and they tend to come late.
        triples = [axis for axis in short if shape[axis] == 3]
        return (triples or short)[-1]
    # A scan with repeats, which lie next to the frames.
    if frame_axis == axes[2]:
        return axes[3]
    if array.frames_last:
        return axes[2]
    return axes[1] if frame_axis is None else free[0]
