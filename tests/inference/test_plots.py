import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxdd
from tests.inference.formulas import DEVICE, WIDE, A, B, X, fit_line, noise


def arc(device):
    return device.get(A) + 1j * device.get(B) * (X - 0.5)


def transient(time):
    return jaxdd.Transient(time >= 0, time, 0 * time, -time, 1 + 0 * time, None, time[-1], 1, 0, 1, 0)


MEASURED = 5 + noise(1) + 1j * (3 * (X - 0.5) + noise(2))


def test_each_residual_is_the_gap_that_is_drawn_above_it():
    above, below = jaxdd.plot(jaxdd.fit(DEVICE, jaxdd.DataSet(MEASURED, arc, noise=0.1), WIDE), Figure()).axes
    drawn = np.array([each.get_ydata() for each in above.lines])
    for gap, residuals in zip(drawn[1::2] - drawn[::2], below.lines, strict=False):
        assert residuals.get_ydata() == pytest.approx(gap / 0.1)


def test_a_logarithmic_axis_says_that_it_hides_signs():
    result = jaxdd.fit(DEVICE, jaxdd.DataSet(MEASURED, arc, loss="log", label="z"), WIDE)
    texts = jaxdd.plot(result, Figure()).axes[0].get_legend().get_texts()
    assert [each.get_text() for each in texts] == [" z, |real|", " z, |imaginary|"]


def test_a_fit_is_drawn_in_the_fields_units():
    result = fit_line(5 + 3 * X + noise(), quantity="capacitance (F/m2)", axis="wavelength (m)")
    above, below = jaxdd.plot(result, Figure()).axes
    assert (above.get_ylabel(), below.get_xlabel()) == ("Capacitance (nF/cm²)", "Wavelength (nm)")
    assert above.lines[0].get_xydata() == pytest.approx(
        np.column_stack([1e9 * X, 1e5 * (5 + 3 * X + noise())])
    )


def test_a_measured_trace_has_a_panel_for_each_channel():
    current, signal = jaxdd.plot(jaxdd.TraceData(X, current=10 * X, signal=1 - X), Figure()).axes
    assert current.lines[0].get_ydata() == pytest.approx(X) and "mA/cm²" in current.get_ylabel()
    assert signal.lines[0].get_ydata() == pytest.approx(1 - X)


def test_a_measured_current_is_laid_over_the_simulated_one():
    figure = jaxdd.plot(transient(X), Figure())
    voltage, current = jaxdd.plot(jaxdd.TraceData(X, current=X), figure).axes
    assert (len(voltage.lines), len(current.lines)) == (1, 2)


def test_a_transient_in_logarithmic_time_leaves_out_time_zero():
    time = np.append(0, np.geomspace(1e-9, 1e-3, 20))
    _, current = jaxdd.plot(transient(time), Figure()).axes
    assert current.get_xscale() == "log"
    np.testing.assert_allclose(current.lines[0].get_xydata(), time[1:, None] * [1, -0.1])
