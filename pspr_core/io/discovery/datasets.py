"""Choose which arrays of a file are the images."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from enum import IntEnum

from ...errors import AmbiguousInput, Remedy
from ...method import FEWEST_FRAMES
from ...wording import dimensions, listing
from ..common.names import in_order, pattern
from ..common.problems import NoImages
from ..formats.contents import NUMERIC, SMALLEST_SIDE, Contents, StoredArray, stacked
from .named_axes import separate_series
from .roles import MOST_GROUPS, ShotKind, in_role_order, include_a_background, look_like_absorption, roles_by_name
from .series import look_like_ports

_MOST_OFFERED = 20  # names in one sentence


class _Rank(IntEnum):
    """How much an array looks like the run. Only those of the highest rank in a file are offered."""

    OTHER = 0
    MATRIX = 1
    IMAGE = 2
    STACK = 3


@dataclass(frozen=True)
class ChosenArrays:
    """The arrays to read. `label` is the value of `dataset` that chooses them.

    Attributes
    ----------
    ports : for each port from left to right (usually just one), the name of its array, or of one for each role.
    """

    ports: tuple[tuple[str, ...], ...]
    label: str | None
    candidates: tuple[str, ...]
    looks_like_absorption: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return self.ports[0]


def offered_arrays(contents: Contents, dataset: str | None) -> dict[str, StoredArray]:
    """Return a file's arrays by name, with channels and positions separated and numbered images stacked."""
    arrays = contents.arrays
    if dataset and re.search(r"\bplane [0-9]", dataset):
        arrays = {name: _with_planes_named(array) for name, array in arrays.items()}
    arrays = separate_series(arrays)
    return _with_numbered_joined(arrays) if len(arrays) >= FEWEST_FRAMES else arrays


def _with_planes_named(array: StoredArray) -> StoredArray:
    """Return the array with the shortest of its four unnamed axes labelled "plane 1", "plane 2" and so on."""
    shape = array.data.shape
    if len(array.sides) != 4 or array.axis_names:
        return array
    labels = {shape.index(array.sides[-1]): [f"plane {number + 1}" for number in range(array.sides[-1])]}
    return replace(array, axis_labels=labels)


def _with_numbered_joined(arrays: dict[str, StoredArray]) -> dict[str, StoredArray]:
    """Return the arrays with shot_1, shot_2 and so on stacked into "shot_*"."""
    families = defaultdict(list)
    for name in in_order(arrays):
        if _rank(arrays[name]) < _Rank.STACK and not arrays[name].problem:
            families[pattern(name + ".x")].append(name)  # `pattern` drops an extension, and a dataset has none.
    for family, names in families.items():
        if len(names) >= FEWEST_FRAMES and (array := stacked([arrays[name] for name in names])):
            for name in names:
                del arrays[name]
            arrays[family] = array
    return arrays


def _rank(array: StoredArray) -> _Rank:
    """Return how much the array looks like a run, judged by its shape and type."""
    sides = array.sides
    # Complex images count, so that they are refused as such.
    if len(sides) < 2 or 0 in sides or array.data.dtype.kind not in NUMERIC + "c":
        return _Rank.OTHER
    if len(sides) > 2 and sides[2] >= FEWEST_FRAMES:
        return _Rank.STACK
    return _Rank.IMAGE if sides[1] >= SMALLEST_SIDE else _Rank.MATRIX


def _matching(dataset: str, ranks: dict[str, _Rank]) -> list[str]:
    """Return the name that equals `dataset`, or else the highest-ranked names whose paths contain it."""
    wanted = dataset.strip("/ ")
    wanted = wanted if wanted in ranks else wanted.replace("-*", "*")  # as earlier releases named "shot-1", "shot-2"
    if wanted in ranks:
        return [wanted]
    found = {name: rank for name, rank in ranks.items() if not wanted or f"/{wanted}/" in f"/{name}/"}
    best = max(found.values(), default=_Rank.OTHER)
    return [name for name, rank in found.items() if rank == best]


