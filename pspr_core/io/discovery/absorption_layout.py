"""How the atoms, probe and dark frames of an absorption run are spread over files and arrays."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..._blocks.store import BLOCK_BYTES
from ...errors import PSPRError, Remedy
from ..common.limits import FEWEST_FRAMES
from ..common.problems import Unreadable
from . import grouping, roles
from .axis_guess import MOST_PLANES
from .frame_file import FrameFileOpener
from .input_file import InputFile
from .plan import FileSet, ReadPlan

_RHYTHM_FRAMES = 12  # whole shots, whether they have two, three or four frames
_FEWEST_RHYTHM_FRAMES = 9  # three triples; fewer may be bright, bright, dark by chance


def looks_like_absorption(plan: ReadPlan, files: list[InputFile]) -> bool:
    """Whether the names or the rhythm of brightness say so, for a run that is read without absorption."""
    if plan.exemplar.chosen.looks_like_absorption:
        return True
    named = grouping.by_names([file.name for file in files])
    if named and roles.look_like_absorption(named.labels):
        return True
    if named and len(named.labels) > 2:
        files = _of_whole_shots(_file_sets(named, files)[: _RHYTHM_FRAMES // len(roles.TRIPLE)])
    opener = plan.opener
    if plan.exemplar.first.may_be_planes:  # What was taken for colour may be atoms, probe and dark.
        opener = FrameFileOpener(opener.limits, opener.dataset, opener.frame_axis, absorption=True)
    means = _mean_counts(opener, files)
    enough = len(means) >= _FEWEST_RHYTHM_FRAMES or len(means) == len(roles.TRIPLE) * len(files)
    return enough and roles.roles_by_brightness(means) in (roles.TRIPLE, roles.TWO_DARKS)


def arrange_shots(plan: ReadPlan, files: list[InputFile], given_roles: Sequence[str] | None) -> None:
    """Fill in the plan's groups of frames and their roles, and regroup its files into shots."""
    given = roles.checked_roles(given_roles) if given_roles else None
    exemplar, reader = plan.exemplar, plan.exemplar.first
    named = _grouped_by_names(files, reader.count)
    in_turn = len(exemplar.readers) == 1 and not named
    if in_turn:
        planes = reader.planes if reader.planes > 1 else reader.count
        is_short_stack = given and reader.planes == 1 and len(files) == 1  # whose period the given roles set
        if 1 < planes <= MOST_PLANES and not is_short_stack:
            plan.groups = tuple(f"plane {place + 1}" for place in range(planes))
        first_files = files if reader.count == 1 else [exemplar.file]
    elif named and len(exemplar.readers) == 1:  # one file for each role
        plan.groups, plan.file_sets = named.labels, _file_sets(named, files)
        first_files = _of_whole_shots(plan.file_sets) if reader.count == 1 else []
    else:  # one dataset for each role
        plan.groups = tuple(name.rpartition("/")[2] for name in exemplar.chosen.names)
        first_files = [exemplar.file]
    means = _mean_counts(plan.opener, first_files)

    group_count = len(plan.groups) or None
    if given and group_count and len(given) != group_count:
        raise PSPRError(
            f"{plan.name} has {group_count} groups of frames ({', '.join(plan.groups)}), but {len(given)} roles "
            "were given",
            remedy=Remedy("give ", "roles", " one for each group", on_page="give one role for each group"),
        )
    plan.roles = (
        given
        or (None if in_turn else roles.roles_by_name(plan.groups))
        or roles.roles_by_brightness(means, group_count)
        or roles.usual_roles(plan.name, group_count, reader.count if reader.count > 1 else len(files))
    )
    plan.looks_like_absorption = True

    if in_turn and reader.count == 1:
        turns = grouping.in_turn([file.name for file in files], len(plan.roles))
        plan.groups, plan.file_sets = turns.labels, _file_sets(turns, files)
    elif in_turn:
        plan.period = len(plan.roles)
        plan.groups = plan.groups or tuple(f"frame {place + 1} of {plan.period}" for place in range(plan.period))
    first_shot = dict(zip(plan.roles, means, strict=False))
    if first_shot.get("dark", first_shot.get("probe_dark", -math.inf)) > first_shot.get("probe", math.inf):
        plan.notes.append("The dark frame is brighter than the probe frame; check the roles (--roles).")


def _grouped_by_names(files: list[InputFile], frames_each: int) -> grouping.Grouping | None:
    """Files of several frames hold whole shots, unless their names say otherwise."""
    named = grouping.by_names([file.name for file in files])
    if named is None or frames_each == 1:
        return named
    one_stack_a_role = frames_each >= FEWEST_FRAMES and roles.roles_by_name(named.labels)
    return named if one_stack_a_role or roles.look_like_absorption(named.labels) else None


def _file_sets(grouped: grouping.Grouping, files: list[InputFile]) -> list[FileSet]:
    by_name: dict[str | None, InputFile] = {file.name: file for file in files}
    return [[by_name.get(name) for name in shot] for shot in grouped.shots]


def _of_whole_shots(file_sets: list[FileSet]) -> list[InputFile]:
    return [file for file_set in file_sets if all(file_set) for file in file_set if file]


def _mean_counts(opener: FrameFileOpener, files: Sequence[InputFile]) -> list[float]:
    """The mean counts of the first frames, up to the first that cannot be read."""
    means: list[float] = []
    with suppress(Unreadable), np.errstate(all="ignore"):
        for file in files:
            if len(means) >= _RHYTHM_FRAMES:
                break
            with opener.open(file) as opened:
                for reader in opened.readers:
                    count = 1 if len(opened.readers) > 1 else min(reader.count, _RHYTHM_FRAMES)
                    step = max(1, BLOCK_BYTES // reader.frame_bytes)
                    for start in range(0, count, step):
                        block = reader.read(start, min(start + step, count))
                        means += np.mean(np.where(np.isfinite(block), block, 0), axis=(1, 2), dtype=float).tolist()
    return means
