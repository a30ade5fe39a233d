"""Read the frames of open files by shot and role."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._engine.store import BLOCK_BYTES
from .frame_file import FrameFile
from .frame_reader import FrameReader


@dataclass(frozen=True)
class ShotReader:
    """A reader of the shots in one set of files.

    Attributes
    ----------
    period : how many frames in turn make a shot, where roles share an array; else 1.
    dark : the whole run's dark frame, of the shape (1, rows, columns), or with one for each part of a split frame.
    """

    files: list[FrameFile]
    roles: tuple[str, ...]
    period: int
    dark: NDArray[Any] | None

    def __len__(self) -> int:
        return self.files[0].first.count // self.period

    @property
    def main(self) -> FrameFile:
        """The file that gives the shots their names."""
        return self.files[self.roles.index("atoms") // self.period if len(self.files) > 1 else 0]

    def names(self) -> list[str]:
        """Return each shot's name: the file's, with an index if it holds several shots."""
        name = self.main.file.name
        return [name] if len(self) == 1 else [f"{name}[{index}]" for index in range(len(self))]

    def blocks(self) -> Iterator[tuple[int, int]]:
        """Yield the start and stop of each block of shots that is small enough to read at once."""
        frame_bytes = self.main.first.frame_bytes
        if len(self.roles) > 1:  # The signal is worked out in floats, which may be wider than the counts.
            frame_bytes = max(frame_bytes, math.prod(self.main.first.frame_shape) * np.dtype(np.float32).itemsize)
        step = max(1, BLOCK_BYTES // (frame_bytes * len(self.roles)))
        return ((start, min(start + step, len(self))) for start in range(0, len(self), step))

    def read_groups(self, start: int, stop: int) -> list[NDArray[Any]]:
        """Return these shots' frames in the order of `roles`, each as (shots, rows, columns)."""
        blocks = [reader.read(start * self.period, stop * self.period) for reader in self.readers]
        return [block[place :: self.period] for block in blocks for place in range(self.period)]

    def read(self, start: int, stop: int) -> dict[str, NDArray[Any]]:
        """Return these shots' frames by role, as (shots, rows, columns), with the run's dark and no ignored frames."""
        parts = self.read_groups(start, stop)
        frames = {role: part for role, part in zip(self.roles, parts, strict=True) if role != "ignore"}
        if self.dark is None or len(self.dark) == 1:
            return frames if self.dark is None else {**frames, "dark": self.dark}
        return frames | {f"{role}_dark": self.dark[None, self.roles.index(role) % len(self.dark)] for role in frames}

    @property
    def readers(self) -> list[FrameReader]:
        return [reader for opened in self.files for reader in opened.readers]

    def notes(self) -> list[str]:
        """Return the notes on how the frames read so far were interpreted."""
        return [note for reader in self.readers for note in reader.notes()]

    def gaps(self) -> dict[int, str]:
        """Return the reason for each shot read so far that lacks a frame, by shot number."""
        gaps = {frame // self.period: why for reader in self.readers for frame, why in reader.gaps().items()}
        return {shot: why for shot, why in sorted(gaps.items()) if shot < len(self)}
