"""Where a state keeps files. The server fills this in for a tab, and the defaults need no server."""

import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from pspr_core import Limits


@dataclass(frozen=True)
class Storage:
    """The folders and limits for files, and what to do with uploads.

    Attributes
    ----------
    workspace : the folder of saved analyses and recent work.
    keep_only : gives up all uploads that hold none of these paths.
    shelve : keeps the uploads of these paths beyond the tab's life.
    """

    workspace: Path = Path()
    limits: Limits = field(default_factory=Limits)
    temporary: Path = field(default_factory=lambda: Path(tempfile.gettempdir()))
    keep_only: Callable[[Iterable[Path]], object] = list
    shelve: Callable[[Iterable[Path]], object] = list
