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
    "applied and measured": (lines_of("Potential applied (V),t (s),J (A/m2),Potential (V)", V + 0.1, T, J, V), {}, {"voltage": V, "current": J}),
    "two voltages that agree": (lines_of("t (s),V1 (V),J (A/m2),V2 (V)", T, V, J, V + 1e-4), {}, {"voltage": V, "current": J}),
    "start and increment": (["X,CH1,Start,Increment,", "Sequence,Volt,-1e-6,5e-7", *lines_of("", np.arange(23), V)[1:]], {"time_unit": "s"}, {"voltage": V}),
    "one channel": (["CH1,Start,Increment,", "Volt,-1e-6,5e-7", *(f"{v}," for v in V)], {"time_unit": "s"}, {"voltage": V}),
    "stated step": (["t0: -1 us", "Sample interval: 500 ns", *lines_of("Voltage (V)", V)], {}, {"voltage": V}),
    "sample rate": (["Start time (us),-1", "Sample rate,2 MHz", *lines_of("V (V),J (A/m2)", V, J)], {}, {"voltage": V, "current": J}),
    "time that keeps the stated step": (["Sample Interval,5e-7", *lines_of("x,Ch1 (V)", T, V)], {}, {"voltage": V}),
    "samples a second": (["t0: -1 us", "Sampling rate: 0.002 GSa/s", *lines_of("Voltage (V)", V)], {}, {"voltage": V}),
    "step per channel": (["t0: -1 us", "Time calibration: 5E+02ns/ch", *lines_of("Chan,Data", np.arange(1, 24), DECAY)], {}, {"signal": DECAY}),
    "settings beside": ([f"{side},{row}" for side, row in zip(["Record Length,23,", "Sample Interval,5e-7,", *[",,"] * 21], lines_of("", T, V)[1:], strict=True)], {"voltage_unit": "V"}, {"voltage": V}),
    "amplitude": (lines_of("Time,Ampl", T, V), {"time_unit": "s", "voltage_unit": "V"}, {"voltage": V}),
    "one column with decimal commas": (["t0: -1 us", "dt: 500 ns", "counts", *(f"{n:.9f}".replace(".", ",") for n in DECAY)], {}, {"signal": DECAY}),
    "units in the cells": (["time,value", *(f"{t * 1e6} us,{v * 1e3} mV" for t, v in zip(T, V, strict=True))], {}, {"voltage": V}),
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
        (["t (s),V (V),J (A/m2)", "0,1,(2.5)", "1,1,(2.6)"], {}, "cannot read column 3"),
        (["dt: 1 s", "counts", *"987654", "again", *"987654"], {}, "starts anew"),
        (lines_of("t (s),CH1 (V)", T, V), {"current_unit": "A"}, "current_unit is not used"),
    ],
)
def test_doubts(write, lines, options, doubt):
    with pytest.warns(DataWarning, match=doubt):
        read_trace(write(lines), **options)


@pytest.mark.parametrize(
    ("stamps", "seconds"),
    [
        (["23:59:58", "23:59:59.5", "00:00:01"], [0, 1.5, 3]),
        (["11:59:00 AM", "12:00:00 PM", "1:00:00 PM"], [0, 60, 3660]),
        (["2001-02-28T23:00:00Z", "2001-03-01T01:30:00+01:00", "2001-03-01T01:00:00Z"], [0, 5400, 7200]),
        (["31.01.2001 23:00", "01.02.2001 00:00", "01.02.2001 00:30"], [0, 3600, 5400]),
        (["1/31/2001 23:00", "2/1/2001 0:00", "2/1/2001 0:30"], [0, 3600, 5400]),
        (["03-Feb-2001 10:00:00", "03-Feb-2001 10:00:05", "04-Feb-2001 10:00:00"], [0, 5, 86400]),
        (["2001-02-03", "2001-02-04", "2001-02-10"], [0, 86400, 7 * 86400]),
        (["59:58.5", "59:59.5", "00:00.5"], [0, 1, 2]),
        (["23:00:00", "25:00:00", "49:00:00"], [0, 7200, 26 * 3600]),
        (["2001-02-03,23:00:00", "2001-02-04,23:00:00", "2001-02-04,23:00:01"], [0, 86400, 86401]),
    ],
)
def test_clock_times(write, stamps, seconds):
    header = "Date,Time" if "," in stamps[0] else "Stamp"
    (trace,) = read_trace(
        write([f"{header},Voc (V)", *(f"{stamp},0.{9 - n}" for n, stamp in enumerate(stamps))])
    )
    np.testing.assert_allclose([trace.time, trace.voltage], [seconds, [0.9, 0.8, 0.7]])


