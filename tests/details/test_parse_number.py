import pytest

from pspr_app.formatting import parse_number, significant
from pspr_core import PSPRError

TYPED = {
    "1e6": 1e6, "1,000": 1e3, "100,000": 1e5, "1 000": 1e3, "1\u202f000\u00a0000": 1e6, "1'000": 1e3, "−0.5": -0.5,
    "0,5": 0.5, "0,125": 0.125, "12,25": 12.25, "1.000": 1, "1,234.5": 1234.5, "1.234,5": 1234.5, "1 234,5": 1234.5,
    "1.61e7": 1.61e7, "1,61E+7": 1.61e7, "2×10^5": 2e5, "2 x 10^-5": 2e-5, "2*10**(-3)": 2e-3, "2·10⁻³": 2e-3,
    "10^5": 1e5, "-10⁵": -1e5, " +.5 ": 0.5, "5.": 5, "1e−3": 1e-3,
}  # fmt: skip


@pytest.mark.parametrize(("text", "number"), TYPED.items())
def test_numbers_are_read_as_physicists_type_them(text, number):
    assert parse_number(text) == number


@pytest.mark.parametrize("number", [-12300, 0.125, 1.61e7, 1.5e-7, 1230, 4.56e12])
def test_what_the_page_prints_is_read_back(number):
    assert parse_number(significant(number)) == number


@pytest.mark.parametrize(
    "text",
    ["", "nan", "inf", "1e999", "5 µm", "1 2", "1,2,3", "1.2.3", "2^5", "2²", "1e", "--1", "1_0", ".", "2×3", "1,00,0"],
)
def test_anything_else_gets_one_sentence(text):
    with pytest.raises(PSPRError, match=r"^[^;\n]+; [^;\n]+\.$"):
        parse_number(text)


@pytest.mark.parametrize("text", ["1,610e7", "1234,567"])
def test_a_comma_with_two_readings_is_refused(text):
    with pytest.raises(PSPRError, match="decimals or thousands"):
        parse_number(text)
