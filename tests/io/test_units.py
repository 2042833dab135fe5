import math

import pytest

from jaxdd import InputError
from jaxdd.units import to_si


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("1000 rad/s", "Hz", 1000 / math.tau),
        ("1 krad s-1", "Hz", 1000 / math.tau),
        ("60 rpm", "Hz", 1),
        ("5 1/s", "Hz", 5),
        ("180 deg", "rad", math.pi),
        ("25 °C", "K", 298.15),
    ],
)
def test_angles_count_in_conversions(text, unit, expected):
    assert to_si(text, unit, "value") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "unit"), [("1000 rad/s", "s-1"), ("2 rad", ""), ("1 rad", "Hz"), ("5 %", "rad")]
)
def test_an_angle_is_no_plain_number(text, unit):
    with pytest.raises(InputError, match="wrong unit"):
        to_si(text, unit, "value")
