"""Numbers and names as text, for the page, the exports and the terminal alike."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath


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
