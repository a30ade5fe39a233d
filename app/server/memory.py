"""Keeping the server's memory quick to reuse while tabs work, and giving it back when they are gone."""

import ctypes
import gc
import sys
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


def tune_memory() -> None:
    """By default each image-sized temporary is fresh memory, whose page faults take longer than the sums on it."""
    gc.freeze()  # the libraries' objects, which would make every full collection stall the page
    _glibc("mallopt", _MMAP_THRESHOLD, 16 * 2**20)
    _glibc("mallopt", _TRIM_THRESHOLD, 32 * 2**20)


def release_memory() -> None:
    gc.collect()
    _glibc("malloc_trim", 0)


def _glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # other C libraries neither have nor need it
            getattr(ctypes.CDLL(None), function)(*arguments)
