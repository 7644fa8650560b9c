"""Figures read with NumPy, on both sides of where their digits outgrow 32 bits."""

import pytest

from kvart.formats.numbers_fast import read_numbers, split_at


@pytest.mark.parametrize(
    ("text", "micro_kwh"),
    [
        ("9999999", 9_999_999_000_000),
        ("9999999.9", 9_999_999_900_000),
        ("-999999.9", -999_999_900_000),
        ("2147.483648", 2_147_483_648),
        ("9999999.999999", 9_999_999_999_999),
    ],
)
def test_a_long_figure_is_exact(text, micro_kwh):
    found, is_plain = read_numbers(*split_at(f"1 {text}".encode(), b" "))

    assert found.tolist() == [1_000_000, micro_kwh]
    assert is_plain.all()


@pytest.mark.parametrize("text", ["999999999", "4294967297"])
def test_a_figure_past_the_limit_does_not_wrap_around_to_one_within_it(text):
    assert not read_numbers(*split_at(text.encode(), b" "))[1].any()


@pytest.mark.parametrize("digits", range(1, 14))
def test_the_largest_figure_of_each_length_is_exact_beside_a_short_one(digits):
    whole = min(digits, 7)
    text = "9" * whole + "." * (digits > whole) + "9" * (digits - whole)
    found, is_plain = read_numbers(*split_at(f"{text} -1".encode(), b" "))

    assert found.tolist() == [(10**digits - 1) * 10 ** (6 - digits + whole), -1_000_000]
    assert is_plain.all()
