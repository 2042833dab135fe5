import numpy as np
import pytest

import jaxdd
from tests.inference.formulas import DEVICE, WIDE, A, B, X, fit_line, line, noise

Y = 5 + 3 * X + noise()
CURVE = jaxdd.JVData(X, Y)


def test_tied_paths_take_one_value():
    result = fit_line(Y, {f"{A} = {B}": (0.1, 20)})
    expected = Y @ (1 + X) / np.sum((1 + X) ** 2)
    assert result.values[A] == result.values[B] == pytest.approx(expected, rel=1e-3)
    assert result.device.get(B) == result.values[A]


def test_parameters_are_shared_or_belong_to_a_group():
    sets = [("a", "low", 2), ("b", "low", 2), ("c", None, 7)]
    data = [jaxdd.DataSet(offset + 3 * X, line, label=label, group=group) for label, group, offset in sets]
    result = jaxdd.fit(DEVICE, data, {A: jaxdd.Free(0.1, 20, shared=False), B: (0.1, 20)})
    assert result.values == pytest.approx({f"{A}[low]": 2, f"{A}[c]": 7, B: 3}, rel=1e-5)
    assert [result.device_for(label).get(A) for label in "abc"] == pytest.approx([2, 2, 7], rel=1e-5)


def test_a_data_set_keeps_its_own_conditions():
    data = [jaxdd.DataSet(5 + 3 * X, line), jaxdd.DataSet(9 + 3 * X, line, set={A: "9e4 ohm cm2"})]
    assert jaxdd.fit(DEVICE, data, WIDE).values == pytest.approx({A: 5, B: 3}, rel=1e-5)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "give the parameters"),
        ({"absorber.mu": (1e-9, 1e-6)}, "did you mean"),
        ({"absorber.mu_n": (1e-6, 1e-9)}, "from low to high"),
        ({"absorber.mu_n": (np.nan, 1e-6)}, "NaN"),
        ({"absorber.mu_n": (-1, 1e-6)}, "must be positive"),
        ({"absorber.mu_n": ("1 nm", "2 nm")}, "wrong unit"),
        ({"absorber.mu_n": 1e-6}, "must be a pair"),
        ({B: (1, np.inf)}, "finite"),
        ({"statistics": (0, 1)}, "not a physical number"),
        ({"absorber.mu_n = temperature": (20, 30)}, "different units"),
        ({A: (1, 2), f"{B} = {A}": (1, 2)}, "named twice"),
        ({A: jaxdd.Free(0, 1, scale="log")}, "positive lower bound"),
        ({A: jaxdd.Free(1, 9, prior=(3, 2))}, "prior must be"),
        ({"absorber.tau_n": (1e-9, 1e-6)}, "go together"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(jaxdd.InputError, match=message):
        jaxdd.fit(DEVICE, CURVE, parameters)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([], {}, "no data"),
        ("cell.txt", {}, "read_jv"),
        (jaxdd.JVData([0, 1], [0, 1]), {}, "too few"),
        (CURVE, {"window": (2, 3)}, "no point is left"),
        (CURVE, {"window": (1, 0)}, "from low to high"),
        (CURVE, {"loss": "logg"}, "did you mean 'log'"),
        (CURVE, {"noise": 0}, "must be positive"),
        (CURVE, {"weight": [1, 2]}, "2 values for 40"),
        (CURVE, {"starts": 0}, "whole number"),
        (CURVE, {"polish": "no"}, "true or false"),
        (CURVE, {"optimizer": None}, "did you mean 'optimiser'"),
        (CURVE, {"optimiser": "adam"}, "optax.adam"),
        (CURVE, {"progress": "yes"}, "progress must be"),
        (jaxdd.DataSet(CURVE), {"loss": "log"}, "give it there"),
        (jaxdd.DataSet(CURVE, label="cold", set={"temperature": -1}), {}, "cold: temperature"),
        (jaxdd.TraceData(X, Y), {}, "needs its protocol"),
        (jaxdd.TraceData(X, Y), {"protocol": jaxdd.Protocol([0, 0.5])}, "extend the protocol"),
        (jaxdd.DataSet(Y[:9], line), {}, "40 values for 9"),
        (jaxdd.DataSet(Y, lambda device: np.exp(line(device))), {}, "jax.numpy"),
        (jaxdd.DataSet(Y + 0j, line), {}, "real or complex"),
    ],
)
def test_bad_data_and_options_are_refused(data, options, message):
    with pytest.raises(jaxdd.InputError, match=message):
        jaxdd.fit(DEVICE, data, WIDE, **options)
