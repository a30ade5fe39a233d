"""Find how the atoms, probe and dark frames of a run are spread over files, arrays and parts of a frame."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..._engine.store import BLOCK_BYTES
from ...errors import AmbiguousInput, PSPRError, Remedy
from ...method import FEWEST_FRAMES
from ..common.problems import Unreadable
from . import grouping, roles
from .axis_guess import MOST_PLANES
from .frame_file import FrameFileOpener
from .input_file import InputFile
from .plan import FileSet, ReadPlan
from .roles import ShotKind
from .shadows import Thumbnail, has_shadow, likely_split, thumbnail

SPLITS = {
    "whole frames": (1, 1),
    "top and bottom halves": (2, 1),
    "left and right halves": (1, 2),
    "thirds from top to bottom": (3, 1),
    "thirds from left to right": (1, 3),
}
_SAMPLED_FRAMES = 12  # whole shots, whether they have two, three or four frames
_FEWEST_SAMPLED_FRAMES = 9  # three triples; fewer may be bright, bright, dark by chance


def looks_like_absorption(plan: ReadPlan, files: list[InputFile]) -> bool:
    """Return whether names or periodic brightness suggest absorption imaging, in a run that is read without it."""
    if plan.exemplar.chosen.looks_like_absorption:
        return True
    named = grouping.by_names([file.name for file in files])
    if named and roles.look_like_absorption(named.labels):
        return True
    if named and len(named.labels) > 2:
        files = _files_of_complete_shots(_file_sets(named, files)[: _SAMPLED_FRAMES // len(roles.TRIPLE)])
    # What was taken for colour may be atoms, probe and dark.
    opener = plan.opener.without_colours() if plan.exemplar.first.axes.may_be_colour else plan.opener
    means = _means(_first_frames(opener, files))
    enough = len(means) >= _FEWEST_SAMPLED_FRAMES or len(means) == len(roles.TRIPLE) * len(files)
    return enough and roles.roles_by_brightness(means) in (roles.TRIPLE, roles.TWO_DARKS)


def arrange_shots(plan: ReadPlan, files: list[InputFile], given: tuple[str, ...]) -> None:
    """Fill in the plan's groups of frames and their roles, and regroup its files into shots."""
    reader = plan.exemplar.first
    first_files, interleaved = _find_groups(plan, files, bool(given))
    frames = _first_frames(plan.opener, first_files)

    group_count = len(plan.groups) or None
    if given and group_count and len(given) != group_count:
        raise PSPRError(
            f"{plan.name} has {group_count} groups of frames ({', '.join(plan.groups)}), but {len(given)} roles "
            "were given",
            remedy=Remedy("give ", "roles", " one for each group", on_page="give one role for each group"),
        )
    stated = given or (None if interleaved or plan.period > 1 else roles.roles_by_name(plan.groups))
    by_brightness = None if stated else _roles_from_pixels(frames, group_count)
    if not given and plan.opener.split is None and not _shows_shadow(frames, stated or by_brightness):
        _ask_if_split(plan, frames)
    parts = plan.opener.parts
    count = reader.count if reader.count > 1 else len(files)
    plan.roles = (
        stated or by_brightness or roles.usual_roles(plan.name, group_count or (parts if parts > 1 else None), count)
    )

    if interleaved and reader.count == 1:
        turns = grouping.in_turn([file.name for file in files], len(plan.roles))
        plan.groups = turns.labels
        plan.file_sets = _file_sets(turns, files)
    elif interleaved:
        plan.period = len(plan.roles)
        noun = "part" if parts > 1 else "frame"
        plan.groups = plan.groups or tuple(f"{noun} {place + 1} of {plan.period}" for place in range(plan.period))
    if plan.opener.kind is ShotKind.ABSORPTION:
        _check_roles(plan, frames, may_swap=not stated)
    else:
        _check_fluorescence_roles(plan, frames)


