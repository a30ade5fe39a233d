"""Make a `ReadPlan` from paths: gather the files, select the run, and arrange its shots."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import AmbiguousInput, PSPRError, Remedy
from ...method import FEWEST_FRAMES
from ...quality.messages import finding, in_one_sentence
from ...types import Progress
from ...wording import counted, dimensions
from ..common.limits import Limits
from ..common.names import pattern, printable
from ..common.problems import Unreadable, different_sizes_error
from . import series
from .absorption_layout import arrange_shots, looks_like_absorption
from .axis_guess import MOST_PLANES
from .frame_file import FrameFileOpener
from .frame_reader import in_parts
from .gathering import gather, named_in_order
from .input_file import InputFile
from .plan import ReadOptions, ReadPlan
from .roles import COLOURS, ShotKind, explain_invalid_roles
from .run_files import select_run


@contextmanager
def open_plan(paths: list[Path], options: ReadOptions, limits: Limits | None, progress: Progress) -> Iterator[ReadPlan]:
    """Yield the plan for reading these paths. Its archives and exemplar stay open within the `with` block."""
    limits = limits or Limits.from_environment()
    name = printable(paths[0].name) + (f" and {counted(len(paths) - 1, 'more file')}" if len(paths) > 1 else "")
    with ExitStack() as closing:
        found, skipped = gather(paths, closing, limits, progress)
        side_paths = {os.path.realpath(path) for path in (options.dark, options.table) if path is not None}
        candidates = [file for file in found if not side_paths or os.path.realpath(file.path) not in side_paths]
        if not candidates:
            raise PSPRError(f"{name} holds no image files; choose the folder or the files with the frames.")
        if options.match:
            candidates = _matching(name, candidates, options.match, skipped)

        kind = options.kind
        split = options.checked_split
        opener = FrameFileOpener(limits, options.dataset or None, options.frame_axis, kind, split)
        closing.callback(opener.close)
        files, exemplar, why_skipped = select_run(candidates, opener)
        opener.follow(exemplar)
        skipped += [f"{file.name}: {why}" for file, why in why_skipped.items()]
        files = named_in_order(files)  # Without the skipped ones, they may share a deeper folder.
        in_run = {one.path for file in files for one in (file, *file.beside)}
        others = [file for file in found if file.path not in in_run]
        plan = ReadPlan(name, opener, exemplar, [[file] for file in files], skipped, others)

        plan.looks_like_absorption = kind is ShotKind.ABSORPTION or (
            kind in (ShotKind.UNSPECIFIED, ShotKind.ONE_FRAME) and looks_like_absorption(plan, files)
        )
        if not options.match:
            _ask_if_several_series(plan, files, paths)
        if kind is ShotKind.UNSPECIFIED:
            plan.question = colour_question(plan, options.given_roles)
        if kind.has_roles:
            arrange_shots(plan, files, options.given_roles)
        elif plan.looks_like_absorption:
            plan.notes.append(in_one_sentence(finding("absorption_off")))
        elif 1 < exemplar.first.planes <= MOST_PLANES:
            dataset = "/".join(filter(None, [exemplar.chosen.label, "plane"]))
            plan.notes.append(
                f"The array has a fourth axis of {exemplar.first.planes} planes, which are read in turn; if they are "
                f"cameras or ports, set the dataset to '{dataset} 1' or to '{dataset} 1+{dataset} 2'."
            )
        plan.notes += _unused_option_notes(plan, options)
        if options.dark is not None:
            plan.dark = _dark_frame(plan, plan.side_file(options.dark), limits)
        yield plan


def _unused_option_notes(plan: ReadPlan, options: ReadOptions) -> Iterator[str]:
    """Yield a note for each option that has no effect.

    These are not errors, since programs pass the same roles and split with absorption on and off.
    """
    if options.kind is ShotKind.UNSPECIFIED and options.given_roles:
        cause, remedy = explain_invalid_roles(options.given_roles)
        yield f"{cause}, so they are not used; {remedy}."
    if options.kind is ShotKind.COLOURS and plan.exemplar.first.axes.colour is None:
        yield "The frames have no colours to average, so the roles are not used; leave them out."
    if options.split is not None and not options.kind.has_roles:
        yield "The frames are not split, since their parts have no roles; give roles, or turn absorption on."


def _matching(name: str, files: list[InputFile], match: str, skipped: list[str]) -> list[InputFile]:
    """Return the files that match the pattern, and add the others to `skipped`."""
    if not (chosen := series.matching(files, match)):
        raise series.no_match_error(name, match)
    taken = {one.path for file in chosen for one in (file, *file.beside)}
    or_unpaired = ", or without a partner" if chosen[0].beside else ""
    skipped += [f"{file.name}: not among {match}{or_unpaired}" for file in files if file.path not in taken]
    return chosen


def _ask_if_several_series(plan: ReadPlan, files: list[InputFile], given: list[Path]) -> None:
    """Raise `AmbiguousInput` if the names suggest several series, such as two cameras or ports."""

    def frames_in(file: InputFile) -> int:
        with suppress(PSPRError), plan.opener.open(file) as opened:
            return opened.first.count
        return 1

    names = [file.name for file in files]
    ask = partial(series.ask_if_several, plan.name, files, frames_in=frames_in)
    has_roles = plan.opener.kind.has_roles or plan.looks_like_absorption
    # Channels and small numbers may mark the roles, unless words or the files' own arrays and planes do.
    numbers_are_free = not has_roles or len(set(map(pattern, names))) > 1 or len(plan.exemplar.readers) > 1
    ask(series.marked_series(names, with_channels=numbers_are_free))
    if numbers_are_free:
        ask(series.numbered_series(names))
    stacks_were_named = plan.exemplar.first.count >= FEWEST_FRAMES and {file.path for file in files} <= set(given)
    if not has_roles and not stacks_were_named:
        ask(series.worded_series(names))


def _dark_frame(plan: ReadPlan, file: InputFile, limits: Limits) -> NDArray[Any]:
    """Return the dark for the whole run, as (parts, rows, columns). Several frames in its file are averaged."""
    if any(role.endswith("dark") for role in plan.roles):
        drop = f"drop {file.name}"
        or_else = "or set their role to ignore"
        remedy = Remedy(f"{drop} (", "dark", f") {or_else}", on_page=f"{drop} {or_else}")
        raise PSPRError("Each shot has its own dark frame", remedy=remedy)
    with FrameFileOpener(limits, dataset=None, frame_axis=None, kind=ShotKind.UNSPECIFIED).open(file) as opened:
        reader = opened.first
        expected = plan.exemplar.first
        if plan.opener.split and reader.frame_shape != expected.frame_shape:
            reader = in_parts(reader, plan.opener.split)
        if reader.frame_shape != expected.frame_shape:
            raise different_sizes_error(
                f"the dark {file.name}", reader.frame_shape, expected.name, expected.frame_shape
            )
        parts = reader.count // opened.first.count
        total = np.zeros((parts, *reader.frame_shape))
        with np.errstate(all="ignore"):
            for index in range(0, reader.count, parts):
                frame = reader.read(index, index + parts)
                total += frame
            return (total / opened.first.count).astype(np.result_type(frame.dtype, np.float32))


def colour_question(plan: ReadPlan, unused_roles: tuple[str, ...]) -> AmbiguousInput | None:
    """Return the question whether three or four planes are colours or exposures, or None if that is clear.

    It applies if the user gave no roles, or only `unused_roles`, which do not form a shot.
    """
    reader = plan.exemplar.first
    if reader.axes.colour is None or not reader.axes.is_colour_assumed or _has_equal_planes(plan):
        return None
    count = reader.data.shape[reader.axes.colour]
    spare = ("ignore",) * (count - 2)
    ways = [(*spare, "atoms", "dark"), ("atoms", "dark", *spare)]
    choices = {COLOURS: (COLOURS,), **{", ".join(way): way for way in ways}, "each a shot of its own": ("atoms",)}
    if unused_roles:
        cause, advice = explain_invalid_roles(unused_roles)
        return AmbiguousInput(f"{cause}; {advice}.", "roles", choices)
    return AmbiguousInput(
        f"The {count} planes of {reader.name} ({dimensions(reader.data.shape)}) could be colours or exposures",
        choices=choices,
        remedy=Remedy(
            "set ",
            "roles",
            f" to {COLOURS} or to a role for each plane, such as {' '.join(ways[0])}, or turn absorption on",
            on_page="choose, or turn absorption on",
        ),
    )


def _has_equal_planes(plan: ReadPlan) -> bool:
    """Return whether a grey image was saved three times. Exposures differ at least by noise, unless they failed."""
    with suppress(Unreadable), plan.opener.without_colours().open(plan.exemplar.file) as opened:
        first, *others = opened.first.read(0, 3)
        return bool(np.any(first != first.flat[0])) and all(np.array_equal(first, other) for other in others)
    return False
