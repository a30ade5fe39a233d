"""A whole run that is measured against an earlier result, as `pspr apply` does."""

from functools import lru_cache

from pspr_core import Progress, Result, Shots, Stack, apply
from pspr_core.types import silent


class FinishedRun:
    """Stands in for a `FolderWatcher` whose shots have all come. Making one measures them, or raises `PSPRError`."""

    def __init__(self, stack: Stack, result: Result, progress: Progress = silent) -> None:
        self.result = result
        self.problems: list[str] = []
        self._is_reported = False
        reports = [progress]
        # A function is never copied, so the watch's deep copies share the images and the last measurement.
        self._measure = lru_cache(1)(lambda known: apply(known, stack, progress=reports.pop() if reports else silent))
        self._measure(result)

    def poll(self) -> Shots | None:
        """Return all shots at the first call, and None from then on."""
        if self._is_reported:
            return None
        self._is_reported = True
        return self._measure(self.result)
