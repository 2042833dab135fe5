"""Each layout holds known curves, which must come back exactly and without a warning."""

# ruff: noqa: E501  One layout a line.
import json

import numpy as np
import pytest

from jaxdd import read_jv

pytestmark = pytest.mark.filterwarnings("error")

V = np.round(np.linspace(-0.2, 1.1, 27), 2)


def diode(jsc, voltage=V):
    """In A/m2."""
    return 2e-3 * np.expm1(voltage / 0.085) + voltage / 2 - jsc


J, J2, DARK = diode(200), diode(150), diode(0)


def rows(template, *columns):
    return [template.format(*values) for values in zip(*columns, strict=True)]


def commas(lines):
    return [line.replace(".", ",") for line in lines]


def assert_curves(curves, *currents):
    assert len(curves) == len(currents)
    for curve, current in zip(curves, currents, strict=True):
        order = np.argsort(curve.voltage)
        np.testing.assert_allclose(curve.voltage[order], V, atol=1e-9)
        np.testing.assert_allclose(curve.current[order], current, rtol=1e-5, atol=1e-6)


PLAIN = rows("{},{}", V, J / 10)
TABS = rows("{}\t{}", V, J / 10)
AMPS = rows("{},{}", V, J * 16e-6)
COUNT = range(1, len(V) + 1)

