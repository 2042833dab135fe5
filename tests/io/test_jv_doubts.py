"""What is open is refused, and what is doubtful is read with a warning."""

import subprocess
import sys

import numpy as np
import pytest

from jaxdd import DataWarning, InputError, read_jv

V = np.round(np.linspace(-0.2, 1.1, 27), 2)
DARK = 2e-3 * np.expm1(V / 0.085) + V / 2
J = DARK - 200


def table(header, *columns):
    return [header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]


GOOD = table("V,J (A/m2)", V, J)
AMPS = table("V,I (A)", V, J * 1e-5)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "is empty"),
        ("V,J\n0\n1\n", {}, "no table"),
        (b"\x89PNG\x00\x01\x02", {}, "not a text file"),
        (b"PK\x03\x04 broken", {}, "xlsx|openpyxl"),
        ('{"voltage": [0, 1', {}, "damaged JSON"),
        (table("V,J", V, J), {}, "no unit; pass current_unit"),
        (table("Vext,Jext", V, J), {}, "no unit; pass current_unit"),
        (table("V,J (a.u.)", V, J), {}, "current_unit"),
        (table("V,J (10^-3 A/cm2)", V, J), {}, "current_unit"),
        (table("V,Current x1000 (A)", V, J), {"area": 1e-5}, "current_unit"),
        (table("U,J (A/m2)", V * 1e3, J), {}, "voltage_unit"),
        (table("V,J (m A/cm2)", V, J), {}, "current_unit"),
        (table("V (m V),J (A/m2)", V, J), {}, "voltage_unit"),
        (table("V,J (A/m2)", V, [f"{-j}-" if j < 0 else j for j in J]), {}, "most rows.*line 2"),
        (["Area: 0.5 cm2", *table("V,J (mA)", V, J / 10)], {}, "named as a density.*pass current_unit"),
        (table("V,log J", V, np.log10(abs(J))), {"columns": [1, 2], "current_unit": "A/m2"}, "logarithms"),
        (table("", range(27), J), {"current_unit": "A/m2"}, "pass columns"),
        (AMPS, {}, "pass area"),
        (["Area: 4 x 4 mm2", *AMPS], {}, "pass area"),
        (["Area: 0.001 cm2", *AMPS], {}, "software default"),
        (["Area 1: 0.1 cm2", "Area 2: 0.2 cm2", *AMPS], {}, "several areas"),
        (table("", V, J, J), {"current_unit": "A/m2"}, "pass columns"),
        (table("", J, V), {"current_unit": "A/m2"}, "either may be the voltage"),
        (table("Va (V),Vb (V),J (A/m2)", V, V / 2, J), {}, "may be the voltage"),
        (table("Wavelength (nm),EQE (%)", V + 400, J), {"current_unit": "A/m2"}, "pass columns"),
        (table("V,J (A/m2),suns", V, J, V + 1), {}, "intensity changes"),
        (["V;J (A/m2)", "1,100;2,500", "1,200;3,500"], {}, "decimal"),
        (table("V,J (A/m2),Vb", V, J, V / 2), {"columns": [1, 2, 3]}, "is a voltage, and no current"),
        (["Size: 0.1", *AMPS], {}, "pass area"),
        (GOOD, {"area": -1}, "area must be positive"),
        (GOOD, {"area": "3 cm"}, "wrong unit"),
        (AMPS, {"area": [1e-5, 1e-5]}, "2 entries"),
        (AMPS, {"area": {"other": 1e-5}}, "no entry for 'cell'"),
        (GOOD, {"current_unit": "V"}, "current_unit must be"),
        (GOOD, {"columns": [1, 3]}, "no column 3"),
        (GOOD, {"columns": "V"}, "columns must list"),
        (GOOD, {"columns": ["V", "JJ (A/m2)"]}, "did you mean"),
        (GOOD, {"flip": "curent"}, "did you mean 'current'"),
        (GOOD, {"suns": -1}, "suns must be"),
        (GOOD, {"suns": [1, 2]}, "2 entries"),
        (GOOD, {"sheet": "one"}, "unknown sheet"),
        pytest.param("a,2\n" * 300_000, {}, "limit", id="too long"),
    ],
)
def test_refusals_name_the_cause_in_one_line(write, content, options, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read_jv(write(content), **options)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("lines", "options", "doubt", "current"),
    [
        (table("Vext,Gfrac,Jext", V, V * 0 + 1, J), {}, "read as A/m2", J),
        (["Jsc: 20 mA/cm2", *table("V,J", V, J / 10)], {}, "read as mA/cm2", J),
        (["Jsc: 20 mA/cm2", "Area: 0.1 cm2", *table("V,I", V, J / 100)], {}, "read as mA,", J),
        (["Jsc: 25 mA/cm2", *GOOD], {}, "Jsc is 20 mA/cm2 as read, but the file states 25", J),
        (["Voc (mV): 700", *GOOD], {}, "Voc is", J),
        (["FF: 0.5", *GOOD], {}, "FF is", J),
        (["Isc: 3 mA", *AMPS], {"area": 1e-5}, "Isc is 2 mA", J),
        (["Area: 0.2 cm2", *AMPS], {"area": 1e-5}, "the file states 0.2 cm2", J),
        (["Area: 0.1", *AMPS], {}, "taken as 0.1 cm2", J),
        (["Area: 1 cm2", *table("V,I (A)", V, J * 1e-4)], {}, "software default", J),
        (["Cell area: 0.2 cm2", "Mask area: 0.1 cm2", *AMPS], {}, "used 'Mask area'", J),
        (table("V,I (A)", V, J * 0.1), {"area": 0.1}, "in m2", J),
        (GOOD, {"area": 1e-5}, "not used", J),
        (table("V,J (mA/cm2)", V, J), {"current_unit": "A/m2"}, "although the file says", J),
        (table("V,J (mA/cm2)", V, J), {}, "200 mA/cm2 at 1 sun is implausible", J * 10),
        (table("V,J (A/m2)", V, J / 1e4), {}, "implausible", J / 1e4),
        (table("V,J (A/m2)", V, abs(J)), {}, "magnitude", J),
        (table("V,J (A/m2)", V, abs(DARK)), {}, "magnitude", DARK),
        (table("V,J (A/m2)", -V, -DARK), {}, "negative voltage as forward", DARK),
        (table("V,J (A/m2)", V, V * 99), {}, "straight line", V * 99),
        (table("V,J dark (A/m2)", V, J), {}, "marked as dark", J),
        ([*GOOD[:5], "0.0,OVER", *GOOD[6:]], {}, "line 6", np.delete(J, 4)),
        ([*GOOD[:5], "0.0,9.91e37", *GOOD[6:]], {}, "line 6", np.delete(J, 4)),
        ([*GOOD[:5], "0,0,-200,0", *GOOD[6:]], {}, "line 6", np.delete(J, 4)),
        ([GOOD[0], "-0.2,-200m", *GOOD[2:]], {}, "line 2", J[1:]),
        (table("V,J (A/m2),P", ["about -0.2", *V[1:]], J, V * J), {}, "line 2", J[1:]),
        (["27,2", *GOOD[1:]], {"current_unit": "A/m2"}, "line 1, whose voltage is far", J),
        ([*GOOD[:-1], "1.1,9e5"], {}, "dwarfs", np.append(J[:-1], 9e5)),
        (table("V,J (A/m2),J_ph (A/m2)", V, J, J - DARK), {}, "left out column 3", J),
        (table("V,J (A/m2),-J (A/m2)", V, J, -J), {}, "left out column 3", J),
        (table("V,jbulk (A/m2),jtot (A/m2)", V, DARK, J), {}, "left out column 2", J),
        (table("V,J (A/m2),treated", V, J, J + 9), {}, "left out column 3.*shaped like a current", J),
        (table("V,J (A/m2)", V, np.minimum(J, 30)), {}, "compliance", np.minimum(J, 30)),
        (["Area: 0.2 cm2", *table("V,I (A),J (A/m2)", V, J * 1e-5, J)], {}, "density is 2 times", J),
        (
            [*GOOD, *table("t (s),V,J (A/m2)", range(27), 0.8 + np.sin(V * 20) / 50, V - 180)],
            {},
            "not swept",
            J,
        ),
        ([*GOOD[:5], "0.0,-2\0\0\0", *GOOD[6:]], {}, "line 6", np.delete(J, 4)),
        ([GOOD[0], "0.975,0", "0.975,0", *GOOD[1:]], {}, "left out 2 of the points", J),
        ([GOOD[0], "0.976,0", "0.974,0.1", "0.975,0", *GOOD[1:]], {}, "left out 3 of the points", J),
        ([GOOD[0], "0.85,0", "0.9,0", "0.94,0", "0.97,0", *GOOD[1:]], {}, "left out 4 of the points", J),
        ([*GOOD, "0.975,0", "0.975,0"], {}, "left out 2 of the points", J),
        (table("V,J (mA/cm2)", V[8:], J[8:]), {}, "200 mA/cm2 at 1 sun is implausible", J[8:] * 10),
        (table("V,J (A/m2)", V[8:], J[8:] / 100), {}, "0.2 mA/cm2 at 1 sun is implausible", J[8:] / 100),
        ([*GOOD[:5], "lamp flickered", *GOOD[5:]], {}, "line 6", J),
    ],
)
def test_doubts_are_warnings(write, lines, options, doubt, current):
    with pytest.warns(DataWarning, match=doubt):
        (curve,) = read_jv(write(lines), **options)
    np.testing.assert_allclose(curve.current, current, atol=1e-9)


