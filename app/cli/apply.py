"""`pspr apply`"""

import json
import math
import signal
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from pspr_core import PSPRError, Result, Shots, apply, load_result, load_shots
from pspr_core.physics import with_thresholds
from pspr_core.wording import counted, listing

from ..details.shot_tables import join_shots, new_shot_columns
from ..export.tables import write_new_shots
from ..state.folder_watcher import FolderWatcher, reading_options
from .flags import READING, given
from .outputs import check_output
from .terminal import complain, progress_bar, say

_POLL_SECONDS = 0.3


def run(flags: Namespace) -> None:
    if flags.out is not None:
        check_output(flags.out, (".csv",), [flags.result, *flags.inputs, flags.dark, flags.table])
    elif not flags.json:
        raise PSPRError("No output was named; add --out SHOTS.csv, or --json for a line for each shot.")
    result = with_thresholds(load_result(flags.result), dict(flags.threshold))
    options = reading_options(result, given(flags, READING))
    tell = complain if flags.json else say  # a control system reads stdout, which then holds only JSON
    if flags.watch:
        folders = {folder.resolve(): folder for folder in flags.inputs}
        outermost = [folder for real, folder in folders.items() if not folders.keys() & set(real.parents)]
        watchers = [FolderWatcher(folder, result, options, ignore=filter(None, [flags.out])) for folder in outermost]
        shots = _watch(result, watchers, flags.out, flags.json)
        if shots is None:
            tell("No shot came, so nothing was written.")
            return
    else:
        with progress_bar() as progress:
            stack = load_shots(flags.inputs, **options, progress=progress)
            shots = apply(result, stack, progress=progress)
        for note in stack.notes:
            tell(f"Note: {note}")
        if flags.json:
            _say_json(shots, result, 0)
    if flags.out is None:
        return
    write_new_shots(result, shots, flags.out)
    flagged = [name for name, bad in zip(shots.names, shots.flagged, strict=True) if bad]
    tell(f"Wrote {counted(len(shots.names), 'shot')} to {flags.out}; {len(flagged)} flagged{':' if flagged else '.'}")
    if flagged:
        tell(f"  {listing(flagged)}")


def _watch(result: Result, watchers: list[FolderWatcher], out: Path | None, as_json: bool) -> Shots | None:
    shots: Shots | None = None
    told, unsaved, failure = dict.fromkeys(watchers, 0), False, ""
    with _stop_requests() as stop:
        folders = ", ".join(str(watcher.folder) for watcher in watchers)
        (complain if as_json else say)(f"Watching {folders} (press Ctrl+C to stop)")
        while not stop:
            new, before = [found for watcher in watchers if (found := watcher.poll())], len(shots.names) if shots else 0
            if new:
                shots, unsaved = join_shots([shots, *new] if shots else new), True
            if shots and unsaved and out:
                try:
                    write_new_shots(result, shots, out)
                    unsaved, failure = False, ""
                except PSPRError as error:  # a spreadsheet may hold the file for a while, so try again
                    if str(error) != failure:
                        complain(failure := str(error))
            if new and as_json:
                _say_json(join_shots(new), result, before)
            elif new:
                _say_shots(join_shots(new), result)
            for watcher in watchers:
                for problem in watcher.problems[told[watcher] :]:
                    complain(problem)
                told[watcher] = len(watcher.problems)
            time.sleep(_POLL_SECONDS)
    return shots


def _past_thresholds(shots: Shots, result: Result, index: int) -> dict[str, str]:
    """In words, by the health figure's name."""
    return {
        figure: f"{figure.replace('_', ' ')} {value:.3g} is past {limit:.3g}"
        for figure, limit in vars(result.health.thresholds).items()
        if (value := abs(getattr(shots.health, figure)[index])) > limit
    }


def _say_shots(shots: Shots, result: Result) -> None:
    for index, name in enumerate(shots.names):
        line = f"{name}  θ = {shots.theta[index]:+.4f} ± {shots.theta_std[index]:.4f} rad"
        if shots.flagged[index]:
            line += f"  WARNING: {', '.join(_past_thresholds(shots, result, index).values()) or 'the frame is empty'}"
        say(line)


def _say_json(shots: Shots, result: Result, first_frame: int) -> None:
    """Each shot's row of the table. JSON has no NaN, so a number that is missing is null."""
    columns = {name: np.asarray(column).tolist() for name, column in new_shot_columns(result, shots).items()}
    for index, cells in enumerate(zip(*columns.values(), strict=True)):
        known = (None if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in cells)
        row = dict(zip(columns, known, strict=True))
        row |= {"frame": first_frame + index, "past_threshold": list(_past_thresholds(shots, result, index))}
        say(json.dumps(row))


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Collects SIGINT and SIGTERM, so that the shot in hand still reaches the file."""
    requests: list[int] = []
    earlier = {
        number: signal.signal(number, lambda number, _: requests.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield requests
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
