"""Process-wide settings that let the server give memory back quickly. benchmarks/process_settings.py measures them."""

import ctypes
import gc
import sys
from contextlib import suppress

# The numbers of mallopt's parameters, from glibc's malloc.h.
_TRIM_THRESHOLD = -1
_MMAP_THRESHOLD = -3


def tune_memory() -> None:
    """Exempt the libraries' objects from garbage collection, and limit the freed memory that glibc keeps."""
    gc.freeze()  # or each full collection visits them, and stalls every page
    _set_malloc_thresholds()


def _set_malloc_thresholds() -> None:
    """Fix the thresholds, which glibc would otherwise raise as large arrays are freed."""
    _glibc("mallopt", _MMAP_THRESHOLD, 16 * 2**20)
    _glibc("mallopt", _TRIM_THRESHOLD, 32 * 2**20)


def release_memory() -> None:
    """Collect garbage, and give the freed memory back to the system."""
    gc.collect()
    _glibc("malloc_trim", 0)


def _glibc(function: str, *arguments: int) -> None:
    """Call a function of glibc, or do nothing where there is none."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # other C libraries neither have nor need it
            getattr(ctypes.CDLL(None), function)(*arguments)
