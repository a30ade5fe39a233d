"""A file that is open, with a reader for the frames of each array that was chosen from it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from ..common.limits import Limits
from ..common.problems import Unreadable, decoding
from ..formats.contents import Contents, StoredArray
from .datasets import ChosenArrays, choose_arrays, with_numbered_joined
from .frame_reader import FrameReader
from .input_file import InputFile


@dataclass(frozen=True)
class FrameFile:
    """`readers` has one entry or, where a file holds an array for each role, one for each."""

    file: InputFile
    contents: Contents
    chosen: ChosenArrays
    readers: list[FrameReader]

    @property
    def first(self) -> FrameReader:
        return self.readers[0]


class FrameFileOpener:
    """Opens files with the user's options."""

    def __init__(self, limits: Limits, dataset: str | None, frame_axis: int | None, absorption: bool) -> None:
        self.limits, self.dataset, self.frame_axis, self.absorption = limits, dataset, frame_axis, absorption
        self._exemplar: FrameFile | None = None
        self._kept: dict[InputFile, FrameFile] = {}
        self._closing_kept = ExitStack()

    def follow(self, exemplar: FrameFile) -> None:
        """Read all later files like this one, so that no guess comes out differently halfway through a run."""
        self._exemplar = exemplar

    def close(self) -> None:
        self._kept.clear()
        self._closing_kept.close()

    @contextmanager
    def open(self, file: InputFile, keep: bool = False) -> Iterator[FrameFile]:
        """With `keep`, the file stays open until `close`, and is not parsed again."""
        with file.unchanged(), ExitStack() as closing:
            opened = self._kept.get(file) or self._open(file, closing)
            if keep:
                self._kept[file] = opened
                self._closing_kept.enter_context(closing.pop_all())
            yield opened

    def _open(self, file: InputFile, closing: ExitStack) -> FrameFile:
        open_file, contents = file.open(closing, self.limits)
        exemplar = self._exemplar if self._exemplar and self._exemplar.file.format == file.format else None
        with decoding(file.name, file.kind):
            arrays = with_numbered_joined(contents)
            missing = [name for name in exemplar.chosen.names if name not in arrays] if exemplar else []
            if exemplar and not missing:
                chosen = exemplar.chosen
            elif exemplar and (len(exemplar.chosen.candidates) > 1 or len(exemplar.readers) > 1 or contents.all_images):
                # Another array of this file may be another camera's. Only a lone one may change its name.
                raise Unreadable(file.name, f"has no image at {missing[0]}", "remove it")
            else:
                chosen = choose_arrays(file.name, arrays, contents.all_images, self.dataset, self.absorption)
            readers: list[FrameReader] = []
            for name in chosen.names:
                earlier = readers or (exemplar.readers if exemplar else [])
                axis = self._frame_axis(arrays[name], earlier[0] if earlier else None)
                readers.append(FrameReader(open_file, file.kind, arrays[name], axis, self.absorption))
        return FrameFile(file, contents, chosen, readers)

    def _frame_axis(self, array: StoredArray, like: FrameReader | None) -> int | None:
        """The user's axis, or else the one that was guessed for an earlier array with as many axes."""
        if self.frame_axis is None and like and like.axes.choices and len(like.data.shape) == len(array.data.shape):
            return like.axes.frames
        return self.frame_axis
