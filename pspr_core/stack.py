"""A run's images with what is known about each shot."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .wording import counted, dimensions, summary_html

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Source:
    """Where a stack came from.

    Attributes
    ----------
    paths : the files or folders that `load` was given.
    files : the name of every file that was read.
    checksum : SHA-256 over those files, in hex.
    options : the keyword arguments, as JSON values, with which `load` reads them the same way again.
    modified : the earliest modification time of the image files when they were read, in s since 1970.
    """

    paths: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    checksum: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    modified: float | None = None

    def same_reading(self, other: "Source") -> bool:
        """Return whether both are the same files, read in the same way. Arrays that came from no file never are."""
        return bool(self.checksum) and (self.checksum, self.options) == (other.checksum, other.options)


@dataclass(frozen=True, eq=False)
class Stack:
    """Images of one run. `np.asarray(stack)` has the shape (frames, rows, columns).

    Attributes
    ----------
    frames : the images, a private copy in memory or in a temporary file. NaN marks a pixel without a value.
    names : one name for each frame.
    values : per-shot columns, each float64 (NaN where missing) or text.
    notes : what was skipped, left out or suspicious, one sentence each.
    probe : for optical densities, each shot's probe frame less its dark, which the cleaning needs.
    looks_like_triples : whether the files seem to hold atoms, probe and dark frames that were not read as such.
    """

    frames: NDArray[Any]
    names: tuple[str, ...]
    values: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    source: Source = Source()
    probe: NDArray[Any] | None = None
    looks_like_triples: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.frames.shape

    def __len__(self) -> int:
        return len(self.frames)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.frames, dtype=dtype, copy=copy)

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return a table with a row for each shot: its name, and its per-shot values."""
        import pandas

        table = pandas.DataFrame(dict(self.values), index=pandas.RangeIndex(len(self), name="frame"))
        table.insert(0, "name" if "name" not in self.values else "name of the shot", self.names)
        return table

    def __repr__(self) -> str:
        return f"<Stack: {self._size}; {counted(len(self.values), 'per-shot column')}>"

    def _repr_html_(self) -> str:
        facts = {"Images": self._size, "Columns": ", ".join(self.values), "Notes": " ".join(self.notes)}
        return summary_html("PSPR stack", facts | {"Source": ", ".join(self.source.paths[:3])})

    @property
    def _size(self) -> str:
        return f"{counted(len(self), 'frame')} of {dimensions(self.shape[1:])} pixels, {self.frames.dtype}"

    @classmethod
    def numbered(cls, frames: NDArray[Any]) -> "Stack":
        """Return a stack of bare images, with their numbers for names."""
        return cls(frames, tuple(map(str, range(len(frames)))))
