"""Numbers and names as text, for the page, the exports and the terminal alike."""

import math
import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath

from pspr_core.errors import PSPRError

_PLAIN_SIGNS = str.maketrans("−–⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹’", "---+0123456789'")
_SUPERSCRIPT = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_POWER_OF_TEN = r"10 ?(?:\^|\*\*) ?"
_NUMBER = re.compile(
    r"(?P<sign>[+-]?) ?(?P<digits>[0-9.,' ]+?)"
    rf"(?: ?(?:e|[×x*·⋅] ?{_POWER_OF_TEN})(?P<bracket>[({{])?(?P<power>[+-]?[0-9]+)(?(bracket)[)}}]))?",
    re.IGNORECASE,
)
# Each way to write the digits, with its decimal mark. The first that fits counts, so 1,000 is a thousand and 1.000 one.
_NOTATIONS = (
    (r"[0-9]+\.?[0-9]*|\.[0-9]+", "."),
    (r"[1-9][0-9]{0,2}([, '])[0-9]{3}(\1[0-9]{3})*(\.[0-9]*)?", "."),
    (r"[0-9]*,[0-9]+", ","),
    (r"[1-9][0-9]{0,2}([. '])[0-9]{3}(\1[0-9]{3})*(,[0-9]+)?", ","),
)


def parse_number(text: str) -> float:
    """Return the finite number that a person typed, or raise `PSPRError`.

    A comma before three digits marks thousands, as the page prints them, unless it follows a lone 0. Any other is a
    decimal comma.

    >>> [parse_number(text) for text in ("1e6", "1,000", "1 000", "−0.5", "0,5", "2×10^5")]
    [1000000.0, 1000.0, 1000.0, -0.5, 0.5, 200000.0]
    """
    typed = " ".join(text.split())
    if not typed:
        raise PSPRError("No number was given; type one such as 1000, 0.5 or 1.61e7.")
    shown = typed if len(typed) <= 30 else f"{typed[:30]}…"
    plain = _SUPERSCRIPT.sub(r"^\g<0>", typed).translate(_PLAIN_SIGNS)
    parts = _NUMBER.fullmatch(re.sub(rf"^([+-]?)(?={_POWER_OF_TEN})", r"\g<1>1×", plain))
    digits = parts["digits"] if parts else ""
    mark = next((mark for notation, mark in _NOTATIONS if re.fullmatch(notation, digits)), None)
    if parts is None or mark is None:
        raise PSPRError(f"“{shown}” is not a number; type one such as 1000, 0.5 or 1.61e7, without a unit.")
    # Nobody marks thousands before a power of ten, nor only the last of several.
    if re.fullmatch("[1-9][0-9]*,[0-9]{3}", digits) and (parts["power"] or mark == ","):
        raise PSPRError(f"The comma in “{shown}” could mark decimals or thousands; use a point, or leave it out.")
    mantissa = re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".")
    number = float(f"{parts['sign']}{mantissa}e{parts['power'] or 0}")
    if math.isinf(number):
        raise PSPRError(f"“{shown}” is too large to compute with; type a smaller number.")
    return number


def true_minus(text: str) -> str:
    """With minus signs for hyphens."""
    return text.replace("-", "−")


def significant(value: float, digits: int = 3) -> str:
    """A number to a few significant digits, or a dash for NaN.

    >>> significant(-12345.6), significant(0.012345, 2), significant(math.nan)
    ('−12,300', '0.012', '–')
    """
    rounded = float(f"{value:.{digits}g}")
    return "–" if math.isnan(rounded) else true_minus(f"{rounded:,.10g}")


def percent(share: float) -> str:
    """To two digits.

    >>> percent(0.456), percent(0.0123), percent(1e-6)
    ('46 %', '1.2 %', '< 0.01 %')
    """
    if share >= 0.0995:  # what rounds to 10 % or more
        return f"{100 * share:.0f} %"
    return f"{100 * share:.2g} %" if share >= 1e-4 else "< 0.01 %"


def angle(radians: float) -> str:
    """A positive angle to three digits, in the unit that suits it.

    >>> angle(0.12345), angle(0.9999)
    ('123 mrad', '1 rad')
    """
    return f"{1e3 * radians:.3g} mrad" if radians < 0.9995 else f"{radians:.3g} rad"


def rough_angle(radians: float) -> str:
    """A positive angle for a slide, where two digits are enough.

    >>> rough_angle(0.12345), rough_angle(0.012), rough_angle(0.002)
    ('0.12 rad', '12 mrad', '2.0 mrad')
    """
    return f"{radians:.2f} rad" if radians >= 0.0995 else f"{1e3 * radians:#.2g}".rstrip(".") + " mrad"


def phase_unit(in_waves: bool) -> tuple[str, float]:
    """Its name, and what a radian is in it."""
    return ("waves", 1 / math.tau) if in_waves else ("rad", 1.0)


def with_uncertainty(value: float, std: float) -> str:
    """Two digits of the uncertainty, and the value to the same place.

    >>> with_uncertainty(-0.123456, 0.00996), with_uncertainty(3.14159e-5, 2.5e-7)
    ('−0.123 ± 0.010', '(3.142 ± 0.025)e−5')
    """
    if math.isnan(value):
        return "–"
    if not (math.isfinite(value) and 0 < std < math.inf):
        return true_minus(f"{value:.4g}")
    magnitude = math.floor(math.log10(max(abs(value), std)))
    power = 0 if -4 <= magnitude < 5 else magnitude
    places = max(1 + power - int(f"{std:.1e}".partition("e")[2]), 0)
    text = f"{value / 10**power:z.{places}f} ± {std / 10**power:.{places}f}"
    return true_minus(f"({text})e{power}" if power else text)


def concise_uncertainty(value: float, std: float) -> str:
    """For narrow columns: the uncertainty in units of the value's last digit.

    >>> concise_uncertainty(-1.23456, 0.056), concise_uncertainty(-9.1e-9, 1.2e-8)
    ('−1.235(56)', '−0.9(12)e−8')
    """
    if 1e-12 < (size := max(abs(value), std)) < 1e-4:
        power = math.floor(math.log10(size))
        return concise_uncertainty(value / 10**power, std / 10**power) + true_minus(f"e{power}")
    places = min(max(1 - math.floor(math.log10(max(std, 1e-12))), 0), 9)
    return true_minus(f"{value:.{places}f}({std * 10**places:.0f})")


def sentence_case(label: str) -> str:
    """With a capital, unless it begins with a symbol.

    >>> sentence_case("atom number"), sentence_case("x position")
    ('Atom number', 'x position')
    """
    return label[0].upper() + label[1:] if label[:2].isalpha() else label


def box_in_words(box: Sequence[int]) -> str:
    """With its last row and column, which a box leaves out.

    >>> box_in_words((2, 30, 4, 60))
    'rows 2–29, columns 4–59'
    """
    top, bottom, left, right = box
    return f"rows {top}–{bottom - 1}, columns {left}–{right - 1}"


def name_of_run(paths: Sequence[str | os.PathLike[str]]) -> str:
    """What to call the run that these files or folders hold: after the first of the commonest kind, and not its log.

    >>> name_of_run(["night/1.tif", "night/2.tif", "night/3.tif"]), name_of_run(["log.csv", "s1.tif", "s2.tif"])
    ('1.tif and 2 more', 's1.tif and 2 more')
    """
    kinds = Counter(PurePath(path).suffix for path in paths)
    typical = max(paths, key=lambda path: kinds[PurePath(path).suffix])
    first = PurePath(typical).name or str(typical)
    return first if len(paths) == 1 else f"{first} and {len(paths) - 1:,} more"
