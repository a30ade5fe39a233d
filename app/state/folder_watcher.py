"""Following a folder into which an experiment writes its shots."""

import hashlib
import os
import shutil
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from pspr_core import PSPRError, Result, Shots, Stack, apply, load_shots, preview
from pspr_core.io import (
    FORMATS,
    AwaitsImages,
    has_roles,
    is_junk,
    is_result_file,
    natural_key,
    printable,
    promised_by,
    shots_so_far,
    stem,
    suffix,
)
from pspr_core.result import has_fringe

from ..details.shot_tables import join_shots
from .unfinished_frames import any_ends_in_zeros, lacks_its_end

_STILL_SECONDS = 0.2  # a file is read once it has not changed for this long
_PATIENCE_SECONDS = 2.5  # and is called bad if it still fails after this long
_LONG_PATIENCE_SECONDS = 10.0  # for the rest of a shot that is known to be on its way
_USUAL_ROLES = ("atoms", "probe", "dark")  # which a result does not record
_WORK_SECONDS = 1.0  # a backlog is handed over in parts
_RECENT_FILES, _POLLS_A_ROUND = 100, 20  # older files are looked at in turn

_Group = tuple[Path, ...]
_Signature = tuple[int, int, int]


class _Unfinished(PSPRError):
    """A file that can be read, though its writer is not done."""


@dataclass
class _File:
    """`waiting` is when the first change that has not been read yet was seen, and `changed` when the last was."""

    path: Path
    signature: _Signature
    changed: float
    waiting: float | None
    rest_seconds: float = 0  # after a failure, how long it must lie still to be tried once more
    counted: Counter[bytes] = field(default_factory=Counter)