ONE_CURVE = {
    "own output": ["voltage (V),current (A/m2)", *rows("{},{}", V, J)],
    "semicolons": ["Spannung [V];Stromdichte [mA/cm²]", *commas(rows("{};{}", V, J / 10))],
    "quoted decimal commas": ["V,J (mA/cm2)", *rows('"{}","{}"', commas(map(str, V)), commas(map(str, J / 10)))],
    "spaces and a comment": ["# Voltage (V)   Current density (mA cm-2)", *rows("  {:6.2f}  {:.9E}", V, J / 10)],
    "single spaces": ["Voltage (V) Current density (mA/cm^2)", *rows("{} {}", V, J / 10)],
    "markdown": ["| V (V) | J (mA/cm2) |", "|---|---|", *rows("| {} | {} |", V, J / 10)],
    "row of units": ["Voltage\tCurrent density", "V\tmA/cm2", *TABS],
    "origin": ["Voltage\tCurrent density", "V\tmA/cm\\+(2)", "\tcell 3", *TABS],
    "millivolts": ["U/mV,j/A cm-2", *rows("{},{}", V * 1e3, J / 1e4)],
    "snake case": ["voltage_v,current_density_ma_cm2", *PLAIN],
    "current first": ["J (mA/cm2),V (V)", *rows("{},{}", J / 10, V)],
    "positive photocurrent": ["V,J (mA/cm2)", *rows("{},{}", V, -J / 10)],
    "reversed leads": ["V,J (mA/cm2)", *rows("{},{}", -V, -J / 10)],
    "reversed voltage": ["V,J (mA/cm2)", *rows("{},{}", -V, J / 10)],
    "pandas index": [",V (V),J (mA/cm2)", *rows("{},{},{}", range(len(V)), V, J / 10)],
    "r row names": ['"V" "J (mA/cm2)"', *rows('"{}" {} {}', COUNT, V, J / 10)],
    "time stamps": ["Time,Voltage (V),J (mA/cm2)", *rows("2024-01-02 10:00:{:02},{},{}", COUNT, V, J / 10)],
    "empty rows": ["", "V,J (mA/cm2)", ",", *PLAIN[:9], "", ",", *PLAIN[9:], "", ""],
    "page header": ["V,J (mA/cm2)", *PLAIN[:9], "V,J (mA/cm2)", *PLAIN[9:]],
    "footer": ["V,J (mA/cm2)", *PLAIN, "Jsc (mA/cm2),20.0", "Voc (V),0.975", "END"],
    "area above": ["Operator,J Smith", "Area (cm2),0.16", "V (V),I (A)", *AMPS],
    "area in a sentence": ["# cell 4, active area = 16 mm², 25 °C", "V (V),I (A)", *AMPS],
    "area below": ["V (V),I (A)", *AMPS, "", "Pixel area: 0.16 cm^2"],
    "area beside": ["V (V),I (A),,Area (cm2),0.16", *AMPS],
    "area in a column": ["V (V),I (A),Area (cm2)", *rows("{},0.16", AMPS)],
    "area with decimal comma": ["Fläche: 0,16 cm²", "U [V];I [mA]", *commas(rows("{};{}", V, J * 16e-3))],
    "area under its name": ["Sample,Area (cm2),Operator", "A7,0.16,JS", "", "V (V),I (A)", *AMPS],
    "area of the reference": ["Ref. cell area: 4 cm2", "Area: 0.16 cm2", "V (V),I (A)", *AMPS],
    "current and density": ["V (V),I (mA),J (mA/cm2),P (mW)", *rows("{},{},{},{}", V, J * 0.016, J / 10, V * J)],
    "set and measured": ["Vset (V),Vmeas (V),J (mA/cm2)", *rows("{},{},{}", V * 1.05, V, J / 10)],
    "monitor": ["V (V),J (mA/cm2),Monitor (mA),Temp (°C)", *rows("{},{},{}", PLAIN, 5 + V / 99, 25 + V)],
    "error bars": ["V (V),J (mA/cm2),J std (mA/cm2)", *rows("{},{}", PLAIN, abs(J) / 99)],
    "range flags": ["V (V),J (mA/cm2),Range", *rows("{},{}", PLAIN, np.where(J < 0, "low", "high"))],
    "units in cells": ["Area: 0.16 cm2", "Reading,Unit,Value,Unit", *rows("{},Amp DC,{},Volt DC", J * 16e-6, V)],
    "sideways": ["V (V)," + ",".join(map(str, V)), "J (mA/cm2)," + ",".join(map(str, J / 10))],
    "json": [json.dumps({"area_cm2": 0.16, "voltage_V": V.tolist(), "current_mA": (J * 0.016).tolist()})],
    "labview": ["LabVIEW Measurement", "Samples\t27\t27", "X0\t0.0\t0.0", "***End_of_Header***", "X_Value\tVoltage (V)\tJ (mA/cm2)\tComment", *rows("{}\t{}", COUNT, TABS)],
    "chi": ["Init E (V) = -0.2", "Final E (V) = 1.1", "Area (cm2) = 0.16", "", "Potential/V, Current/A", "", *rows("{}, {}", V, J * 16e-6)],
    "tagged rows": ["Setup,IV,a", "Dimension1,27,27", "Dimension2,1,1", "DataName,V1,J1 (mA/cm2)", *rows("DataValue,{}", PLAIN)],
    "fixed width": ["  V(V)      J(mA/cm2)", *rows("{:13.6E}{:13.6E}", V, J / 10)],
    "json lines": rows('{{"voltage_V": {}, "J (A/m2)": {}}}', V, J),
    "padded with zeros": ["V,J (mA/cm2)", *PLAIN, *["0,0"] * 6],
    "settings table": ["Start (V),Stop (V),Limit (A)", "-0.2,1.1,0.1", "V,J (mA/cm2)", *PLAIN],
    "symbol over unit": ["V / V,J / mA cm⁻²", *PLAIN],
    "matlab names": ["Voltage_V_,CurrentDensity_mA_cm2_", *PLAIN],
    "photovoltaic subscript": ["Area: 0.16 cm2", "V_pv,I_pv (A)", *AMPS],
    "full-width signs": ["面积(cm2)\uff1a0.16", "电压\uff08V\uff09,电流\uff08A\uff09", *AMPS],
    "units stated apart": ["Area: 16", "Area unit: mm2", "Current unit: A", "Voltage,Current", *AMPS],
    "area with uncertainty": ["Area: 16 +/- 1 mm2", "V,I (A)", *AMPS],
    "area of the substrate": ["Substrate area: 6.25 cm2", "Active area: 0.16 cm2", "V,I (A)", *AMPS],
    "output power": ["Light Pmax (mW/cm2): 14", "V,J (mA/cm2)", *PLAIN],
    "mark under the header": ["E(Volts)\tI(A/cm2)", "End Comments", *rows("{}\t{}", V, J / 1e4)],
    "a heading a line": ["# Columns", "# Voltage (V)", "# Current density (mA/cm2)", *TABS],
    "indented table": ["GAIN\tQUANT\t3\tArea (cm2)", "CURVE\tTABLE", "\tPt\tVf\tIm\tRange", "\t#\tV\tA\t#", *rows("\t{}\t{}\t{}\t9", COUNT, V, J * 16e-6), "Area: 0.16 cm2"],
    "printed data frame": ["    Voltage (V)  J (mA/cm2)", *rows("{:<3} {:10} {:14.7f}", range(len(V)), V, J / 10)],
    "json data frame": [json.dumps({"V": dict(enumerate(V)), "J (A/m2)": dict(enumerate(J))})],
    "tabs that align": ["V (V)\t\tJ (A/m2)", *rows("{}{}{}", V, np.where(V < 0, "\t", "\t\t"), J)],
    "spectrum below": ["V,J (mA/cm2)", *PLAIN, "Wavelength,EQE", *rows("{},{}", 500 + 100 * V, 80 - V)],
    "quoted lines": ['"V;J (A/m2)"', *rows('"{};{}"', V, J)],
    "size": ["Size: 0.16 cm2", "Step size: 0.05", "Spot size (cm2): 4", "V,I (A)", *AMPS],
    "area on a tag line": ["AREA\tQUANT\t1.6E-001\tSample &Area (cm^2)", "V\tI (A)", *rows("{}\t{}", V, J * 16e-6)],
    "area on the next line": ["# Area (cm2)", "0.16", "# Data", "V,I (A)", *AMPS],
    "bracketed headings": ["[Volt (V)]\t[Current density (mA/cm2)]", *TABS],
    "bracketed and spaced": ["[Voltage (V)] [J (mA/cm2)]", *rows("{} {}", V, J / 10)],
    "bracketed names over units": ["[Voltage],[Current density]", "[V],[mA/cm2]", *PLAIN],
    "bracketed line": ["[Voltage (V), J (mA/cm2)]", *PLAIN],
    "numbered headings": ["[1] Voltage [V]", "[2] Current density [mA/cm2]", "", *TABS],
    "units with a dash": ["Point,Voltage,Current,FF,Flag", "-,V,mA/cm2,-,-", *rows("{},{},0.7,0", COUNT, PLAIN)],
    "bracketed dash": ["Point Voltage Current", "[-] [V] [mA/cm2]", *rows("{} {} {}", COUNT, V, J / 10)],
    "units after numbers": ["Voltage,Current", *rows("{} V,{} mA/cm2", V, J / 10)],
    "units after spaced numbers": rows("{} V  {} mA/cm2", V, J / 10),
    "units that change": ["Area: 0.16 cm2", "U;I", *commas(f"{v * 1e3:g}mV;" + (f"{i * 1e3}mA" if abs(i) > 3.1e-3 else f"{i * 1e6}µA") for v, i in zip(V, J * 16e-6, strict=True))],
    "prefixes in cells": ["Area: 0.16 cm2", "V (V),I (A)", *rows("{},{}m", V, J * 16e-3)],
    "meter readings": ["Area: 0.16 cm2", "Voltage\tCurrent", *rows("{:+.3E}VDC\t{:+.8E}ADC", V, J * 16e-6)],
    "bracketed symbols": ["[U/V];[j/mA cm-2]", *rows("{};{}", V, J / 10)],
    "html after text": ["Area: 0.16 cm2", "<TABLE>", *rows("<TR><TD>{}</TD><TD><p>{}</p></TD></TR>", ["V", *V], ["I (A)", *J * 16e-6])],
    "nul bytes first": ["\0" * 3000 + "V,J (mA/cm2)", *PLAIN],
    "html": ["<html><style>td {x: 1}</style><p>Area: 0.16 cm<sup>2</sup></p><table><tr><th rowspan=2>V<th colspan=2>Current<tr><th>I (&micro;A)<th>Range", *rows("<tr><td>{}</td>\n<td>&nbsp;{}</td><td>3</td></tr>", V, J * 16), "</table>"],
    "excel xml": ['<?xml version="1.0"?><Workbook><Worksheet ss:Name="a"><Table>', *rows('<Row><Cell><Data>{}</Data></Cell><Cell ss:Index="3"><Data>{}</Data></Cell></Row>', ["V", *V], ["J (A/m2)", *J]), "</Table></Worksheet></Workbook>"],
    "measured voltage last": ["Potential applied (V),J (mA/cm2),Potential (V)", *rows("{},{},{}", V + 0.004, J / 10, V)],
    "commas for everything": ["V,J (A/m2)", *commas(rows("{:.2f},{:.6f}", V, J))],
}  # fmt: skip

