"""The steps from paths to a plan: gather the files, select the run, arrange its shots."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import PSPRError, Remedy
from ...progress import Progress
from ...stack import TRIPLES
from ..common.limits import Limits
from ..common.names import printable
from ..common.problems import different_sizes
from ..common.wording import counted
from .absorption_layout import arrange_shots, looks_like_absorption
from .frame_file import FrameFileOpener
from .gathering import gather, named_in_order
from .input_file import InputFile
from .plan import ReadOptions, ReadPlan
from .run_files import select_run


@contextmanager
def planned(paths: list[Path], options: ReadOptions, limits: Limits | None, progress: Progress) -> Iterator[ReadPlan]:
    """A plan, whose archives and exemplar stay open within the `with` block."""
    limits = limits or Limits.from_environment()
    name = printable(paths[0].name) + (f" and {counted(len(paths) - 1, 'more file')}" if len(paths) > 1 else "")
    with ExitStack() as closing:
        found, skipped = gather(paths, closing, limits, progress)
        side_paths = {os.path.realpath(path) for path in (options.dark, options.table) if path is not None}
        candidates = [file for file in found if not side_paths or os.path.realpath(file.path) not in side_paths]
        if not candidates:
            raise PSPRError(f"{name} holds no image files; choose the folder or the files with the frames.")

        opener = FrameFileOpener(limits, options.dataset or None, options.frame_axis, options.absorption)
        closing.callback(opener.close)
        files, exemplar, why_skipped = select_run(candidates, opener)
        opener.follow(exemplar)
        skipped += [f"{file.name}: {why}" for file, why in why_skipped.items()]
        files = named_in_order(files)  # Without the skipped ones, they may share a deeper folder.
        in_run = set(files)
        others = [file for file in found if file not in in_run]
        plan = ReadPlan(name, opener, exemplar, [[file] for file in files], skipped, others)

        if options.absorption:
            arrange_shots(plan, files, options.roles)
        elif looks_like_absorption(plan, files):
            plan.looks_like_absorption = True
            plan.notes.append(f"{TRIPLES}; turn it on (--absorption) to get optical densities.")
        if options.dark is not None:
            plan.dark = _dark_frame(plan, plan.side_file(options.dark), limits)
        yield plan


def _dark_frame(plan: ReadPlan, file: InputFile, limits: Limits) -> NDArray[Any]:
    """One dark for the whole run, of the shape (1, rows, columns). Several frames in its file are averaged."""
    if any(role.endswith("dark") for role in plan.roles):
        drop, or_else = f"drop {file.name}", "or set their role to ignore"
        remedy = Remedy(f"{drop} (", "dark", f") {or_else}", on_page=f"{drop} {or_else}")
        raise PSPRError("Each shot has its own dark frame", remedy=remedy)
    with FrameFileOpener(limits, dataset=None, frame_axis=None, absorption=False).open(file) as opened:
        reader, expected = opened.first, plan.exemplar.first
        if reader.frame_shape != expected.frame_shape:
            raise different_sizes(f"the dark {file.name}", reader.frame_shape, expected.name, expected.frame_shape)
        total = np.zeros((1, *reader.frame_shape))
        with np.errstate(all="ignore"):
            for index in range(reader.count):
                frame = reader.read(index, index + 1)
                total += frame
            return (total / reader.count).astype(np.result_type(frame.dtype, np.float32))
