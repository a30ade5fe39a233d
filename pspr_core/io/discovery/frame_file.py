"""Opening one file as series of frames."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from ..common.limits import Limits
from ..common.problems import Unreadable, decoding
from ..formats.contents import Contents, StoredArray
from .datasets import ChosenArrays, choose, with_numbered_joined
from .frame_reader import FrameReader
from .input_file import InputFile


@dataclass(frozen=True)
class FrameFile:
    """A file's chosen arrays as `series`: one, or one for each role."""

    entry: InputFile
    contents: Contents
    choice: ChosenArrays
    series: list[FrameReader]


class FrameFileOpener:
    """Opens files with the user's options."""

    def __init__(self, limits: Limits, dataset: str | None, frame_axis: int | None, absorption: bool) -> None:
        self.limits, self.dataset, self.frame_axis, self.absorption = limits, dataset, frame_axis, absorption
        self._model: FrameFile | None = None
        self._kept: dict[InputFile, tuple[ExitStack, FrameFile]] = {}

    def follow(self, model: FrameFile) -> None:
        """Read all later files like this one, so that no guess comes out differently halfway through a run."""
        self._model = model

    def close(self) -> None:
        while self._kept:
            self._kept.popitem()[1][0].close()

    @contextmanager
    def open(self, entry: InputFile, keep: bool = False) -> Iterator[FrameFile]:
        """With `keep`, the file stays open until `close`, and is not parsed again."""
        if entry in self._kept:
            yield self._kept[entry][1]
            return
        with ExitStack() as closing:
            opened = self._open(entry, closing)
            if keep:
                self._kept[entry] = closing.pop_all(), opened
            yield opened

    def _open(self, entry: InputFile, closing: ExitStack) -> FrameFile:
        file, contents = entry.open(closing, self.limits)
        model = self._model if self._model and self._model.entry.format == entry.format else None
        with decoding(entry.name, entry.kind):
            arrays = with_numbered_joined(contents)
            if model and all(name in arrays for name in model.choice.names):
                choice = model.choice
            elif model and (len(model.choice.candidates) > 1 or len(model.series) > 1 or contents.all_images):
                missing = next(name for name in model.choice.names if name not in arrays)
                raise Unreadable(entry.name, f"has no image at {missing}", "remove it")
            else:
                choice = choose(entry.name, arrays, contents.all_images, self.dataset, self.absorption)
            series: list[FrameReader] = []
            for name in choice.names:
                like = series[0] if series else model.series[0] if model else None
                series.append(
                    FrameReader(file, entry.kind, arrays[name], self._axis(arrays[name], like), self.absorption)
                )
        return FrameFile(entry, contents, choice, series)

    def _axis(self, array: StoredArray, like: FrameReader | None) -> int | None:
        if self.frame_axis is None and like and like.axes.choices and len(like.data.shape) == len(array.data.shape):
            return like.axes.frames
        return self.frame_axis
