"""How an input is going to be read: its files, and the place of each frame in a shot."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._blocks.store import BLOCK_BYTES
from ...errors import PSPRError
from ...progress import Progress
from ..absorption import IMAGE
from ..common.limits import Limits
from ..common.problems import Unreadable, counted
from ..formats.contents import different_sizes
from ..formats.registry import TEXT
from . import grouping, roles
from .axes import MOST_PLANES
from .datasets import FEWEST_FRAMES
from .frame_file import FrameFile, FrameFileOpener
from .gathering import PathLike, as_paths, file_on_disk, gather, named_in_order
from .input_file import InputFile, printable
from .run_files import select

_RHYTHM_FRAMES = 12

FileSet = Sequence[InputFile | None]
"""Files that can be read without any others: one, or one for each role, with None for a missing one."""


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `load` that say how to read."""

    absorption: bool = False
    dataset: str | None = None
    frame_axis: int | None = None
    roles: Sequence[str] | None = None
    dark: PathLike | None = None
    table: PathLike | None = None


@dataclass(frozen=True)
class ShotReader:
    """The shots in one unit. `period` frames in turn make a shot if all roles share one series."""

    files: list[FrameFile]
    roles: tuple[str, ...]
    period: int
    dark: NDArray[Any] | None

    def __len__(self) -> int:
        return self.files[0].series[0].count // self.period

    @property
    def main(self) -> FrameFile:
        """The file that gives the shots their names."""
        return self.files[self.roles.index("atoms") if len(self.files) > 1 else 0]

    def names(self) -> list[str]:
        name = self.main.entry.name
        return [name] if len(self) == 1 else [f"{name}[{index}]" for index in range(len(self))]

    def blocks(self) -> Iterator[tuple[int, int]]:
        series = self.main.series[0]
        widened = max(series.frame_bytes, math.prod(series.frame_shape) * (4 if len(self.roles) > 1 else 1))
        step = max(1, BLOCK_BYTES // (widened * len(self.roles)))
        return ((start, min(start + step, len(self))) for start in range(0, len(self), step))

    def read(self, start: int, stop: int) -> dict[str, NDArray[Any]]:
        """These shots' frames by role."""
        series = [one for file in self.files for one in file.series]
        if self.period > 1:
            block = series[0].read(start * self.period, stop * self.period)
            parts = [block[place :: self.period] for place in range(self.period)]
        else:
            parts = [one.read(start, stop) for one in series]
        frames = {role: part for role, part in zip(self.roles, parts, strict=True) if role != "ignore"}
        return frames if self.dark is None else {**frames, "dark": self.dark}


@dataclass
class ReadPlan:
    """What `load` and `preview` both work from. `model` is an open, sound file that the others must resemble.

    `others` are the files that are no shots.
    """

    name: str
    opener: FrameFileOpener
    model: FrameFile
    units: list[FileSet]
    skipped: list[str]
    others: list[InputFile]
    groups: tuple[str, ...] = ()
    roles: tuple[str, ...] = (IMAGE,)
    period: int = 1
    dark: NDArray[Any] | None = None
    looks_like_absorption: bool = False
    notes: list[str] = field(default_factory=list)

    def beside(self, path: PathLike) -> InputFile:
        """The dark frame or the table, which may lie in one of the archives."""
        (wanted,) = as_paths(path)
        return next((entry for entry in self.others if entry.path == wanted), None) or file_on_disk(wanted)[0]

    @contextmanager
    def open(self, unit: FileSet) -> Iterator[ShotReader]:
        present = [entry for entry in unit if entry]
        if missing := [label for label, entry in zip(self.groups, unit, strict=False) if entry is None]:
            raise Unreadable(present[0].name, f"has no matching {' or '.join(missing)}", "add the missing files")
        with ExitStack() as closing:
            files = [closing.enter_context(self.opener.open(entry)) for entry in present]
            expected, series = self.model.series[0], [one for file in files for one in file.series]
            for one in series:
                (rows, columns), wanted = one.frame_shape, expected.frame_shape
                if self.model.entry.format is TEXT and columns == wanted[1] and rows < wanted[0]:
                    raise Unreadable(one.name, f"is truncated ({rows} of {wanted[0]} rows)")
                if one.frame_shape != wanted:
                    raise different_sizes(one.name, one.frame_shape, expected.name, wanted)
                if (
                    one.count != series[0].count
                    or one.count < self.period
                    or len(series) * self.period != len(self.roles)
                ):
                    cause = f"has {counted(one.count, 'frame')}, which does not fit the roles {','.join(self.roles)}"
                    raise Unreadable(one.name, cause, "check the roles, or turn absorption off")
            yield ShotReader(files, self.roles, self.period, self.dark)


@contextmanager
def planned(paths: list[Path], options: ReadOptions, limits: Limits | None, progress: Progress) -> Iterator[ReadPlan]:
    limits = limits or Limits.from_environment()
    name = printable(paths[0].name) + (f" and {counted(len(paths) - 1, 'more file')}" if len(paths) > 1 else "")
    with ExitStack() as closing:
        found, skipped = gather(paths, closing, limits, progress)
        aside = {os.path.realpath(path) for path in (options.dark, options.table) if path is not None}
        entries = [entry for entry in found if not aside or os.path.realpath(entry.path) not in aside]
        if not entries:
            raise PSPRError(f"{name} holds no image files; choose the folder or the files with the frames.")
        opener = FrameFileOpener(limits, options.dataset or None, options.frame_axis, options.absorption)
        closing.callback(opener.close)
        entries, model, others = select(entries, opener)
        opener.follow(model)
        skipped += [f"{entry.name}: {why}" for entry, why in others.items()]
        entries = named_in_order(entries)
        frames = set(entries)
        rest = [entry for entry in found if entry not in frames]
        plan = ReadPlan(name, opener, model, [[entry] for entry in entries], skipped, rest)
        if options.absorption:
            _arrange(plan, entries, options)
        else:
            plan.looks_like_absorption = _looks_like_absorption(plan, entries)
            if plan.looks_like_absorption:
                plan.notes.append(
                    "These frames look like triples of atoms, probe and dark, but absorption is off; "
                    "turn it on (--absorption) to get optical densities."
                )
        if options.dark is not None:
            plan.dark = _dark_frame(plan, plan.beside(options.dark), limits)
        yield plan


def _means(opener: FrameFileOpener, entries: Sequence[InputFile]) -> list[float]:
    """The mean counts of the first frames, up to the first that cannot be read."""
    means: list[float] = []
    with suppress(Unreadable), np.errstate(all="ignore"):
        for entry in entries:
            if len(means) >= _RHYTHM_FRAMES:
                break
            with opener.open(entry) as opened:
                for series in opened.series:
                    count = 1 if len(opened.series) > 1 else min(series.count, _RHYTHM_FRAMES)
                    step = max(1, BLOCK_BYTES // series.frame_bytes)
                    for start in range(0, count, step):
                        block = series.read(start, min(start + step, count))
                        means += np.mean(np.where(np.isfinite(block), block, 0), axis=(1, 2), dtype=float).tolist()
    return means


def _looks_like_absorption(plan: ReadPlan, entries: list[InputFile]) -> bool:
    if plan.model.choice.looks_like_absorption:
        return True
    named = grouping.by_names([entry.name for entry in entries])
    if named and roles.look_like_absorption(named.labels):
        return True
    if named and len(named.labels) > 2:
        by_name: dict[str | None, InputFile] = {entry.name: entry for entry in entries}
        entries = [by_name[name] for shot in named.shots[:4] if all(shot) for name in shot]
    opener, series = plan.opener, plan.model.series[0]
    if series.may_be_planes:  # What was taken for colour may be atoms, probe and dark.
        opener = FrameFileOpener(opener.limits, opener.dataset, opener.frame_axis, absorption=True)
    means = _means(opener, entries)
    enough = len(means) >= 9 or len(means) == 3 * len(entries)
    return enough and roles.roles_by_brightness(means) in (roles.TRIPLE, roles.TWO_DARKS)


def _arrange(plan: ReadPlan, entries: list[InputFile], options: ReadOptions) -> None:
    """Find the groups of an absorption run, and their roles."""
    given = roles.checked_roles(options.roles) if options.roles else None
    series, names = plan.model.series[0], [entry.name for entry in entries]
    by_name: dict[str | None, InputFile] = {entry.name: entry for entry in entries}
    named = grouping.by_names(names)
    # Files of several frames hold whole shots, unless their names say otherwise.
    if named and series.count > 1 and not (roles.roles_by_name(named.labels) and series.count >= FEWEST_FRAMES):
        named = named if roles.look_like_absorption(named.labels) else None
    guess = None
    if len(plan.model.series) > 1:  # one dataset for each role
        plan.groups = tuple(name.rpartition("/")[2] for name in plan.model.choice.names)
        guess = roles.roles_by_name(plan.groups)
        means = _means(plan.opener, [plan.model.entry])
    elif named:  # one file for each role
        plan.groups, plan.units = named.labels, [[by_name.get(name) for name in shot] for shot in named.shots]
        guess = roles.roles_by_name(plan.groups)
        whole = [entry for unit in plan.units if all(unit) for entry in unit if entry]
        means = _means(plan.opener, whole) if series.count == 1 else []
    else:  # the roles in turn
        planes = series.planes if series.planes > 1 else series.count
        if 1 < planes <= MOST_PLANES and not (given and series.planes == 1 and len(entries) == 1):
            plan.groups = tuple(f"plane {place + 1}" for place in range(planes))
        means = _means(plan.opener, entries if series.count == 1 else [plan.model.entry])
    if given and plan.groups and len(given) != len(plan.groups):
        raise PSPRError(
            f"{plan.name} has {len(plan.groups)} groups of frames ({', '.join(plan.groups)}), but {len(given)} roles "
            "were given; give --roles one for each group."
        )
    groups = len(plan.groups) or None
    plan.roles = (
        given
        or guess
        or roles.roles_by_brightness(means, groups)
        or roles.usual_roles(plan.name, groups, series.count if series.count > 1 else len(entries))
    )
    plan.looks_like_absorption = True
    if len(plan.model.series) == 1 and not named:
        if series.count == 1:
            turns = grouping.in_turn(names, len(plan.roles))
            plan.groups, plan.units = turns.labels, [[by_name.get(name) for name in shot] for shot in turns.shots]
        else:
            plan.period = len(plan.roles)
            plan.groups = plan.groups or tuple(f"frame {place + 1} of {plan.period}" for place in range(plan.period))
    first = dict(zip(plan.roles, means, strict=False))
    if first.get("dark", first.get("probe_dark", -math.inf)) > first.get("probe", math.inf):
        plan.notes.append("The dark frame is brighter than the probe frame; check the roles (--roles).")


def _dark_frame(plan: ReadPlan, entry: InputFile, limits: Limits) -> NDArray[Any]:
    """One dark for the whole run. Several frames in its file are averaged."""
    if any(role.endswith("dark") for role in plan.roles):
        raise PSPRError(f"Each shot has its own dark frame; drop {entry.name} (--dark) or set their role to ignore.")
    with FrameFileOpener(limits, None, None, absorption=False).open(entry) as opened:
        series, model = opened.series[0], plan.model.series[0]
        if series.frame_shape != model.frame_shape:
            raise different_sizes(f"the dark {entry.name}", series.frame_shape, model.name, model.frame_shape)
        total = np.zeros((1, *series.frame_shape))
        with np.errstate(all="ignore"):
            for index in range(series.count):
                total += (frame := series.read(index, index + 1))
            return (total / series.count).astype(np.result_type(frame.dtype, np.float32))
