import pytest
from hypothesis import given
from hypothesis import strategies as st

from densimeter.core import units
from densimeter.core.errors import InputError


@pytest.mark.parametrize(
    ("dimension", "text", "expected"),
    [
        (units.TEMPERATURE, "20 °C", 293.15),
        (units.TEMPERATURE, "20℃", 293.15),
        (units.TEMPERATURE, "−10 ºC", 263.15),
        (units.TEMPERATURE, "212 degF", 373.15),
        (units.TEMPERATURE, "293,15 K", 293.15),
        (units.TEMPERATURE_DIFFERENCE, "10 °C", 10),
        (units.PRESSURE, "1400 bar", 140),
        (units.PRESSURE, "1e5 Pa", 0.1),
        (units.PRESSURE, "14.69595 psi", 0.101325),
        (units.PERIOD, "2570 us", 2570),
        (units.DENSITY, "0.998 g·cm⁻³", 998),
        (units.ratio(units.PRESSURE, units.DURATION), "600 bar/min", 1),
    ],
)
def test_values_convert(dimension, text, expected):
    assert dimension.parse(text) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (140, "has no unit"),
        ("140 K", "not a unit of pressure"),
        ("140 mPa", "not a unit of pressure"),
        ("1,400 bar", "decimals or thousands"),
        ("1 400 bar", "not a pressure"),
        ("nan MPa", "not a pressure"),
        ("1e999 MPa", "too large"),
        (True, "not a pressure"),
    ],
)
def test_doubtful_values_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        units.PRESSURE.parse(text)


@given(st.integers(-1000, 20000))
def test_celsius_and_kelvin_give_the_same_set_point(hundredths):
    kelvin = f"{(hundredths + 27315) / 100:.2f} K"
    assert units.TEMPERATURE.parse(f"{hundredths / 100} °C") == units.TEMPERATURE.parse(kelvin)


@given(st.text(max_size=30) | st.from_regex(r"[-+0-9.,e ]{1,12}(MPa|bar|psi)?", fullmatch=True))
def test_any_text_is_refused_or_survives_being_written_back(text):
    try:
        value = units.PRESSURE.parse(text)
    except InputError:
        return
    assert units.PRESSURE.parse(units.PRESSURE.format(value)) == value