TWO_CURVES = {
    "shared voltage": (["V,J a (mA/cm2),J b (mA/cm2)", *rows("{},{}", PLAIN, J2 / 10)], ["a", "b"]),
    "pairs": (["a,,b,", "V,J (A/m2),V,J (A/m2)", *rows("{},{},{},{}", V, J, V[::-1], J2[::-1])], ["a", "b"]),
    "pairs, current first": (["J1 (A/m2),V1,J2 (A/m2),V2", *rows("{},{},{},{}", J, V, J2[::-1], V[::-1])], ["1", "2"]),
    "voltages first": (["V_fw,V_rv,J_fw (A/m2),J_rv (A/m2)", *rows("{},{},{},{}", V, V[::-1], J, J2[::-1])], ["fw", "rv"]),
    "unit above the names": ([",Current density (A/m2),", "Voltage,Reference,Treated", *rows("{},{},{}", V, J, J2)], ["Reference", "Treated"]),
    "loop": (["V,J (A/m2)", *rows("{},{}", V, J), *rows("{},{}", V[::-1], J2[::-1])], ["forward", "reverse"]),
    "repeated sweep": (["V,J (A/m2)", *rows("{},{}", V, J), *rows("{},{}", V, J2)], ["forward 1", "forward 2"]),
    "titled blocks": (["Pixel A", "V,J (A/m2)", *rows("{},{}", V, J), "", "Pixel B", "V,J (A/m2)", *rows("{},{}", V, J2)], ["Pixel A", "Pixel B"]),
    "stacked": (["pixel,V,J (A/m2)", *rows("1,{},{}", V, J), *rows("2,{},{}", V, J2)], ["pixel 1", "pixel 2"]),
    "interleaved": (["scan,V,J (A/m2)", *rows("fw,{0},{1}\nrv,{0},{2}", V, J, J2)], ["fw", "rv"]),
    "an area for each block": (["Area: 0.1 cm2", "V,I (A)", *rows("{},{}", V, J * 1e-5), "Area: 0.2 cm2", "V,I (A)", *rows("{},{}", V, J2 * 2e-5)], None),
    "an area for each column": (["Area (cm2),0.1,0.2", "V,I1 (A),I2 (A)", *rows("{},{},{}", V, J * 1e-5, J2 * 2e-5)], ["1", "2"]),
    "I and J of each": (["V,I a (A),J a (A/m2),I b (A),J b (A/m2)", *rows("{},{},{},{},{}", V, J * 1e-5, J, J2 * 1e-5, J2)], ["a", "b"]),
    "areas listed by name": (["Pixel,Area (cm2)", "b,0.2", "a,0.1", "V,I a (A),I b (A)", *rows("{},{},{}", V, J * 1e-5, J2 * 2e-5)], ["a", "b"]),
    "areas among results": (["Pixel,Rs,Area (cm2)", "b,4,0.2", "a,5,0.1", "V,I a (A),I b (A)", *rows("{},{},{}", V, J * 1e-5, J2 * 2e-5)], ["a", "b"]),
    "stacked by area": (["V,I (A),Area (cm2)", *rows("{},{},0.1", V, J * 1e-5), *rows("{},{},0.2", V, J2 * 2e-5)], None),
    "settings side by side": (["Name\ta\tName\tb", "Size [cm2]\t0.1\tSize [cm2]\t0.2", "T [K]\t300\tT [K]\t300", "Mode\tx\tMode\tx", "V [V]\tI [A]\tV [V]\tI [A]", *rows("{}\t{}\t{}\t{}", V, J * 1e-5, V, J2 * 2e-5)], ["a", "b"]),
    "pixels named like currents": (["pixel,V,J (A/m2)", *rows("1A,{},{}", V, J), *rows("2A,{},{}", V, J2)], ["1A", "2A"]),
    "a column for each direction": (["V\tJ fw (A/m2)\tJ rv (A/m2)", *rows("{}\t{}", V, J), *rows("{}\t\t{}", V, J2)], ["fw", "rv"]),
}  # fmt: skip


