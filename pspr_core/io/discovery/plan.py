"""The plan for reading an input: its files, and the role of each frame in a shot."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...errors import AmbiguousInput, PSPRError, Remedy
from ...wording import counted
from ..common.problems import OddSize, Unreadable
from ..formats.registry import TEXT
from .frame_file import FrameFile, FrameFileOpener
from .frame_reader import FrameReader
from .gathering import PathLike, as_paths
from .input_file import InputFile, file_on_disk
from .roles import IMAGE, ShotKind, check_absorption_roles, kind_without_absorption
from .shot_reader import ShotReader

FileSet: TypeAlias = Sequence[InputFile | None]
"""Files that can be read without any others: one, or one for each role, with None for a missing one."""


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `load` that say how to read."""

    absorption: bool = False
    dataset: str | None = None
    frame_axis: int | None = None
    roles: Sequence[str] | None = None
    dark: PathLike | None = None
    table: PathLike | None = None
    match: str | None = None
    split: Sequence[int] | None = None

    @property
    def given_roles(self) -> tuple[str, ...]:
        """The user's roles, one word each, even if they were given as one comma-separated string."""
        if self.roles is None or not len(self.roles):
            return ()
        joined = self.roles if isinstance(self.roles, str) else ",".join(map(str, self.roles))
        roles = tuple(role.strip() for role in joined.split(","))
        if self.absorption:
            check_absorption_roles(roles)
        return roles

    @property
    def kind(self) -> ShotKind:
        """The kind of shot that `absorption` and `roles` describe."""
        return ShotKind.ABSORPTION if self.absorption else kind_without_absorption(self.given_roles)

    @property
    def checked_split(self) -> tuple[int, int] | None:
        """The validated `split`, or None unless the parts get roles."""
        if self.split is None or not self.kind.has_roles:
            return None
        if np.shape(self.split) != (2,) or not all(isinstance(n, Integral) and n >= 1 for n in self.split):
            remedy = Remedy("give ", "split", " the rows and the columns of parts, such as 2 and 1")
            raise PSPRError(f"A frame cannot be cut into {self.split} parts", remedy=remedy)
        return int(self.split[0]), int(self.split[1])


@dataclass
class ReadPlan:
    """The files, roles and options from which both `load` and `preview` read a run.

    Attributes
    ----------
    name : what messages call the whole input.
    exemplar : an open, intact file that the others must resemble.
    file_sets : the run's files, in the order of its shots.
    skipped : "name: why" for each file that is no part of the run.
    others : the files that hold no shots, among which may be the dark frame and the table.
    groups, roles : where several frames make a shot, a label for each, and its role.
    question : what must be answered before the run is read.
    period, dark : as in `ShotReader`.
    """

    name: str
    opener: FrameFileOpener
    exemplar: FrameFile
    file_sets: list[FileSet]
    skipped: list[str]
    others: list[InputFile]
    groups: tuple[str, ...] = ()
    roles: tuple[str, ...] = (IMAGE,)
    period: int = 1
    dark: NDArray[Any] | None = None
    looks_like_absorption: bool = False
    question: AmbiguousInput | None = None
    notes: list[str] = field(default_factory=list)

    def side_file(self, path: PathLike) -> InputFile:
        """Return the file of the dark frame or the table, which may be inside one of the archives."""
        (wanted,) = as_paths(path)
        return next((file for file in self.others if file.path == wanted), None) or file_on_disk(wanted)[0]

    @contextmanager
    def open(self, file_set: FileSet) -> Iterator[ShotReader]:
        """Yield a reader of the shots in these files. Refuse them if they are incomplete or unlike the exemplar."""
        present = [file for file in file_set if file]
        if missing := [
            label for label, file in zip(self.groups[:: self.period], file_set, strict=False) if file is None
        ]:
            raise Unreadable(present[0].name, f"has no matching {' or '.join(missing)}", "add the missing files")
        with ExitStack() as closing:
            files = [closing.enter_context(self.opener.open(file)) for file in present]
            readers = [reader for opened in files for reader in opened.readers]
            fills_roles = len(readers) * self.period == len(self.roles)
            for reader in readers:
                self._check_frame_shape(reader)
                if not fills_roles or reader.count != readers[0].count or reader.count < self.period:
                    cause = f"has {counted(reader.count, 'frame')}, which does not fit the roles {','.join(self.roles)}"
                    or_else = ", or turn absorption off" if self.opener.kind is ShotKind.ABSORPTION else ""
                    raise Unreadable(reader.name, cause, f"check the roles{or_else}")
            yield ShotReader(files, self.roles, self.period, self.dark)

    def _check_frame_shape(self, reader: FrameReader) -> None:
        """Refuse frames whose size differs from the exemplar's."""
        expected = self.exemplar.first
        rows, columns = reader.frame_shape
        expected_rows, expected_columns = expected.frame_shape
        if self.exemplar.file.format is TEXT and columns == expected_columns and rows < expected_rows:
            raise Unreadable(reader.name, f"is truncated ({rows} of {expected_rows} rows)")
        if reader.frame_shape != expected.frame_shape:
            raise OddSize(reader.name, reader.frame_shape, expected.name, expected.frame_shape)