def _find_groups(plan: ReadPlan, files: list[InputFile], has_roles: bool) -> tuple[list[InputFile], bool]:
    """Set the groups that the layout fixes. Return the first shots' files, and whether the roles are interleaved."""
    exemplar = plan.exemplar
    reader = plan.exemplar.first
    parts = plan.opener.parts
    named = _grouped_by_names(files, reader.count // parts, plan.opener.kind)
    if len(exemplar.readers) == 1 and not named:
        planes = reader.planes if reader.planes > 1 else reader.count
        is_short_stack = has_roles and reader.planes == 1 and len(files) == 1  # whose period the given roles set
        if 1 < planes <= MOST_PLANES and not is_short_stack:
            plan.groups = tuple(f"{'part' if parts > 1 else 'plane'} {place + 1}" for place in range(planes))
        return files if reader.count <= MOST_PLANES else [exemplar.file], True
    if named and len(exemplar.readers) == 1:  # one file for each role
        plan.groups = named.labels
        plan.file_sets = _file_sets(named, files)
        first_files = _files_of_complete_shots(plan.file_sets) if reader.count == parts else []
    else:  # one dataset for each role
        plan.groups = tuple(name.rpartition("/")[2] for name in exemplar.chosen.names)
        first_files = [exemplar.file]
    if parts > 1:
        plan.groups = tuple(f"{group}, part {place + 1}" for group in plan.groups for place in range(parts))
        plan.period = parts
    return first_files, False


def _roles_from_pixels(frames: list[Thumbnail], group_count: int | None) -> tuple[str, ...] | None:
    """Return the roles from the frames' periodic brightness or, for pairs without a dark, their shadow; else None."""
    by_brightness = roles.roles_by_brightness(_means(frames), group_count)
    if group_count in (None, 2) and len(frames) > 1 and not _shows_shadow(frames, by_brightness):
        # Under a deep shadow, the atoms of a pair pass for darks. Unlike darks, they are fully lit somewhere.
        for atoms, probes in ((frames[::2], frames[1::2]), (frames[1::2], frames[::2])):
            is_lit = all(
                np.any(one > 0.9 * other, where=other >= other.mean())
                for one, other in zip(atoms, probes, strict=False)
            )
            if is_lit and has_shadow(atoms, probes, surely=True):
                return roles.PAIR
    return by_brightness


def _lit_frames(frames: list[Thumbnail], shot_roles: Sequence[str]) -> tuple[list[Thumbnail], list[Thumbnail]]:
    """Return the atoms and the probe thumbnails of each complete shot, minus their darks."""
    period = len(shot_roles)
    shots = [
        dict(zip(shot_roles, frames[end - period : end], strict=True)) for end in range(period, len(frames) + 1, period)
    ]
    atoms, probes = (
        [shot[role] - shot.get(f"{role}_dark", shot.get("dark", 0)) for shot in shots] for role in roles.PAIR
    )
    return atoms, probes


def _shows_shadow(frames: list[Thumbnail], shot_roles: Sequence[str] | None) -> bool:
    """Return whether, with these roles, either the atoms or the probe frames show a shadow."""
    atoms, probes = _lit_frames(frames, shot_roles) if shot_roles else ([], [])
    return has_shadow(atoms, probes, surely=True) or has_shadow(probes, atoms, surely=True)


def _ask_if_split(plan: ReadPlan, frames: list[Thumbnail]) -> None:
    """Raise `AmbiguousInput` if each frame seems to hold both the atoms and the probe."""
    split = likely_split(frames)
    if split and not np.any(np.remainder(plan.exemplar.first.frame_shape, split)):
        choices = {label: way for label, way in reversed(SPLITS.items()) if way in (split, (1, 1))}
        raise AmbiguousInput(
            f"The frames of {plan.name} seem to hold both atoms and probe, as {next(iter(choices))}",
            choices=choices,
            remedy=Remedy("set ", "split", " to {} by {} parts, or to 1 by 1 if they do not".format(*split), "choose"),
        )


def _check_roles(plan: ReadPlan, frames: list[Thumbnail], may_swap: bool) -> None:
    """Add a note if the brightness or the shadow contradicts the roles. With `may_swap`, swap atoms and probe."""
    first_shot = dict(zip(plan.roles, _means(frames), strict=False))
    atoms, probes = _lit_frames(frames, plan.roles)
    if first_shot.get("dark", first_shot.get("probe_dark", -math.inf)) > first_shot.get("probe", math.inf):
        plan.notes.append("The dark frame is brighter than the probe frame; check the roles.")
    elif has_shadow(probes, atoms) and may_swap:
        other = {"atoms": "probe", "probe": "atoms", "atoms_dark": "probe_dark", "probe_dark": "atoms_dark"}
        plan.roles = tuple(other.get(role, role) for role in plan.roles)
        plan.notes.append("The shadow is in the second lit frame of each shot, so the first is taken as the probe.")
    elif has_shadow(probes, atoms):
        plan.notes.append("The shadow is in the probe frame, so the densities are negative; check the roles.")


def _check_fluorescence_roles(plan: ReadPlan, frames: list[Thumbnail]) -> None:
    """Add a note if the names or the brightness contradict the roles.

    Named groups need not be in the order of their exposures, so the roles are easily given in the wrong order.
    """
    period = len(plan.roles)
    means = _means(frames)
    whole_shots = means[: len(means) // period * period]
    light = {role.removeprefix("atoms_"): sum(whole_shots[place::period]) for place, role in enumerate(plan.roles)}
    named = roles.named_roles(plan.groups)
    atoms = plan.roles.index("atoms")
    advice = f"check the roles, which are for {', '.join(plan.groups)} in this order"
    if named[atoms] != "atoms" and ("atoms" in named or named[atoms] == "dark"):
        plan.notes.append(f"The atoms are read from {plan.groups[atoms]}, though the names say otherwise; {advice}.")
    elif light.get("dark", -math.inf) > light["atoms"]:
        plan.notes.append(f"The dark frame is brighter than the atoms frame; {advice}.")


def _grouped_by_names(files: list[InputFile], frames_each: int, kind: ShotKind) -> grouping.Grouping | None:
    """Return the files grouped into shots by name, or None.

    A file of several frames is taken to hold whole shots, unless the names say otherwise.
    """
    named = grouping.by_names([file.name for file in files])
    if named is None or frames_each == 1 or roles.include_a_background(named.labels, kind):
        return named
    one_stack_a_role = frames_each >= FEWEST_FRAMES and roles.roles_by_name(named.labels)
    return named if one_stack_a_role or roles.look_like_absorption(named.labels) else None


def _file_sets(grouped: grouping.Grouping, files: list[InputFile]) -> list[FileSet]:
    """Return the files of each shot, with None for a missing one."""
    by_name: dict[str | None, InputFile] = {file.name: file for file in files}
    return [[by_name.get(name) for name in shot] for shot in grouped.shots]


def _files_of_complete_shots(file_sets: list[FileSet]) -> list[InputFile]:
    """Return the files of the complete shots as one list."""
    return [file for file_set in file_sets if all(file_set) for file in file_set if file]


def _means(frames: list[Thumbnail]) -> list[float]:
    return [float(frame.mean()) for frame in frames]


def _first_frames(opener: FrameFileOpener, files: Sequence[InputFile]) -> list[Thumbnail]:
    """Return thumbnails of the first frames, stopping at the first that cannot be read."""
    frames: list[Thumbnail] = []
    with suppress(Unreadable), np.errstate(all="ignore"):
        for file in files:
            if len(frames) >= _SAMPLED_FRAMES:
                break
            with opener.open(file) as opened:
                for reader in opened.readers:
                    count = opener.parts if len(opened.readers) > 1 else min(reader.count, _SAMPLED_FRAMES)
                    step = max(1, BLOCK_BYTES // reader.frame_bytes)
                    for start in range(0, count, step):
                        frames += map(thumbnail, reader.read(start, min(start + step, count)))
    return frames
