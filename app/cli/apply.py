"""`pspr apply`"""

import signal
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pspr_core import PSPRError, Result, Shots, apply, load_result, load_shots
from pspr_core.derived import join_shots
from pspr_core.io import counted, listing

from ..export.tables import write_new_shots
from ..state.folder_watcher import FolderWatcher, reading_options
from .flags import READING, given
from .outputs import check_output
from .terminal import complain, progress_bar, say

_POLL_SECONDS = 0.3


def run(flags: Namespace) -> None:
    check_output(flags.out, (".csv",), [flags.result, *flags.inputs, flags.dark, flags.table])
    result = load_result(flags.result)
    options = reading_options(result, given(flags, READING))
    if flags.watch:
        folders = {folder.resolve(): folder for folder in flags.inputs}
        outermost = [folder for real, folder in folders.items() if not folders.keys() & set(real.parents)]
        watchers = [FolderWatcher(folder, result, options, ignore=[flags.out]) for folder in outermost]
        shots = _watch(result, watchers, flags.out)
        if shots is None:
            say("No shot came, so nothing was written.")
            return
    else:
        with progress_bar() as progress:
            stack = load_shots(flags.inputs, **options, progress=progress)
            shots = apply(result, stack, progress=progress)
        for note in stack.notes:
            say(f"Note: {note}")
    write_new_shots(result, shots, flags.out)
    flagged = [name for name, bad in zip(shots.names, shots.flagged, strict=True) if bad]
    say(f"Wrote {counted(len(shots.names), 'shot')} to {flags.out}; {len(flagged)} flagged{':' if flagged else '.'}")
    if flagged:
        say(f"  {listing(flagged)}")


def _watch(result: Result, watchers: list[FolderWatcher], out: Path) -> Shots | None:
    shots: Shots | None = None
    told, unsaved, failure = dict.fromkeys(watchers, 0), False, ""
    with _stop_requests() as stop:
        say(f"Watching {', '.join(str(watcher.folder) for watcher in watchers)} (press Ctrl+C to stop)")
        while not stop:
            new = [found for watcher in watchers if (found := watcher.poll())]
            if new:
                shots, unsaved = join_shots([shots, *new] if shots else new), True
            if shots and unsaved:
                try:
                    write_new_shots(result, shots, out)
                    unsaved, failure = False, ""
                except PSPRError as error:  # a spreadsheet may hold the file for a while, so try again
                    if str(error) != failure:
                        complain(failure := str(error))
            for found in new:
                _say_shots(found, result)
            for watcher in watchers:
                for problem in watcher.problems[told[watcher] :]:
                    complain(problem)
                told[watcher] = len(watcher.problems)
            time.sleep(_POLL_SECONDS)
    return shots


def _say_shots(shots: Shots, result: Result) -> None:
    for index, name in enumerate(shots.names):
        line = f"{name}  θ = {shots.theta[index]:+.4f} ± {shots.theta_std[index]:.4f} rad"
        if shots.flagged[index]:
            past = [
                f"{figure.replace('_', ' ')} {value:.3g} is past {limit:.3g}"
                for figure, limit in vars(result.health.thresholds).items()
                if (value := abs(getattr(shots.health, figure)[index])) > limit
            ]
            line += f"  WARNING: {', '.join(past) or 'the frame is empty'}"
        say(line)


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