@pytest.mark.parametrize(
    "names",
    ["P3HT,no additive", "Dev 1,Dev 2", "1-step,2-step", "MA,FA", "J_UV,J_PS", "0 min,10 min", "10 mV/s,100 mV/s", "J,JL"],
)  # fmt: skip
def test_sample_names_are_neither_units_nor_bookkeeping(write, names):
    path = write([f"Voltage,{names}", *rows("{},{},{}", V, J, J2)])
    assert_curves(read_jv(path, current_unit="A/m2"), J, J2)


def test_lettered_pixels(write):
    currents = [diode(200 - 10 * pixel) for pixel in range(6)]
    curves = read_jv(write(["V,A,B,C,D,E,F", *rows("{}," * 7, V, *currents)]), current_unit="A/m2")
    assert_curves(curves, *currents)
    assert [curve.label for curve in curves] == list("ABCDEF")


@pytest.mark.parametrize("columns", [None, [1, 2, 3, 4]])
@pytest.mark.parametrize(
    "header",
    ["", "X,Y,X,Y", "Vf,Jf,Vr,Jr", "V_f,J_f,V_r,J_r", "V(F),J(F),V(R),J(R)", "V (a),J (a),V (b),J (b)"],
)
def test_each_current_keeps_its_own_voltage(write, header, columns):
    path = write([header, *rows("{},{},{},{}", V, J, V[::-1], J2[::-1])])
    assert_curves(read_jv(path, current_unit="A/m2", columns=columns), J, J2)