def test_listed_areas_that_name_no_curve(write):
    lines = ["Pad,Area (cm2)", "x,0.1", "y,0.2", *table("V,I1 (A),I2 (A)", V, J * 1e-5, J * 2e-5)]
    with pytest.warns(DataWarning, match="in their order"):
        first, second = read_jv(write(lines))
    np.testing.assert_allclose([first.current, second.current], [J, J])


def test_an_area_on_only_one_worksheet(tmp_path):
    workbook = pytest.importorskip("openpyxl").Workbook()
    for name, lines in ("a", ["Area: 0.1 cm2", *AMPS]), ("b", AMPS):
        sheet = workbook.create_sheet(name)
        for line in lines:
            sheet.append(line.split(","))
    workbook.save(path := tmp_path / "cells.xlsx")
    with pytest.warns(DataWarning, match="area of sheet 'a'"):
        np.testing.assert_allclose([curve.current for curve in read_jv(path)], [J, J])


def test_filters_in_the_labels(write):
    with pytest.warns(DataWarning, match="several intensities"):
        read_jv(write(table("V,OD0 (A/m2),OD0.3 (A/m2)", V, J, DARK - 100)))


def test_reverse_scan_listed_in_order_of_time(write):
    with pytest.warns(DataWarning, match="mirror image"):
        _, reverse = read_jv(write(table("V,fw (A/m2),rv (A/m2)", V, J, J[::-1])))
    np.testing.assert_allclose([reverse.voltage, reverse.current], [V[::-1], J[::-1]])


