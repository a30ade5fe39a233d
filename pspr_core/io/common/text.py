"""Text as people and spreadsheets save it: encodings, delimiters and decimal marks."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

# Spaces and apostrophes that group digits, the typographic minus, and full-width signs and digits.
_SPELLING = str.maketrans({"−": "-", "\u00a0": "", "\u202f": "", "\u2009": "", "'": "", "’": "", " ": ""})
_SPELLING |= str.maketrans({wide: unicodedata.normalize("NFKC", wide) for wide in "＋，－．／０１２３４５６７８９"})
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9][0-9.,]*|[.,][0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?|nan)", re.IGNORECASE)
_PADDING = re.compile(r'(?<!\0)\0++(?=[\s,;"]|$)')  # Fixed-width exports and crashed loggers leave it after a text.
_NEGATIVE = re.compile(r"\(([0-9.,][0-9.,eE+-]*)\)|([0-9.,]+)-")
_CODE_PAGES = ["gb18030", "cp932", "cp949", "cp950", "cp1251", "cp1253", "cp1252"]  # those that Windows writes
_GROUPED = {mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in ".,"}
MISSING = {"", "-", "na", "n/a", "none", "null", "#n/a", "#div/0!", "#num!", "#value!", "#ref!", "#name?"}


def encoding_of(data: bytes) -> str:
    """Return the Unicode encoding that a byte-order mark or zero bytes indicate; UTF-8 by default."""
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
    """Return whether a file's start has no control characters other than white space, Ctrl-Z, Escape and padding."""
    text = head.decode(encoding_of(head), "ignore")
    unpadded = _PADDING.sub("", text)
    return bool(head) and 2 * len(unpadded) >= len(text) and not re.search(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", unpadded)


def legacy_encoding(data: bytes) -> str | None:
    """Return the likeliest encoding, or None if the text is valid Unicode. A few invalid bytes still give "UTF-8"."""
    with suppress(UnicodeDecodeError):
        data.decode(encoding_of(data))
        return None
    if encoding_of(data) != "utf-8-sig":
        return encoding_of(data).upper()
    text = data.decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) >= text.count("\ufffd"):
        return "UTF-8"
    # Western text has its accents and signs one by one, while other scripts make whole words of high bytes.
    runs = re.findall(rb"[\x80-\xff]+", data)
    if sum(len(run) for run in runs if len(run) > 2) <= sum(map(len, runs)) / 2:
        return "Windows-1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in data.splitlines() if not line.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "Windows-1252"


def decode(data: bytes) -> str:
    """Return the decoded text, with "\\n" as its only line ending."""
    text = data.decode(legacy_encoding(data) or encoding_of(data), "replace").replace("\ufeff", "").replace("\0", "")
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _plain(cell: str) -> str:
    """Return a number in standard notation, also where a spreadsheet writes (1.25) or 1.25- for a negative one."""
    cell = cell.strip().translate(_SPELLING)
    if cell.endswith((")", "-")) and (negative := _NEGATIVE.fullmatch(cell)):
        return f"-{negative[1] or negative[2]}"
    return cell


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell)) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of these numbers, or None if they have none or it is ambiguous, as in 1,234."""
    for cell in cells:
        if ("," in cell or "." in cell) and is_number(cell):
            cell = _plain(cell)
            mark, other = (",", ".") if cell.rfind(",") > cell.rfind(".") else (".", ",")  # the last mark first
            if cell.count(mark) > 1:
                if _GROUPED[mark].fullmatch(cell):
                    return other
            elif other in cell or not _GROUPED[mark].fullmatch(cell):
                return mark
    return None


def to_number(cell: str, mark: str) -> float:
    """Return the cell's value with this decimal mark, or NaN if it is missing. Raise ValueError for other text."""
    cell = cell.strip()
    if cell.casefold() in MISSING:
        return float("nan")
    whole, found, fraction = _plain(cell).partition(mark)
    other = "," if mark == "." else "."
    if not is_number(cell) or (other in whole and not _GROUPED[other].fullmatch(whole)):
        raise ValueError(cell)
    return float(whole.replace(other, "") + ("." if found else "") + fraction)
