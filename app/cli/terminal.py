"""What the commands print."""

import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

_SPELLED = {"θ": "theta", "γ": "gamma", "π": "pi", "±": "+/-", "×": "x", "−": "-", "²": "^2", "°": " deg", "µ": "u"}


def say(line: str = "") -> None:
    print(_legible(line, sys.stdout), flush=True)


def complain(line: str) -> None:
    print(_legible(line, sys.stderr), file=sys.stderr, flush=True)


def say_table(rows: Sequence[Sequence[str]]) -> None:
    rows = [[_legible(cell, sys.stdout) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def _legible(text: str, stream: TextIO) -> str:
    """Text that this stream can encode, and in which no file name can start a line or steer the terminal."""

    def shown(character: str) -> str:
        try:
            if unicodedata.category(character)[0] != "C":
                character.encode(stream.encoding or "utf-8")
                return character
        except UnicodeEncodeError:
            pass
        return _SPELLED.get(character) or character.encode("unicode_escape").decode()

    return "".join(map(shown, text))


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A `progress` for the core's functions. It draws only on a terminal, and leaves nothing behind."""
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1.0, bar_format=layout, leave=False, miniters=0, disable=not sys.stderr.isatty()) as bar:

        def progress(step: str, share: float) -> None:
            bar.set_description_str(_legible(step, sys.stderr), refresh=False)
            bar.update(min(share, 1) - bar.n)

        yield progress