def choose_arrays(
    file: str, arrays: dict[str, StoredArray], all_images: bool, dataset: str | None, kind: ShotKind
) -> ChosenArrays:
    """Return the arrays to read: the user's `dataset`, or else the file's only stack, or else its only image."""
    if list(arrays) == [""]:
        if _rank(arrays[""]) == _Rank.OTHER and arrays[""].data.dtype.kind in NUMERIC:
            cause = f"holds an array of shape {arrays[''].data.shape}, which is no image"
            raise NoImages(file, cause, "save the stack as frames × rows × columns")
        return ChosenArrays((("",),), None, ())
    ranks = {name: _Rank.STACK if all_images else _rank(arrays[name]) for name in in_order(arrays)}
    best = max([_Rank.MATRIX, *ranks.values()])
    offered = [name for name, rank in ranks.items() if rank == best]
    names = offered if dataset is None else _matching(dataset, ranks)
    if not names and dataset and "+" in dataset:
        ports = [choose_arrays(file, arrays, all_images, part, kind) for part in dataset.split("+")]
        if len({len(port.names) for port in ports}) == 1:
            label = "+".join(port.label or "" for port in ports)
            candidates = tuple(dict.fromkeys([*ports[0].candidates, label]))
            return replace(ports[0], ports=tuple(port.names for port in ports), label=label, candidates=candidates)
    if not names and offered:
        raise NoImages(file, f"has no dataset {dataset!r}", Remedy("set ", "dataset", f" to one of {listing(offered)}"))
    if not names:
        problems = (array.problem for array in arrays.values() if array.problem)
        raise next(problems, NoImages(file, "holds no array of images", "choose the file with the frames"))

    # The arrays of one shot are chosen together, by the name of their folder in the file.
    siblings = defaultdict(list)
    for name in offered:
        siblings[name.rpartition("/")[0] or "/"].append(name)
    shots = {folder: members for folder, members in siblings.items() if _is_shot(members, arrays, kind)}
    folder_of = {name: folder for folder, members in shots.items() for name in members}

    def labels(names: list[str]) -> list[str]:
        return list(dict.fromkeys(folder_of.get(name, name) if kind.has_roles else name for name in names))

    candidates = tuple(labels(offered) + _joined(labels(offered)))
    choices = labels(names)
    if kind.has_roles and (complete := [label for label in choices if label in shots]):
        choices = complete
    elif len(names) > 1 and len({folder_of.get(name, name) for name in names}) == 1:
        choices = in_role_order(names)[:1]  # The atoms, with a hint that absorption is off.
    if len(choices) > 1:
        shapes = {label: _size(arrays[shots.get(label, [label])[0]]) for label in choices}
        raise AmbiguousInput(
            f"{file} holds several arrays that could be the images ({listing(choices, _MOST_OFFERED)})",
            choices={f"{label} ({shapes[label]})": label for label in choices}
            | {f"{label} (side by side)": label for label in _joined(choices)},
            remedy=Remedy("choose with ", "dataset", on_page="choose"),
        )
    (label,) = choices
    if label in shots:
        return ChosenArrays((tuple(in_role_order(shots[label])),), label, candidates, True)
    return ChosenArrays(((label,),), label, candidates, label in folder_of)


def _size(array: StoredArray) -> str:
    """Return the array's shape as text, without axes of length one."""
    return dimensions([side for side in array.data.shape if side != 1])


def _joined(labels: list[str]) -> list[str]:
    """Return the extra choice "a+b" (side by side) if the labels look like ports of one image, else []."""
    last_words = [label.rpartition("/")[2] for label in labels]
    may_be_ports = look_like_ports(labels) or all(word.startswith("channel ") for word in last_words)
    return ["+".join(labels)] if 2 <= len(labels) <= MOST_GROUPS and may_be_ports else []


def _is_shot(names: list[str], arrays: dict[str, StoredArray], kind: ShotKind) -> bool:
    """Return whether these arrays of one group are the frames of a shot."""
    shapes = {arrays[name].data.shape for name in names if not arrays[name].problem}
    if not 2 <= len(names) <= MOST_GROUPS or len(shapes) > 1:
        return False
    if look_like_absorption(names) or include_a_background(names, kind):
        return True
    if look_like_ports(name.rpartition("/")[2] for name in names):
        return False
    # Two stacks are more likely two cameras, unless their names give them roles.
    two_stacks = len(names) == 2 and len(arrays[names[0]].sides) >= 3 and not arrays[names[0]].is_channel
    return kind.has_roles and (not two_stacks or roles_by_name(names) is not None)
