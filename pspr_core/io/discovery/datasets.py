"""Which arrays of a file are the images."""

from collections import defaultdict
from dataclasses import dataclass

from ..common.names import natural_key, pattern
from ..common.problems import AmbiguousInput, NoImages, listing
from ..formats.contents import NUMERIC, Contents, StoredArray, stacked
from .roles import in_role_order, look_like_absorption, roles_by_name

FEWEST_FRAMES = 5


@dataclass(frozen=True)
class ChosenArrays:
    """The arrays to read: one, or one for each role. `label` is the value of `dataset` that chooses them."""

    names: tuple[str, ...]
    label: str | None
    candidates: tuple[str, ...]
    looks_like_absorption: bool = False


def with_numbered_joined(contents: Contents) -> dict[str, StoredArray]:
    """The arrays of a file, and its numbered images joined: "shot_*" for shot_1, shot_2 and so on."""
    arrays = dict(contents.arrays)
    families = defaultdict(list)
    for name in sorted(arrays, key=natural_key):
        if _rank(arrays[name]) < 3 and not arrays[name].problem:
            families[pattern(name + ".x")].append(name)
    for family, names in families.items():
        if len(names) >= FEWEST_FRAMES and (array := stacked([arrays[name] for name in names])):
            for name in names:
                del arrays[name]
            arrays[family] = array
    return arrays


def _rank(array: StoredArray) -> int:
    """3 for a stack, 2 for an image, 1 for any other matrix, else 0."""
    sides = array.sides
    if len(sides) < 2 or 0 in sides or array.data.dtype.kind not in NUMERIC + "c":
        return 0
    return 3 if len(sides) > 2 and sides[2] >= FEWEST_FRAMES else 2 if sides[1] >= 4 else 1


def choose(
    file: str, arrays: dict[str, StoredArray], all_images: bool, dataset: str | None, absorption: bool
) -> ChosenArrays:
    if list(arrays) == [""]:
        if not _rank(arrays[""]) and arrays[""].data.dtype.kind in NUMERIC:
            cause = f"holds an array of shape {arrays[''].data.shape}, which is no image"
            raise NoImages(file, cause, "save the stack as frames × rows × columns")
        return ChosenArrays(("",), None, ())
    ranks = {name: 3 if all_images else _rank(arrays[name]) for name in sorted(arrays, key=natural_key)}
    best = max([1, *ranks.values()])
    offered = names = [name for name, rank in ranks.items() if rank == best]
    if dataset is not None:
        wanted = dataset.strip("/")
        found = [name for name in ranks if name == wanted] or [
            n for n in ranks if f"/{wanted}/" in f"/{n}/" or not wanted
        ]
        names = [name for name in found if ranks[name] == max(map(ranks.__getitem__, found))]
        if not names and offered:
            raise NoImages(file, f"has no dataset {dataset!r}", f"set --dataset to one of {listing(offered)}")
    if not names:
        problems = (array.problem for array in arrays.values() if array.problem)
        raise next(problems, NoImages(file, "holds no array of images", "choose the file with the frames"))

    siblings = defaultdict(list)
    for name in offered:
        siblings[name.rpartition("/")[0] or "/"].append(name)
    shots = {folder: members for folder, members in siblings.items() if _is_shot(members, arrays, absorption)}
    folder_of = {name: folder for folder, members in shots.items() for name in members}

    def labels(names: list[str]) -> list[str]:
        return list(dict.fromkeys(folder_of.get(name, name) if absorption else name for name in names))

    candidates, choices = tuple(labels(offered)), labels(names)
    if absorption and (complete := [label for label in choices if label in shots]):
        choices = complete
    elif len(names) > 1 and len({folder_of.get(name, name) for name in names}) == 1:
        choices = in_role_order(names)[:1]  # The atoms, with a hint that absorption is off.
    if len(choices) > 1:
        message = (
            f"{file} holds several arrays that could be the images ({listing(choices, 20)}); choose with --dataset."
        )
        shapes = {label: "×".join(map(str, arrays[shots.get(label, [label])[0]].data.shape)) for label in choices}
        raise AmbiguousInput(message, "dataset", {f"{label} ({shapes[label]})": label for label in choices})
    (label,) = choices
    if label in shots:
        return ChosenArrays(tuple(in_role_order(shots[label])), label, candidates, True)
    return ChosenArrays((label,), label, candidates, label in folder_of)


def _is_shot(names: list[str], arrays: dict[str, StoredArray], absorption: bool) -> bool:
    """Whether these arrays of one group are the frames of an absorption shot."""
    shapes = {arrays[name].data.shape for name in names if not arrays[name].problem}
    if not 2 <= len(names) <= 6 or len(shapes) > 1:
        return False
    return look_like_absorption(names) or (
        absorption and (len(names) > 2 or len(arrays[names[0]].sides) < 3 or _pair(names))
    )


def _pair(names: list[str]) -> bool:
    return roles_by_name(names) is not None
