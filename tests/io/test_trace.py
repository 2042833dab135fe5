# ruff: noqa: E501  One layout a line.
import numpy as np
import pytest

from jaxdd import DataWarning, InputError, TraceData, read_trace

pytestmark = pytest.mark.filterwarnings("error")

T = np.linspace(-1e-6, 1e-5, 23)
DECAY = np.exp(-np.abs(T) / 3e-6)
J, V = -200 * DECAY, 0.9 + 0.02 * DECAY


def lines_of(header, *columns):
    return [header, *(",".join(map(str, row)) for row in np.column_stack(columns))]


LAYOUTS = {
    "own output": (lines_of("time (s),voltage (V),current (A/m2)", T, V, J), {}, {"voltage": V, "current": J}),
    "constant bias": (lines_of("time (s),voltage (V),current (A/m2)", T, 0 * V, J), {}, {"voltage": 0 * V, "current": J}),
    "photocurrent": (["Area: 0.1 cm2", *lines_of("t/µs,I/mA", T * 1e6, -J / 100)], {"flip": "current"}, {"current": J}),
    "voc decay": (lines_of("Time [ms],Voc [mV]", T * 1e3, V * 1e3), {}, {"voltage": V}),
    "luminescence": (lines_of("Time (ns),Intensity (a.u.)", T * 1e9, DECAY), {}, {"signal": DECAY}),
    "normalised": (lines_of("Time (sec),Normalized voltage", T, DECAY), {}, {"signal": DECAY}),
    "oscilloscope": (["Model,DPO", "Record Length,23", "", *lines_of("TIME,CH1", T, V)], {"time_unit": "s", "voltage_unit": "V"}, {"voltage": V}),
    "no header": (lines_of("", T, J * 1e-5), {"time_unit": "s", "current_unit": "A", "area": 1e-5}, {"current": J}),
    "set point": (lines_of("time/s,control/V,Ewe/V,I (A),J (A/m2)", T, V * 0, V, J * 1e-5, J), {}, {"voltage": V, "current": J}),
    "temperature first": (lines_of("T,time,Voc (V)", 300 + T, T, V), {"time_unit": "s"}, {"voltage": V}),
    "current signal": (lines_of("t (s),Current signal (mA/cm2)", T, J / 10), {}, {"current": J}),
    "light is no signal": (lines_of("t (s),J (A/m2),Intensity (sun)", T, J, V), {}, {"current": J}),
    "with a fit": (lines_of("t (days),Decay,Fit,Residuals", T / 86400, DECAY, V, J), {}, {"signal": DECAY}),
    "chosen columns": (lines_of("a,b,c", DECAY, V, T), {"columns": ["c", "a"], "time_unit": "s"}, {"signal": DECAY}),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(write, layout):
    lines, options, expected = LAYOUTS[layout]
    (trace,) = read_trace(write(lines), **options)
    np.testing.assert_allclose(trace.time, T, atol=1e-18)
    for name in "current", "voltage", "signal":
        if name in expected:
            np.testing.assert_allclose(getattr(trace, name), expected[name])
        else:
            assert getattr(trace, name) is None


@pytest.mark.parametrize(
    "lines",
    [
        lines_of("t (s),J a (A/m2),J b (A/m2)", T, J, J / 2),
        lines_of("t (s),J (A/m2),t (s),J (A/m2)", T, J, T, J / 2),
        lines_of("t (s),J (A/m2)", np.tile(T, 2), np.concatenate([J, J / 2])),
    ],
)
def test_several_traces(write, lines):
    first, second = read_trace(write(lines))
    np.testing.assert_allclose([first.current, second.current], [J, J / 2])
    assert first.label != second.label


@pytest.mark.parametrize(
    ("lines", "options", "doubt"),
    [
        (lines_of("X,CH1", np.arange(23), V), {"time_unit": "s"}, "count the samples"),
        (lines_of("t (s),CH1 (V)", T, V), {"current_unit": "A"}, "current_unit is not used"),
    ],
)
def test_doubts(write, lines, options, doubt):
    with pytest.warns(DataWarning, match=doubt):
        read_trace(write(lines), **options)


def test_a_repeated_time_is_a_step(write):
    (trace,) = read_trace(write(lines_of("time (s),voltage (V)", [0, 1, 1, 2], [0, 0, 1, 1])))
    assert trace.time.tolist() == [0, 1, 1, 2]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (lines_of("time,counts", T, DECAY), "pass time_unit"),
        (lines_of("t (s),current", T, J), "pass current_unit"),
        (lines_of("t (s),I (A)", T, J), "pass area"),
        (lines_of("t (s),counts", -T, DECAY), "does not rise"),
        (lines_of("V (V),J (A/m2)", V, J), "pass columns"),
    ],
)
def test_refusals(write, lines, cause):
    with pytest.raises(InputError, match=cause):
        read_trace(write(lines))


@pytest.mark.parametrize(
    ("arguments", "cause"), [(([0, 1],), "needs a current"), (([1, 0], [1, 2]), "backwards")]
)
def test_bad_traces_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        TraceData(*arguments)
