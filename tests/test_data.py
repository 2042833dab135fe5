import numpy as np
import pytest

from jaxdd.data import JVData
from jaxdd.errors import InputError


def test_points_become_a_read_only_copy():
    voltage = np.array([0.0, 1.0])
    curve = JVData(voltage, [-200, 10])
    voltage[0] = 5
    assert curve.voltage.tolist() == [0, 1]
    assert curve.current.dtype == np.float64
    assert not curve.current.flags.writeable


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 1], [1]), "2 points but current has 1"),
        (([[0, 1]], [1, 2]), "one-dimensional"),
        (([], []), "points in it"),
        (([0, 1], [1, np.nan]), "current must be finite"),
        ((["a"], [1]), "array of numbers"),
        (([0], [1], -1), "suns"),
        (([0], [1], np.nan), "suns"),
    ],
)
def test_bad_curves_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        JVData(*arguments)