@pytest.mark.parametrize("columns", [None, [1, 2, 3, 4]])
def test_a_second_voltage_is_known_by_its_name(write, columns):
    wide = 3 * np.sinh(V * 2) / np.sinh(2.2)
    path = write(["darkV,darkI,lightV,lightI", *rows("{},{},{},{}", wide, diode(0, wide / 3), V, J)])
    dark, lit = read_jv(path, current_unit="A/m2", columns=columns)
    assert_curves([lit], J)
    assert (dark.label, dark.suns, lit.label) == ("dark", 0, "light")


def test_a_voltage_that_is_read_back_is_no_current(write):
    path = write(["Voltage,Readback,Value", *rows("{},{},{}", V + 0.003, V, J)])
    assert_curves(read_jv(path, current_unit="A/m2"), J)


def test_a_sweep_that_returns_to_zero_keeps_its_signs(write):
    lines = rows("{},{}", V, J)
    _, last = read_jv(write(["V,J (A/m2)", *lines[::-1], *lines[1:5]]))
    np.testing.assert_allclose([last.voltage, last.current], [V[:5], J[:5]])


@pytest.mark.parametrize("layout", ONE_CURVE)
def test_one_curve(write, layout):
    curves = read_jv(write(ONE_CURVE[layout]))
    assert_curves(curves, J)
    assert curves[0].suns == 1


@pytest.mark.parametrize("layout", TWO_CURVES)
def test_two_curves(write, layout):
    lines, labels = TWO_CURVES[layout]
    curves = read_jv(write(lines))
    assert_curves(curves, J, J2)
    assert labels is None or [curve.label for curve in curves] == labels


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac-roman"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(write, encoding, line_end):
    text = line_end.join(["V\tJ (µA/cm2)", *rows("{}\t{}", V, J * 100)])
    assert_curves(read_jv(write(text, encoding=encoding)), J)


def test_columns_of_unequal_length(write):
    lines = rows("{},{},{},{}", V[:25], J2[:25], V[:25], J[:25]) + rows(",,{},{}", V[25:], J[25:])
    short, full = read_jv(write(["V,J (A/m2),V,J (A/m2)", *lines]))
    assert_curves([full], J)
    np.testing.assert_allclose(short.current, J2[:25])


def test_a_single_turning_point_belongs_to_both_sweeps(write):
    lines = ["V,J (A/m2)", *rows("{},{}", V, J), *rows("{},{}", V[-2::-1], J[-2::-1])]
    assert_curves(read_jv(write(lines)), J, J)


def test_own_output_in_any_order_with_intensities(write):
    order = np.random.default_rng(0).permutation(len(V))
    lines = [
        line
        for suns in (0, 0.001, 10)
        for line in rows(f"{suns},{{}},{{}}", V[order], diode(9 * suns)[order])
    ]
    curves = read_jv(write(["suns,voltage (V),current (A/m2)", *lines]))
    assert_curves(curves, DARK, diode(0.009), diode(90))
    assert [curve.suns for curve in curves] == [0, 0.001, 10]


@pytest.mark.parametrize(
    "current", [V * 50, -DARK[::-1] + DARK[-5], V**3, diode(0.01), V * 0 - 200, DARK * 1e-9]
)
def test_own_output_is_never_doubted(write, current):
    assert_curves(read_jv(write(["voltage (V),current (A/m2)", *rows("{},{}", V, current)])), current)


def test_dark_curve_follows_the_signs_of_the_lit_one(write):
    curves = read_jv(write(["V,J1 (A/m2),J2 (A/m2)", *rows("{},{},{}", -V, -DARK, -J)]))
    assert_curves(curves, DARK, J)
    assert [curve.suns for curve in curves] == [0, 1]


