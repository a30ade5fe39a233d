"""Counts, lists and sizes as messages give them."""

from collections.abc import Mapping, Sequence
from html import escape

import numpy as np


def listing(items: Sequence[str], most: int = 8, total: int = 0) -> str:
    """Join the first few items, and count the rest. `total` is their number if `items` holds only the first."""
    rest = max(total, len(items)) - most
    return ", ".join(items[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def counted(number: int, noun: str) -> str:
    """Return a count with its noun, as in "1 shot" and "1,200 shots"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def dimensions(shape: Sequence[int]) -> str:
    """Return a shape as text, as in "480×640"."""
    return "×".join(map(str, shape))


def milliradians(phase: float) -> str:
    """Return a phase in rad as text in mrad, with two significant digits and none below a thousandth."""
    return f"{np.format_float_positional(round(1e3 * phase, 3), 2, fractional=False, trim='-')} mrad"


def pair_name(pair: tuple[int, int], is_mix: bool = False) -> str:
    """Return a pair's name, as in "pc2/pc4" or "pc2/pc4 with others mixed in"."""
    return f"pc{pair[0]}/pc{pair[1]}{' with others mixed in' if is_mix else ''}"


def summary_html(title: str, facts: Mapping[str, str]) -> str:
    """Return a small HTML table for notebooks. Names of files and columns are the user's, so all text is escaped."""
    rows = "".join(
        f'<tr><th>{escape(name)}</th><td style="text-align: left">{escape(fact)}</td></tr>'
        for name, fact in facts.items()
        if fact
    )
    return f"<table><caption>{escape(title)}</caption>{rows}</table>"
