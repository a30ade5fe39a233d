"""Process-wide settings that let the server give memory back quickly. benchmarks/process_settings.py measures them."""

import ctypes
import gc
import sys
from contextlib import suppress


def freeze_libraries() -> None:
    """Exempt the libraries' objects from garbage collection, or each full collection visits them and stalls pages."""
    gc.freeze()


def release_memory() -> None:
    """Collect garbage, and give the freed memory back to the system."""
    gc.collect()
    if sys.platform == "linux":
        with suppress(AttributeError):  # other C libraries than glibc neither have nor need it
            ctypes.CDLL(None).malloc_trim(0)
