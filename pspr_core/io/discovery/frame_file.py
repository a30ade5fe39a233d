"""Open an image file, with a frame reader for each array that is chosen from it."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

from ..common.limits import Limits
from ..common.problems import Unreadable, decoding
from ..formats.contents import Contents, StoredArray
from .datasets import ChosenArrays, choose_arrays, offered_arrays
from .frame_reader import FrameReader, frame_reader, in_parts, side_by_side
from .input_file import InputFile
from .roles import ShotKind


@dataclass(frozen=True)
class FrameFile:
    """An open image file. `readers` has one entry, or one for each role if each role has its own array."""

    file: InputFile
    contents: Contents
    chosen: ChosenArrays
    readers: list[FrameReader]

    @property
    def first(self) -> FrameReader:
        return self.readers[0]


class FrameFileOpener:
    """An opener of files with the user's options. `parts` is the number of parts that `split` cuts a frame into."""

    def __init__(
        self,
        limits: Limits,
        dataset: str | None,
        frame_axis: int | None,
        kind: ShotKind,
        split: tuple[int, int] | None = None,
    ) -> None:
        self.limits = limits
        self.dataset = dataset
        self.frame_axis = frame_axis
        self.kind = kind
        self.split = split
        self.parts = math.prod(split or ())
        self._exemplar: FrameFile | None = None
        self._kept: dict[InputFile, FrameFile] = {}
        self._closing_kept = ExitStack()

    def follow(self, exemplar: FrameFile) -> None:
        """Read all later files like this one, so that no guess comes out differently halfway through a run."""
        self._exemplar = exemplar

    def without_colours(self) -> "FrameFileOpener":
        """Return another opener, which reads planes that could be colours as frames."""
        return FrameFileOpener(self.limits, self.dataset, self.frame_axis, ShotKind.ONE_FRAME)

    def close(self) -> None:
        self._kept.clear()
        self._closing_kept.close()

    @contextmanager
    def open(self, file: InputFile, keep: bool = False) -> Iterator[FrameFile]:
        """Yield the open file. With `keep`, it stays open until `close`, and is not parsed again."""
        with ExitStack() as checks, ExitStack() as closing:
            for one in (file, *file.beside):
                checks.enter_context(one.unchanged())
            opened = self._kept.get(file) or self._open_with_partners(file, closing)
            if keep:
                self._kept[file] = opened
                self._closing_kept.enter_context(closing.pop_all())
            yield opened

    def _open_with_partners(self, file: InputFile, closing: ExitStack) -> FrameFile:
        """Open the file and those of its other ports, and return them with their frames side by side."""
        ports = [self._open(one, closing) for one in (file, *file.beside)]
        return replace(ports[0], readers=list(map(side_by_side, zip(*(port.readers for port in ports), strict=False))))

    def _open(self, file: InputFile, closing: ExitStack) -> FrameFile:
        open_file, contents = file.open(closing, self.limits)
        exemplar = self._exemplar if self._exemplar and self._exemplar.file.format == file.format else None
        with decoding(file.name, file.kind):
            arrays = offered_arrays(contents, self.dataset)
            wanted = [name for port in exemplar.chosen.ports for name in port] if exemplar else []
            missing = [name for name in wanted if name not in arrays]
            if exemplar and not missing:
                chosen = exemplar.chosen
            elif exemplar and (len(exemplar.chosen.candidates) > 1 or len(wanted) > 1 or contents.all_images):
                # Another array of this file may be another camera's. Only a lone one may change its name.
                raise Unreadable(
                    file.name, f"has no image at {missing[0]}" if missing[0] else "has other channels", "remove it"
                )
            else:
                chosen = choose_arrays(file.name, arrays, contents.all_images, self.dataset, self.kind)
            like = exemplar.first if exemplar else None
            readers = []
            for names in zip(*chosen.ports, strict=True):
                ports = []
                for array in (arrays[name] for name in names):
                    reader = frame_reader(open_file, file.kind, array, self._frame_axis(array, like), self.kind)
                    ports.append(in_parts(reader, self.split) if self.split else reader)
                    like = like or reader
                readers.append(side_by_side(ports))
        return FrameFile(file, contents, chosen, readers)

    def _frame_axis(self, array: StoredArray, like: FrameReader | None) -> int | None:
        """Return the user's frame axis, or else the one guessed for an earlier array with as many axes."""
        if self.frame_axis is None and like and like.axes.choices and len(like.data.shape) == len(array.data.shape):
            return like.axes.frames
        return self.frame_axis