def reading_options(result: Result, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The keywords of `load_shots` for new shots: the result's own, less what belongs to its run alone."""
    saved = result.decomposition.source.options
    return {name: saved[name] for name in saved.keys() - {"table", "simulate"}} | dict(overrides or {})


class FolderWatcher:
    """Measures each shot under `folder` against `result`, once. Making one and polling it both block.

    Parameters
    ----------
    options : keywords of `load_shots` that override those saved in the result.
    skip_existing : pass over the shots that are there now.
    ignore : files that are no shots, such as the caller's own output.

    Attributes
    ----------
    problems : one sentence for each file that gave no shot. The list only grows.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        result: Result,
        options: Mapping[str, Any] | None = None,
        skip_existing: bool = False,
        ignore: Iterable[str | os.PathLike[str]] = (),
    ) -> None:
        self.folder, self.result, self.options = Path(folder).resolve(), result, reading_options(result, options)
        if not self.folder.is_dir():
            raise PSPRError(f"{printable(str(folder))} is not a folder; give the folder that new shots are saved in.")
        if not has_fringe(result):
            raise PSPRError("This result has no fringe to measure new shots against; use one with an ellipse.")
        self._has_roles = has_roles(**self.options)
        self.problems: list[str] = []
        aside = [*ignore, self.options.get("dark"), self.options.get("table")]
        self._ignored = {os.path.realpath(path) for path in aside if path is not None}
        self._files: dict[str, _File] = {}
        self._queue: list[_Group] = []
        self._incomplete: list[tuple[_Group, str, bool]] = []  # with what each lacks, and whether a later one is whole
        self._reported: set[Path] = set()
        self._read: dict[_Signature, Path] = {}
        self._formats: dict[str, str] = {}
        self._polls = 0
        if skip_existing:
            self._skip_existing()

    def poll(self) -> Shots | None:
        """The shots that were finished since the last call, if any. Call it about three times a second."""
        if self._look():
            self._queue = self._waiting_groups()
        found, deadline = [], time.monotonic() + _WORK_SECONDS
        for group in self._queue:
            if time.monotonic() < deadline and (shots := self._measure(group)):
                found.append(shots)
        self._queue = [group for group in self._queue if self._is_waiting(group)]
        self._report_incomplete()
        return join_shots(found) if found else None

    def _skip_existing(self) -> None:
        self._look()
        groups = self._waiting_groups()
        if groups:  # The newest file may grow, so learn which frames it has now.
            newest = max(groups, key=lambda group: self._states(group)[0].signature[1])
            with suppress(PSPRError):
                self._states(newest)[0].counted = Counter(_digests(self._load(newest, is_patient=False)))
        for group in groups:
            self._settle(group)
        self._reported.update(path for group, *_ in self._incomplete for path in group)

    def _look(self) -> bool:
        """Note new, changed and deleted files, and say whether there are any."""
        self._polls += 1
        recent, now, present = set(list(self._files)[-_RECENT_FILES:]), time.monotonic(), set()
        news = False
        for index, name in enumerate(self._list(str(self.folder))):
            present.add(name)
            known = self._files.get(name)
            if known and known.waiting is None and name not in recent and (index + self._polls) % _POLLS_A_ROUND:
                continue
            with suppress(OSError):
                status = os.stat(name)  # noqa: PTH116 - a Path for each file would cost more than the call
                signature = (status.st_size, status.st_mtime_ns, status.st_ino)
                if known is None or known.signature != signature:
                    state = self._files.pop(name, None) or _File(Path(name), signature, now, now)
                    self._files[name] = replace(
                        state, signature=signature, changed=now, waiting=state.waiting or now, rest_seconds=0
                    )
                    news = True
        # Files that were read are remembered: they set the rhythm of the roles, and may come back.
        for name in self._files.keys() - present:
            if self._files[name].waiting is not None and not self._files[name].counted:
                del self._files[name]
                news = True
        return news

    def _list(self, folder: str) -> Iterator[str]:
        try:
            with os.scandir(folder) as listing:
                entries = list(listing)
        except OSError:
            return
        for entry in entries:
            with suppress(OSError):
                if entry.is_symlink() and not Path(os.path.realpath(entry.path)).is_relative_to(self.folder):
                    continue
                if entry.path in self._files:
                    yield entry.path
                elif entry.is_dir(follow_symlinks=False):
                    yield from () if is_junk(Path(entry.name)) else self._list(entry.path)
                elif entry.path not in self._ignored and entry.is_file():
                    yield entry.path

    def _waiting_groups(self) -> list[_Group]:
        """Each format is grouped on its own, so that plots or notes never outvote the first shots."""
        kinds = defaultdict(list)
        for state in self._files.values():
            if state.waiting is not None or self._has_roles:
                kinds[suffix(state.path.name)].append(state)
        groups: list[_Group] = []
        self._incomplete = []
        for kind in sorted(filter(promised_by, kinds), key=lambda kind: FORMATS.index(promised_by(kind))):
            if any(state.waiting is not None for state in kinds[kind]):
                shots = shots_so_far([state.path for state in kinds[kind]], **self.options)
                groups += [group for group, missing in shots if not missing]
                last = max((place for place, (_, missing) in enumerate(shots) if not missing), default=0)
                self._incomplete += [(*shot, place < last) for place, shot in enumerate(shots) if shot[1]]
        return sorted(filter(self._is_waiting, groups), key=lambda group: natural_key(str(group[0]))[0])

    def _report_incomplete(self) -> None:
        for group, missing, is_overtaken in self._incomplete:
            still = time.monotonic() - max(state.changed for state in self._states(group))
            if still >= (_PATIENCE_SECONDS if is_overtaken else _LONG_PATIENCE_SECONDS) and self._reported.isdisjoint(
                group
            ):
                self._report(group[0], PSPRError(f"This shot has no matching {missing} yet; check that it is saved."))

    def _states(self, group: _Group) -> list[_File]:
        return [self._files[str(path)] for path in group]

    def _is_waiting(self, group: _Group) -> bool:
        return any(state.waiting is not None for state in self._states(group))

    def _measure(self, group: _Group) -> Shots | None:
        """The group's frames that have not been counted, if it can be read now."""
        states, now = self._states(group), time.monotonic()
        first, still = states[0], now - max(state.changed for state in states)
        restless = still < _STILL_SECONDS
        if restless and now - (first.waiting or now) < _WORK_SECONDS:
            return None
        if still < min(state.rest_seconds for state in states):
            return None
        if self._is_copy(first):
            self._settle(group, read=False)
            return None
        try:
            stack = self._load(group, is_patient=still < _LONG_PATIENCE_SECONDS)
            digests = _digests(stack)
            # A file that never rests is read as it grows, less the frame that may be half written.
            is_cut = restless or lacks_its_end(stack.frames[-1], self.result.decomposition)
            digests = digests[: -1 if is_cut else None]
            fresh = _uncounted(digests, first.counted)
            shots = apply(self.result, self._part(stack, fresh, group)) if fresh else None
        except PSPRError as error:
            self._fail(group, error, still)
            return None
        first.counted |= Counter(digests)
        if not is_cut:
            self._settle(group)
        elif not restless:
            self._fail(
                group, _Unfinished("Its last frame is only partly written; check the program that saves it."), still
            )
        return shots

    def _fail(self, group: _Group, error: PSPRError, still: float) -> None:
        """Try again until the patience is over, then say so, and then wait for a change."""
        is_queued = isinstance(error, AwaitsImages) and not error.has_run
        patience = _LONG_PATIENCE_SECONDS if isinstance(error, AwaitsImages | _Unfinished) else _PATIENCE_SECONDS
        for state in self._states(group):
            state.rest_seconds = patience
        if is_queued or still >= patience:
            self._settle(group, read=False)
            if not is_queued:
                self._report(group[0], error)

    def _load(self, group: _Group, is_patient: bool) -> Stack:
        """Read from copies, since the readers refuse a file that grows meanwhile."""
        try:
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as aside:
                # The watched folder's own name may be part of the pattern that selects the files.
                copies = [Path(aside, self.folder.name, path.relative_to(self.folder)) for path in group]
                for path, copy in zip(group, copies, strict=True):
                    _copy(path, copy)
                stack = load_shots(copies, **self.options)
                if is_patient and self._has_roles and self._lacks_a_frame(stack, copies):
                    raise _Unfinished("It is only partly written; try again in a moment.")
                return stack
        except OSError as error:
            cause = str(error.strerror or error).lower()
            raise PSPRError(f"Could not read it ({cause}); check its permissions and the free space.") from error

    def _lacks_a_frame(self, stack: Stack, paths: list[Path]) -> bool:
        """Whether a lone shot has fewer frames than the run's had, or one that is not filled."""
        if len(stack) > 1:
            return False
        found, expected = (
            len(options.get("roles") or _USUAL_ROLES) for options in (stack.source.options, self.options)
        )
        samples = preview(paths, **self.options).samples[:-1]
        raw_frames = [frame for label, frame in samples if not label.endswith("ignore")]
        return (len(paths) == 1 and found < expected) or any_ends_in_zeros(raw_frames, share_a_file=len(paths) == 1)

    def _is_copy(self, state: _File) -> bool:
        """Whether the shot was read before, under another name or in another format."""
        name = str(state.path)
        renamed = state.signature[2] and self._read.get(state.signature, state.path) != state.path
        return bool(renamed) or self._formats.get(stem(name), name) != name

    def _settle(self, group: _Group, read: bool = True) -> None:
        for state in self._states(group):
            state.waiting = None
            if read:
                self._read[state.signature] = state.path
                self._formats[stem(str(state.path))] = str(state.path)

    def _part(self, stack: Stack, frames: list[int], group: _Group) -> Stack:
        """Some frames of a file, named from the watched folder."""
        shared = Path(os.path.commonpath([path.parent for path in group]))
        place = "".join(f"{printable(part)}/" for part in shared.relative_to(self.folder).parts)
        names = tuple(place + stack.names[frame] for frame in frames)
        values = {name: column[frames] for name, column in stack.values.items()}
        some = slice(None) if len(frames) == len(stack) else frames
        return Stack(stack.frames[some], names, values, probe=None if stack.probe is None else stack.probe[some])

    def _report(self, path: Path, error: PSPRError) -> None:
        if path not in self._reported and path.exists() and not is_result_file(path):
            self._reported.add(path)
            name = printable(path.relative_to(self.folder).as_posix())
            sentence = error.worded_for("command")
            self.problems.append(sentence if sentence.startswith(name) else f"{name}: {sentence}")


def _copy(path: Path, copy: Path) -> None:
    """A file may grow while it is copied. After any other change, the copy could hold halves of two shots."""
    copy.parent.mkdir(parents=True, exist_ok=True)
    before = path.stat()
    shutil.copy2(path, copy)
    after = path.stat()
    if after.st_mtime_ns != before.st_mtime_ns and after.st_size <= before.st_size:
        raise PSPRError("It has changed while it was being read; try again once it is written.")


def _digests(stack: Stack) -> list[bytes]:
    """Frames are known by their content, which tells a file that grew from one that was overwritten or touched."""
    return [hashlib.sha256(np.ascontiguousarray(frame).data).digest() for frame in stack.frames]


def _uncounted(digests: list[bytes], counted: Counter[bytes]) -> list[int]:
    left, fresh = counted.copy(), []
    for index, digest in enumerate(digests):
        left[digest] -= 1
        if left[digest] < 0:
            fresh.append(index)
    return fresh
