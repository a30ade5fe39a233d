"""The names of files and datasets: their order, their patterns and the numbers in them.

Only a whole set of names shows whether a hyphen is a sign, and whether a dot is a decimal mark.
"""

import re
from pathlib import Path

DIGITS = re.compile(r"([0-9]{1,40})")  # bounded, as `int` refuses thousands of digits
# What may be one number, as in -0.25, m0p25 and 1e-3, or only counters and their separators.
NUMBER = re.compile(
    r"(?P<sign>[-+−]{1,2}|(?<![^\W_])(?:m|neg)(?=[0-9]+[.p][0-9])|)"
    r"(?P<digits>[0-9]{1,40}(?:(?:[.,p][0-9]{1,40})+(?:e[-+]?[0-9]{1,2}(?![0-9a-f]))?|e[-+][0-9]{1,2}(?![0-9]))?)"
)
_SUFFIX = re.compile(r"(?<=[^/])\.[a-zA-Z][a-zA-Z0-9]{0,7}\Z")


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Return a sort key that puts 2.tif before 10.tif, and run.h5 before its repeat run_rep00001.h5.

    natsort would reorder the shots of saved runs: it takes the "²" of "cm²" for a number, and sorts "é" with "e".
    """
    parts = DIGITS.split(stem(name).casefold())  # text and numbers in turn
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def suffix(name: str) -> str:
    """Return the extension in lower case, or "". The ".5" of "power_0.5" is not an extension."""
    found = _SUFFIX.search(name)
    return found[0].lower() if found else ""


def stem(name: str) -> str:
    """Return the name without its extension."""
    return name[: len(name) - len(suffix(name))]


def pattern(name: str) -> str:
    """Return the stem with * in place of its numbers: "Image_*" for Image_2020_11_24_0145.tiff."""
    return re.sub(r"\*(?:[-_. ]*\*)+", "*", NUMBER.sub("*", stem(name)))


def printable(name: str) -> str:
    """Return the name with "?" for undecodable bytes, which file systems allow but pages and result files do not."""
    return name.encode(errors="replace").decode()


def is_junk(path: Path) -> bool:
    """Return whether this is a hidden, temporary or system file. `path` is relative to the input."""
    return (
        any(part.startswith((".", "~$")) or part == "__MACOSX" for part in path.parts)
        or path.name.lower() in ("thumbs.db", "desktop.ini")
        or suffix(path.name) in (".tmp", ".part", ".partial", ".lock")
    )
