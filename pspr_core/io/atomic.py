"""Writing a file so that a crash or a full disk never harms the version before it."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import PSPRError


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield an open file that takes the place of `path` only once it is whole and on disk."""
    target = Path(path)
    partial = target.parent / f".{secrets.token_hex(8)}.partial"
    try:
        with partial.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise PSPRError(f"Could not write {target.name} ({cause}); free some space or choose another place.") from error
    finally:
        with suppress(OSError):
            partial.unlink()
