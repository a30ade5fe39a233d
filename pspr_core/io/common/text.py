"""Text as people and spreadsheets save it: encodings, delimiters and decimal marks."""

import codecs
import re
import unicodedata
from collections.abc import Iterable

# Spaces and apostrophes that group digits, the typographic minus, and full-width signs and digits.
_SPELLING = str.maketrans({"−": "-", "\u00a0": "", "\u202f": "", "\u2009": "", "'": "", "’": "", " ": ""})
_SPELLING |= str.maketrans({wide: unicodedata.normalize("NFKC", wide) for wide in "＋，－．／０１２３４５６７８９"})
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9][0-9.,]*|[.,][0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?|nan)", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in ".,"}
MISSING = {"", "-", "na", "n/a", "none", "null", "#n/a", "#div/0!", "#num!", "#value!", "#ref!", "#name?"}


def encoding_of(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a byte-order mark: in UTF-16, every other byte of Latin text is zero.
    head = data[:200]
    for name, high_bytes, low_bytes in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high_bytes.count(0) > len(head) / 3 and 0 not in low_bytes:
            return name
    return "utf-8-sig"


def is_text(head: bytes) -> bool:
    """Whether the start of a file is free of control characters, but for white space, Ctrl-Z and Escape."""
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
            mark, other = (",", ".") if cell.rfind(",") > cell.rfind(".") else (".", ",")  # the last mark first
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