def test_sweep_that_ends_before_the_knee(write):
    noisy = 200 + np.linspace(0, 0.3, 12)
    (curve,) = read_jv(write(["V,J (A/m2)", *rows("{},{}", V[:12], noisy)]))
    np.testing.assert_allclose([curve.voltage, curve.current], [V[:12], -noisy])


@pytest.mark.parametrize(
    ("lines", "suns"),
    [
        (["Irradiance: 50 mW/cm2", "V,J (A/m2)", *rows("{},{}", V, J)], [0.5]),
        (["V,dark (A/m2),0.75 sun (A/m2),1 sun (A/m2)", *rows("{},{},{},{}", V, DARK, J2, J)], [0, 0.75, 1]),
        (["Light intensity (% sun): 75", "V,J (A/m2)", *rows("{},{}", V, J2)], [0.75]),
        (["Sun level: 0.75", "V,J (A/m2)", *rows("{},{}", V, J2)], [0.75]),
        (["Measured under AM1.5G, 75 mW/cm2", "V,J (A/m2)", *rows("{},{}", V, J2)], [0.75]),
        (["V,J (90 mW/cm2) (A/m2),J (75 mW/cm2) (A/m2)", *rows("{},{},{}", V, J, J2)], [0.9, 0.75]),
        (
            [
                line
                for suns in (1, 0.5)
                for line in (f"Suns: {suns}", "Run: 1", "V,J (mA/cm2)", *PLAIN, *PLAIN[::-1])
            ],
            [1, 1, 0.5, 0.5],
        ),
        (["V,J (A/m2),Irradiance (W/m2)", *rows("{},{},{}", V, J, 799 + np.arange(27) % 3)], [0.8]),
    ],
)
def test_intensity(write, lines, suns):
    assert [curve.suns for curve in read_jv(write(lines))] == pytest.approx(suns)


def test_workbook(tmp_path):
    workbook = pytest.importorskip("openpyxl").Workbook()
    for name, current in ("first", J), ("second", J2):
        sheet = workbook.create_sheet(name)
        for row in [[None, "Area (cm2)", 0.16], [], [None, "V", "I (mA)"]]:
            sheet.append(row)
        for point in zip(V, current * 0.016, strict=True):
            sheet.append([None, *point])
    workbook.save(path := tmp_path / "cells.xlsx")
    assert [curve.label for curve in read_jv(path)] == ["first", "second"]
    assert_curves(read_jv(path), J, J2)
    assert_curves(read_jv(path, sheet="second"), J2)


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (PLAIN, {"current_unit": "mA/cm2"}),
        (AMPS, {"current_unit": "A", "area": 16e-6}),
        (["0,1", *PLAIN], {"current_unit": "mA/cm2"}),
        ([" ".join(map(str, V)), " ".join(map(str, J))], {"current_unit": "A/m2"}),
        (["V,J (100 mW/cm2)", *PLAIN], {"current_unit": "mA/cm2"}),
        (["x,y", *rows("{},{}", V * 1e3, J)], {"current_unit": "A/m2", "voltage_unit": "mV"}),
        (rows("{},{},{}", COUNT, J, V), {"current_unit": "A/m2", "columns": [3, 2]}),
        (["a,b (A/m2),c (A/m2)", *rows("{},{},{}", V, J2, J)], {"columns": ["A", "c"]}),
        (["V,I,J", *rows("{},{},{}", V, J * 16e-6, J / 10)], {"current_unit": "mA/cm2"}),
        (["V,I,J", *rows("{},{},{}", V, J * 16e-6, J / 10)], {"current_unit": "A", "area": "16 mm2"}),
        (["V,J (A/m2)", *rows("{},{}", V, -J)], {"flip": "current"}),
    ],
)
def test_arguments_settle_what_the_file_leaves_open(write, lines, options):
    assert_curves(read_jv(write(lines), **options), J)


@pytest.mark.parametrize("area", [["0.1 cm2", 2e-5], {"b": "0.2 cm2", "a": "0.1 cm2"}])
def test_an_area_for_each_cell(write, area):
    path = write(["V,I a (A),I b (A)", *rows("{},{},{}", V, J * 1e-5, J2 * 2e-5)])
    assert_curves(read_jv(path, area), J, J2)


def test_given_intensity_leaves_dark_curves_dark(write):
    path = write(["V,J1 (A/m2),J2 (A/m2)", *rows("{},{},{}", V, DARK, J)])
    assert [curve.suns for curve in read_jv(path, suns=0.8)] == [0, 0.8]
    assert [curve.suns for curve in read_jv(path, suns=[0, 0.7])] == [0, 0.7]