@pytest.mark.parametrize(
    "name",
    [
        "0.5sun.csv",
        "cell_0p5_suns.csv",
        "a_0_5sun.csv",
        "50mWcm2.csv",
        "a_5.00e-01_sun.csv",
        "0.5E+00sun.csv",
        "5e+01mWcm2.csv",
        "a_.5sun.csv",
    ],
)
def test_intensity_in_the_file_name(write, name):
    with pytest.warns(DataWarning, match="file name"):
        assert read_jv(write(GOOD, name))[0].suns == 0.5


@pytest.mark.parametrize("name", ["05sun.csv", "suns_0.5.csv", "50%sun.csv"])
def test_an_intensity_that_cannot_be_read_is_not_passed_over(write, name):
    with pytest.warns(DataWarning, match="cannot read the intensity"):
        read_jv(write(GOOD, name))


def test_an_unnamed_second_voltage_with_steps_of_its_own(write):
    other = np.linspace(-2, 1, 27)
    path = write(table("", V, J, other, 2e-3 * np.expm1(other / 0.085)))
    with pytest.warns(DataWarning, match="took column 3 for a voltage"):
        _, dark = read_jv(path, current_unit="A/m2", columns=[1, 2, 3, 4])
    np.testing.assert_allclose(dark.voltage, other)


def test_a_shorted_pixel_is_no_voltage(write):
    with pytest.warns(DataWarning, match="straight line"):
        curves = read_jv(write(table("Voltage,a,b,c", V, J / 10, V * 5, J / 11)), current_unit="mA/cm2")
    np.testing.assert_allclose([curve.voltage for curve in curves], [V] * 3)


def test_reading_does_not_load_jax(write):
    script = "import sys, jaxdd; jaxdd.read_jv(sys.argv[1]); print('jax' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script, write(GOOD)], text=True).strip() == "False"
