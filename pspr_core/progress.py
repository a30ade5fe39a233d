"""How long work reports on itself."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, float], None]
"""Called with the current step and its finished share, 0 to 1. An exception raised in it cancels the work."""


def silent(step: str, share: float) -> None:
    """Report nothing."""


def part_of(progress: Progress, part: int, parts: int) -> Progress:
    """For one of several equal parts of a step, counted from 0."""
    return lambda step, share: progress(step, (part + share) / parts)
