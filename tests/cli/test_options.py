import pytest

from qsum_ir.cli.options import parse_whole
from qsum_ir.errors import InputError, LimitError


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-7", -7),
        ("010", 10),
        ("1_000", 1000),
        ("2.5e30", 25 * 10**29),
        ("1e+06", 10**6),
        ("0xfe-1", 253),
        ("0b101", 5),
        ("2**200 - 2^3 + 1", 2**200 - 7),
        (str(2**1024 - 1), 2**1024 - 1),
    ],
)
def test_whole_numbers_are_exact(text, expected):
    assert parse_whole(text, "M") == expected


@pytest.mark.parametrize("text", ["", "1.5", "1 2", "1,000", "1e-3", "0b2", "2^-1", "nan", "1+"])
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="M must be a whole number"):
        parse_whole(text, "M")


@pytest.mark.parametrize("text", ["9^999999999", "1e999999999", "9" * 5000])
def test_a_number_past_any_register_is_refused_before_it_is_worked_out(text):
    with pytest.raises(LimitError):
        parse_whole(text, "M")