def test_clocks_that_read_two_ways(write):
    path = write(["time,V (V)", "10:00,1", "10:01,2", "10:03,3"])
    assert [read_trace(path, time_unit=unit)[0].time[-1] for unit in ("s", "min")] == [3, 180]
    with pytest.warns(DataWarning, match="as day/month/year, but it may be month/day/year"):
        (trace,) = read_trace(write(["time,V (V)", *(f"0{day}/02/2001 10:00,1" for day in (1, 2, 3))]))
    assert trace.time[-1] == 2 * 86400


@pytest.mark.parametrize("curves", [1, 2])
def test_histograms_with_a_bin_width(write, curves):
    lines = ["#channels per curve", "6", "#display curve no.", "\t".join("01"[:curves]), "#ns/channel"]
    lines += ["0.0040\t" * curves, "#counts", *(f"{count}\t" * curves for count in (0, 900, 500, 70, 8, 8))]
    traces = read_trace(write(lines))
    assert [trace.signal.tolist() for trace in traces] == [[0, 900, 500, 70, 8, 8]] * curves
    np.testing.assert_allclose(traces[0].time, 4e-12 * np.arange(6))


def test_thousands_follow_the_decimal_comma_of_the_settings(write):
    (trace,) = read_trace(write(["#ns/bin", "0,5", "#counts", "5.000", "3.583", "944", "677", "485"]))
    assert (trace.time[1], *trace.signal[:3]) == (5e-10, 5000, 3583, 944)


def test_remarks_do_not_cut_a_log_but_a_new_pixel_does(write):
    def log(remark):
        rounds = ([remark.format(n), *lines_of("", V[:3], 100 * n + np.arange(3))[1:]] for n in range(3))
        return write(["V (V),t (s)", *[line for lines in rounds for line in lines][1:]])

    for remark in "round {} begins", "mean,of round {}":
        with pytest.warns(DataWarning, match="skipped line 5, 9"):
            (trace,) = read_trace(log(remark))
        assert trace.time.tolist() == [0, 1, 2, 100, 101, 102, 200, 201, 202]
    assert len(read_trace(log("Pixel {}"))) == 3


def test_unnamed_current_and_voltage_are_taken_in_that_order(write):
    units = {"time_unit": "s", "current_unit": "A/m2", "voltage_unit": "V"}
    with pytest.warns(DataWarning, match="column 3 for the current"):
        (trace,) = read_trace(write(lines_of("", T, V, J)), columns=[1, 3, 2], **units)
    np.testing.assert_allclose([trace.current, trace.voltage], [J, V])


@pytest.mark.parametrize("row", ["{},{:.1f}", "{};{:.0f},0;", "  {}  {:.3e}", ",,,{}, {:.1f},"])
def test_a_long_record_is_read_whole(write, row):
    count = 12_000
    lines = [row.format(n, n % 7) for n in range(count)]
    lines[6000] = row.format(6000, 0).replace("6000", "over")
    columns = [4, 5] if row[0] == "," else [1, 2]
    with pytest.warns(DataWarning) as caught:
        (trace,) = read_trace(write(["Model: scope", *lines]), time_unit="s", columns=columns)
    assert any("line 6002" in str(each.message) for each in caught)
    kept = np.delete(np.arange(count), 6000)
    np.testing.assert_array_equal([trace.time, trace.signal], [kept, kept % 7])


def test_a_long_record_with_an_uneven_row_is_read_with_care(write):
    lines = [f"{n},{n % 7}" for n in range(6000)]
    lines[3000] = "3000,0,4"
    with pytest.warns(DataWarning, match="line 3002"):
        assert len(read_trace(write(["t (s),counts", *lines]))[0].time) == 5999


def test_thinning_is_offered_and_averages(write):
    path = write(["t (s),counts", *(f"{n},{n % 2}" for n in range(240_000))])
    with pytest.warns(DataWarning, match="240000 points.*max_points"):
        read_trace(path)
    (trace,) = read_trace(path, max_points=3)
    np.testing.assert_allclose([trace.time, trace.signal], [[39999.5, 119999.5, 199999.5], [0.5] * 3])
    with pytest.raises(InputError, match="max_points must be"):
        read_trace(path, max_points=0)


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
        (lines_of("t (s),Va (V),Vb (V),J (A/m2)", T, V, V / 2, J), "may be the voltage of the current"),
        (["dt: 1 s", "counts", "5,000", "3,583", "944", "677", "485"], "decimals or thousands"),
        (["time,V (V)", "10:00,1", "10:01,2", "10:02,3"], "hh:mm or mm:ss; pass time_unit"),
        (["#ns/bin", "0.5\t0.25", "#counts", *["9\t8", "7\t6"] * 4], "several values of 'ns/bin'"),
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
