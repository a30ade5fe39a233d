"""Counts, lists and sizes as messages give them."""

from collections.abc import Mapping, Sequence
from html import escape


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


def summary_html(title: str, facts: Mapping[str, str]) -> str:
    """A small table for notebooks. Names of files and columns are the user's, so all text is escaped."""
    rows = "".join(
        f'<tr><th>{escape(name)}</th><td style="text-align: left">{escape(fact)}</td></tr>'
        for name, fact in facts.items()
        if fact
    )
    return f"<table><caption>{escape(title)}</caption>{rows}</table>"
