"""Writing a file so that a crash or a full disk never harms the version before it."""

import errno
import os
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import PSPRError

_PARTIAL = "." + "[0-9a-f]" * 16 + ".partial"
_STARTING_SECONDS = 60  # Far longer than from making a file to locking it, or from closing it to renaming it.
_ABANDONED_SECONDS = 24 * 3600


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield an open file that takes the place of `path` only once it is whole and on disk.

    What killed writers have left in that folder is removed first.
    """
    target = Path(path)
    partial = target.parent / f".{secrets.token_hex(8)}.partial"
    try:
        _remove_abandoned(target.parent)
        with ExitStack() as lock:
            with partial.open("x+b") as file:
                with suppress(OSError):  # Some network disks have no locks.
                    lock.enter_context(_locked(partial))
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise PSPRError(f"Could not write {target.name} ({cause}); {_remedy(error)}.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _remedy(error: OSError) -> str:
    """Return the advice for a failed write."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "free some space or choose another place"
    if isinstance(error, PermissionError) or error.errno == errno.EBUSY:
        return "close it in any program that has it open, such as Excel, or choose a place that you may write to"
    return "choose another name or place"


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Hold a file lock that ends with the process. Windows needs none, as it never deletes an open file."""
    if sys.platform == "win32":
        yield
    else:
        import fcntl

        with path.open("r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield


def _remove_abandoned(folder: Path) -> None:
    """Delete the partial files in `folder` that no running process is writing."""
    for partial in folder.glob(_PARTIAL):
        with suppress(OSError):
            status = partial.stat()
            age = time.time() - status.st_mtime
            if age > _ABANDONED_SECONDS:
                partial.unlink()
            elif age > _STARTING_SECONDS or (status.st_size and sys.platform != "win32"):
                with _locked(partial):
                    partial.unlink()
