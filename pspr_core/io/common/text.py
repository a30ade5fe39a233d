"""Text as people and spreadsheets save it: encodings, delimiters and decimal marks."""

import codecs
import re
import unicodedata
from collections.abc import Iterable

# Spaces and apostrophes that group digits, and the typographic minus.
_SPELLING = str.maketrans({"−": "-", "\u00a0": "", "\u202f": "", "\u2009": "", "'": "", "’": "", " ": ""})
_SPELLING |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF0B, 0xFF1A)}  # full-width digits and signs
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9][0-9.,]*|[.,][0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?|nan)", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in ".,"}
MISSING = {"", "-", "na", "n/a", "none", "null", "#n/a", "#div/0!", "#num!", "#value!", "#ref!", "#name?"}


def encoding_of(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for name, start in (("utf-16-le", 1), ("utf-16-be", 0)):
        if data[start:200:2].count(0) > len(data[:200]) / 3 and 0 not in data[1 - start : 200 : 2]:
            return name
    return "utf-8-sig"


def is_text(head: bytes) -> bool:
    return bool(head) and not re.search(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", head.decode(encoding_of(head), "ignore"))


def is_unicode(data: bytes) -> bool:
    try:
        data.decode(encoding_of(data))
    except UnicodeDecodeError:
        return False
    return True


def decode(data: bytes) -> str:
    """The text, with "\\n" as its only line ending."""
    legacy = encoding_of(data) == "utf-8-sig" and not is_unicode(data)
    text = data.decode("cp1252", "replace") if legacy else data.decode(encoding_of(data))
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip().translate(_SPELLING)) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that these numbers show. None if they have no mark, or only such as in 1,234 and 1.234."""
    for cell in cells:
        if ("," in cell or "." in cell) and is_number(cell):
            cell = cell.strip().translate(_SPELLING)
            mark, other = ",." if cell.rfind(",") > cell.rfind(".") else ".,"
            if cell.count(mark) > 1:
                if _GROUPED[mark].fullmatch(cell):
                    return other
            elif other in cell or not _GROUPED[mark].fullmatch(cell):
                return mark
    return None


def to_number(cell: str, mark: str) -> float:
    """Raise ValueError unless the cell is a number with this decimal mark, or marks a missing one."""
    cell = cell.strip()
    if cell.casefold() in MISSING:
        return float("nan")
    whole, found, fraction = cell.translate(_SPELLING).partition(mark)
    other = "," if mark == "." else "."
    if not is_number(cell) or (other in whole and not _GROUPED[other].fullmatch(whole)):
        raise ValueError(cell)
    return float(whole.replace(other, "") + ("." if found else "") + fraction)
