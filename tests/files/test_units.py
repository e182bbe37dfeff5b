from fractions import Fraction

import pytest

from symcore import SymcoreError
from symcore.files.units import conversion, parse_unit, split_quantity, unit_in_header


@pytest.mark.parametrize(
    "source, target, factor",
    [
        ("mV", "V", "1/1000"),
        ("мкВ", "mV DC", "1/1000"),
        ("кОм", "Ω", 1000),
        ("MOhm", "mOhm", 10**9),
        ("µm", "мм", "1/1000"),
        ("mil", "in", "1/1000"),
        ("Nm", "Н·м", 1),
        ("кгс/см²", "kPa", "98.0665"),
        ("МПа", "bar", 10),
        ("мм рт. ст.", "mmHg", 1),
        ("ppm", "%", "1/10000"),
        ("µV/V", "ppm", 1),
        ("дБ", "dB", 1),
        ("1/year", "1/h", "1/8766"),
        ("год⁻¹", "per hour", "1/8766"),
        ("FIT", "ч-1", "1e-9"),
        ("failures per million hours", "h^-1", "1e-6"),
        ("10^-6/h", "1/(10^6 h)", 1),
        ("%/1000 h", "FIT", 10_000),
        ("сут", "hrs", 24),
    ],
)
def test_factors_are_exact(source, target, factor):
    assert conversion(parse_unit(source), parse_unit(target)) == (Fraction(factor), 0)


def test_scales_of_temperature_have_a_shift():
    assert conversion(parse_unit("°С"), parse_unit("deg F")) == (Fraction(9, 5), 32)
    assert conversion(parse_unit("C"), parse_unit("K")) == (1, Fraction("273.15"))


@pytest.mark.parametrize("source, target", [("V", "mA"), ("°", "%"), ("dB", "%"), ("h", "1/h")])
def test_other_dimensions_are_refused(source, target):
    with pytest.raises(SymcoreError, match="cannot be converted"):
        conversion(parse_unit(source), parse_unit(target))


@pytest.mark.parametrize("text", ["", "1", "/", "rms", "dc", "as found", "LSL", "k", "m**9**9**9", "2*lambda", "ед."])
def test_other_words_are_not_units(text):
    assert parse_unit(text) is None


def test_a_rate_names_its_unit_of_time():
    assert [parse_unit(text).time for text in ("FIT", "1/ч", "/yr", "1/d", "V")] == ["h", "h", "year", "day", None]


def test_units_are_found_in_headers_and_cells():
    headers = "rate (FIT)", "Error [mV]", "Погрешность, %", "Error %", "value"
    assert list(map(unit_in_header, headers)) == ["FIT", "mV", "%", "%", ""]
    cells = "10.002 V", "-1,5мВ", "2e-3 1/h", "1e5", "3/year", "mu"
    assert list(map(split_quantity, cells)) == [
        *[("10.002", "V"), ("-1,5", "мВ"), ("2e-3", "1/h"), ("1e5", ""), ("3", "/year"), ("mu", "")]
    ]
