"""Copies of the uploads that were analysed, which outlast their tab and the server."""

import logging
import os
import secrets
import shutil
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_ABANDONED_SECONDS = 3600  # a copy that has not grown for this long was cut short by a crash

logger = logging.getLogger(__name__)
_lock = threading.Lock()


@dataclass(frozen=True)
class Shelf:
    """Keeps each folder for `seconds` after its last use, and `most_bytes` in all. Call it from a thread."""

    folder: Path
    seconds: float
    most_bytes: float

    def put(self, name: str, source: Path, size: int) -> None:
        """Keep a copy of `source`, or start the time of the one that is here anew."""
        if not self.seconds or size > self.most_bytes:
            return
        home, staging = self.folder / name, self.folder / f".copying-{secrets.token_hex(8)}"
        try:
            if not home.is_dir():
                self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                shutil.copytree(source, staging, copy_function=_link_or_copy)
                staging.rename(home)
            os.utime(home)
        except OSError as error:
            shutil.rmtree(staging, ignore_errors=True)
            logger.warning("An upload is not being kept: %.200s", error)
        self.clear_out()

    def fetch(self, name: str, target: Path) -> bool:
        """Copy a kept folder to `target`, and say whether that worked."""
        self.clear_out()
        try:
            os.utime(self.folder / name)
            shutil.copytree(self.folder / name, target, copy_function=_link_or_copy)
        except OSError:
            shutil.rmtree(target, ignore_errors=True)
            return False
        return True

    def clear_out(self) -> None:
        """Delete what has lain here too long, and the oldest beyond the limit of size."""
        with _lock, suppress(OSError):  # there is no shelf yet, or another server is clearing it too
            total = 0
            for age, home in sorted((_age(home), home) for home in self.folder.iterdir()):
                if home.name.startswith("."):
                    stays = min(map(_age, home.rglob("*")), default=age) < _ABANDONED_SECONDS
                else:
                    total += size_of(home)
                    stays = age < self.seconds and total <= self.most_bytes
                if not stays:
                    shutil.rmtree(home)


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def _age(path: Path) -> float:
    return max(time.time() - path.stat().st_mtime, 0)


def _link_or_copy(source: str, target: str) -> None:
    """On one disk a hard link takes no time and no room."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
