"""The one pass over a run's pixels, which stores the signal and learns which shots to leave out."""

import os
import time
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.store import FrameStore, frame_blocks
from ..types import Progress
from ..wording import counted, listing
from .common.problems import MOST_NAMED, Unreadable, check_one_size, decoding
from .discovery.input_file import InputFile
from .discovery.plan import ReadPlan
from .discovery.roles import IMAGE
from .discovery.shot_reader import ShotReader
from .formats.registry import TEXT
from .pixels import PixelStatistics, light, signal
from .tables.shot_values import Row, rows_of

_SETTLING_SECONDS = 2  # FAT, the coarsest file system, gives modification times in steps of this.


class RunReader:
    """The reader of a plan's shots. They are numbered in the order of the run, and failed ones keep their numbers.

    Attributes
    ----------
    whole_run : False for new shots, which may be few, alike or still being written.
    names : for each shot, its own name and then those of its files.
    rows : for each shot, the values that its files carry.
    files : the files that were read.
    problems : the error for each file or shot that could not be read.
    """

    def __init__(self, plan: ReadPlan, whole_run: bool, progress: Progress) -> None:
        self.plan = plan
        self.whole_run = whole_run
        self._progress = progress
        self.statistics = PixelStatistics()
        self.names: list[list[str]] = []
        self.rows: list[Row] = []
        self.files: list[InputFile] = []
        self.problems: list[Unreadable] = []
        self.notes: list[str] = []
        self._store = FrameStore(len(plan.file_sets) * max(1, plan.exemplar.first.count // plan.period))
        self._probes = FrameStore(self._store.expected_frames)
        self._stored_shots: list[int] = []  # the shot of each stored frame
        self._failed_shots: set[int] = set()
        self._decoded_bytes = 0

    def close(self) -> None:
        self._store.close()
        self._probes.close()

    def read(self) -> None:
        """Read and store all shots, and record those that fail in `problems`."""
        one_of_many = len(self.plan.file_sets) > 1
        for number, file_set in enumerate(self.plan.file_sets):
            files = [file for file in file_set if file]
            first_shot = len(self.names)
            file_names = [file.name for file in files]
            try:
                with self.plan.open(file_set) as shots:
                    aliases = file_names if len(shots) == 1 or one_of_many else []
                    self.names += [[name, *aliases] for name in shots.names()]
                    self.rows += rows_of(shots, one_of_many)
                    self._read_frames(shots, number, first_shot)
                    self.notes += [note for note in dict.fromkeys(shots.notes()) if note not in self.notes]
                    for shot, why in shots.gaps().items():
                        self.problems.append(Unreadable(self.names[first_shot + shot][0], why))
                        self._failed_shots.add(first_shot + shot)
                self.files += [one for file in files for one in (file, *file.beside)]
            except Unreadable as problem:
                self.problems.append(problem)
                if len(self.names) == first_shot:  # Files that do not even open count as one shot.
                    self.names.append(file_names)
                    self.rows.append({})
                self._failed_shots.update(range(first_shot, len(self.names)))
        check_one_size(self.problems, len(self.plan.file_sets) - len(self.problems))

    def kept_shots(self) -> NDArray[np.int_]:
        """Return the numbers of the shots that neither failed nor are empty."""
        return np.array(self._stored_shots, int)[self._is_kept()]

    def kept_frames(self) -> NDArray[Any]:
        """Return the kept shots' signal as (shots, rows, columns), with NaN in place of infinity."""
        frames = self._store.frames()
        is_kept = self._is_kept()
        if is_kept.all() and not self.statistics.has_infinity:
            return frames
        return _finite_copy(frames, is_kept, self._progress)

    def kept_probes(self) -> NDArray[Any] | None:
        """Return the kept shots' probe minus dark as (shots, rows, columns), or None without absorption."""
        if "probe" not in self.plan.roles:
            return None
        probes = self._probes.frames()
        is_kept = self._is_kept()
        return probes if is_kept.all() else _finite_copy(probes, is_kept, self._progress)

    def pixel_notes(self, kept_pixels: int, absorption: bool) -> list[str]:
        """Return notes on empty shots, pixels without a value, and saturation."""
        notes = []
        blank = np.array(self._stored_shots)[self._is_empty()]
        if empty := [self.names[shot][0] for shot in blank if shot not in self._failed_shots]:
            notes.append(f"Left out {counted(len(empty), 'empty shot')}: {listing(empty, MOST_NAMED)}.")
        if missing := int(np.sum(self.statistics.missing, where=self._is_kept())):
            cause = "no light above the dark level, or not finite" if absorption else "NaN or infinite"
            notes.append(
                f"Masked {counted(missing, 'pixel')} without a value ({cause}), {missing / kept_pixels:.2%} of all."
            )
        return notes + self.statistics.saturation_notes()

    def _is_empty(self) -> NDArray[np.bool_]:
        """Return a mask of the stored frames that are blank."""
        blank = np.array(self.statistics.blank, bool)
        if self.whole_run and not self.statistics.has_structure and not any(self.statistics.missing):
            return np.zeros_like(blank)  # Where no frame shows anything, the run is refused as a whole.
        return blank

    def _is_kept(self) -> NDArray[np.bool_]:
        """Return a mask of the stored frames that neither failed nor are blank."""
        failed = np.array([shot in self._failed_shots for shot in self._stored_shots], bool)
        return np.asarray(~self._is_empty() & ~failed)

    def _read_frames(self, shots: ShotReader, set_number: int, first_shot: int) -> None:
        """Store the signal, and any probe frames, of one set of files."""
        plan = self.plan
        reader = shots.main.first
        self._decoded_bytes += reader.frame_bytes * reader.count
        plan.opener.limits.check_bytes(plan.name, self._decoded_bytes)
        if not self.whole_run:
            for opened in shots.files:
                _check_finished(opened.file)
        if spare := reader.count % shots.period:
            self.notes.append(f"Left out the last {counted(spare, 'frame')} of {reader.name}: no whole shot.")
        for start, stop in shots.blocks():
            frames = shots.read(start, stop)
            for role in frames.keys() & {IMAGE, "atoms", "probe"}:
                self.statistics.add_counts(frames[role])
            probe = light(frames, "probe") if "probe" in frames else None
            block = signal(frames, probe)
            self.statistics.add_signal(block)
            self._store.append(block)
            if probe is not None:
                self._probes.append(probe)
            self._stored_shots += range(first_shot + start, first_shot + stop)
            self._progress("Reading frames", (set_number + stop / len(shots)) / len(plan.file_sets))


def _check_finished(file: InputFile) -> None:
    """Refuse a text file that was just modified and lacks a final line ending, as it may still be being written.

    Text has no header that gives its length.
    """
    if file.format is TEXT and abs(time.time() - file.modified) < _SETTLING_SECONDS:
        with ExitStack() as closing, decoding(file.name, file.kind):
            stream = file.stream(closing)
            stream.seek(-2, os.SEEK_END)  # In UTF-16 a line ending takes two bytes, one of them zero.
            if not stream.read().rstrip(b"\0").endswith((b"\n", b"\r")):
                raise Unreadable(file.name, "seems to be still being written", "try again in a moment")


def _finite_copy(frames: NDArray[Any], is_kept: NDArray[np.bool_], progress: Progress) -> NDArray[Any]:
    """Return a copy of the kept frames, with NaN in place of infinity."""
    store = FrameStore(int(is_kept.sum()))
    try:
        for part in frame_blocks(frames):
            progress("Leaving out empty shots", part.start / len(frames))
            if len(block := frames[part][is_kept[part]]):
                store.append(np.where(np.isinf(block), np.nan, block) if block.dtype.kind == "f" else block)
        return store.frames()
    finally:
        store.close()
