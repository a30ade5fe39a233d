"""Counts, lists and sizes as messages give them."""

from collections.abc import Sequence


def listing(items: Sequence[str], most: int = 8, total: int = 0) -> str:
    """Join the first few items, and count the rest. `total` is their number if `items` holds only the first."""
    rest = max(total, len(items)) - most
    return ", ".join(items[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def counted(number: int, noun: str) -> str:
    """As in "1 shot" and "1,200 shots"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def dimensions(shape: Sequence[int]) -> str:
    """As in "480×640"."""
    return "×".join(map(str, shape))
