# ruff: noqa: E501  One layout a line.
import numpy as np
import pytest

from jaxdd import DataWarning, ImpedanceData, InputError, read_impedance

pytestmark = pytest.mark.filterwarnings("error")

F = np.logspace(6, 0, 19)
Z = 1e-4 + 0.02 / (1 + 1j * F / 3e3)  # ohm m2
OHM = Z / 1e-5
DEGREES = np.angle(Z, deg=True)
AREA = {"area": "0.1 cm2"}


def table(header, *columns, separator=","):
    rows = zip(*np.broadcast_arrays(*columns), strict=True)
    return [header.replace(",", separator), *(separator.join(map(str, row)) for row in rows)]


W, Y = 2 * np.pi * F, 1 / OHM
CP, CS, D = Y.imag / W, -1 / (W * OHM.imag), -OHM.real / OHM.imag
OWN = "frequency (Hz),real impedance (ohm m2),imaginary impedance (ohm m2)"
LAYOUTS = {
    "own output": (table(OWN, F, Z.real, Z.imag), {}),
    "ec-lab": (table("freq/Hz,Re(Z)/Ohm,-Im(Z)/Ohm,|Z|/Ohm,Phase(Z)/deg,Re(Y)/Ohm-1", F, OHM.real, -OHM.imag, abs(OHM), DEGREES, 1, separator="\t"), AREA),
    "nova": (table("Index,Frequency (Hz),Z' (Ω),-Z'' (Ω),Z (Ω),-Phase (°)", np.arange(19), F, OHM.real, -OHM.imag, abs(OHM), -DEGREES, separator=";"), AREA),
    "gamry": (["Pt\tFreq\tZreal\tZimag\tZsig\tZmod\tZphz", *table("#,Hz,ohm,ohm,V,ohm,°", np.arange(19), F, OHM.real, OHM.imag, 1, abs(OHM), DEGREES, separator="\t")], AREA),
    "zview": (table("Freq(Hz),Ampl,Z'(a),Z''(b)", F, 0.01, OHM.real, OHM.imag), {**AREA, "impedance_unit": "ohm"}),
    "chi": (["Area: 0.1 cm2", *table("Freq/Hz, Z'/ohm, Z\"/ohm", F, OHM.real, OHM.imag)], {}),
    "polar": (table("f (kHz),|Z| (kOhm cm2),-Phase (deg)", F / 1e3, abs(Z) * 10, -DEGREES), {}),
    "radians": (table("omega (rad/s),Zmod (Ω·cm²),phi (rad)", F * 2 * np.pi, abs(Z) * 1e4, np.angle(Z)), {}),
    "megohms": (table("f (MHz),Zre (MΩ),Zim (mΩ)", F / 1e6, OHM.real / 1e6, OHM.imag * 1e3), AREA),
    "symbol over unit": (table("f/Hz,Rs/ohm,X/ohm", F, OHM.real, OHM.imag), AREA),
    "minus inside": (table("f,Re Z (ohm),Im(-Z) (ohm)", F, OHM.real, -OHM.imag), AREA),
    "settings above": (["Amplitude (V) = 0.005", *table("f,Z' (ohm),Z'' (ohm)", F, OHM.real, OHM.imag)], AREA),
    "frequency last": (table("Z' (ohm m2),Z'' (ohm m2),f", Z.real, Z.imag, F), {}),
    "parts of the raw signals": (table("f,E Real,E Imag,I Real,I Imag,Z Real,Z Imag,Z2 Real,Z2 Imag", F, 0.01, -1e-5, Y.real, Y.imag, OHM.real, OHM.imag, 0, 0), {**AREA, "impedance_unit": "ohm"}),
    "idle counter electrode": (table("f/Hz,Re(Zce)/Ohm,-Im(Zce)/Ohm,Re(Z)/Ohm,-Im(Z)/Ohm", F, 0, 0, OHM.real, -OHM.imag), AREA),
    "series resistance beside": (table("f/Hz,Rs/ohm,Z'/ohm,Z''/ohm", F, 10, OHM.real, OHM.imag), AREA),
    "dashes among the units": (["n,f,Zreal,Zimag,a,b,c", *table("-,Hz,ohm,ohm,-,-,-", 1, F, OHM.real, OHM.imag, 0, 0, 0)], AREA),
    "cp and rp": (table("f (Hz),C (nF),T (K),Rp (kOhm)", F, CP * 1e9, 300, 1e-3 / Y.real), AREA),
    "cs and rs": (table("f (Hz),Cs (F),Rs (ohm)", F, CS, OHM.real), AREA),
    "cp and g": (table("f (Hz),Cp (pF),G (uS)", F, CP * 1e12, Y.real * 1e6), AREA),
    "cp and d": (table("f (Hz),Cp (F),D", F, CP, D), AREA),
    "cs and q": (table("f (Hz),Cs (F),Q", F, CS, 1 / D), AREA),
    "both circuits": (table("f (Hz),Cp (F),Cs (F),Rs (ohm),Rp (ohm)", F, CP, CS, OHM.real, 1 / Y.real), AREA),
    "capacitance per area": (table("f (Hz),Cp (nF/cm2),Rp (ohm cm2)", F, CP * 1e10, 0.1 / Y.real), {}),
    "stated circuit": (["Function: Cs-Rs", *table("f (Hz),C (F),R (ohm)", F, CS, OHM.real)], AREA),
    "given circuit": (table("f,C,R", F, CP, 1 / Y.real), {**AREA, "circuit": "parallel", "capacitance_unit": "F", "impedance_unit": "ohm"}),
    "no header": (table("", F, OHM.real, OHM.imag), {**AREA, "impedance_unit": "ohm", "columns": [1, 2, 3]}),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(write, layout):
    lines, options = LAYOUTS[layout]
    (spectrum,) = read_impedance(write(lines), **options)
    np.testing.assert_allclose(spectrum.frequency, F)
    np.testing.assert_allclose(spectrum.impedance, Z)
    assert (spectrum.voltage, spectrum.suns, spectrum.label) == (0, 0, "cell")


def test_other_electrodes_are_left_out_with_a_warning(write):
    header = "f/Hz,Re(Z)/Ohm,-Im(Z)/Ohm,Re(Zce)/Ohm,-Im(Zce)/Ohm,Re(Zwe-ce)/Ohm,-Im(Zwe-ce)/Ohm"
    with pytest.warns(DataWarning, match="left out column 4.*column 6"):
        (spectrum,) = read_impedance(write(table(header, F, OHM.real, -OHM.imag, 5, 1, 7, 2)), **AREA)
    np.testing.assert_allclose(spectrum.impedance, Z)


def test_a_sweep_of_the_bias_gives_a_spectrum_for_each(write):
    volts, farads = np.array([-1, -0.5, 0]), np.array([2e-4, 3e-4, 5e-4])
    spectra = read_impedance(
        write(["Frequency: 10 kHz", *table("V,Cp (F/m2),Rp (ohm m2)", volts, farads, 0.5)])
    )
    assert [one.voltage for one in spectra] == volts.tolist()
    np.testing.assert_allclose([1 / one.impedance[0] for one in spectra], 2 + 2e4j * np.pi * farads)


def test_sweeps_of_the_bias_at_several_frequencies(write):
    volts, hertz = np.tile([-1, -0.5, 0], 2), np.repeat([1e3, 1e4], 3)
    spectra = read_impedance(write(table("V,f (Hz),Cp (F/m2),Rp (ohm m2)", volts, hertz, 1e-4, 0.5)))
    assert [(one.voltage, *one.frequency) for one in spectra] == [(v, 1e3, 1e4) for v in (-1, -0.5, 0)]


def test_stacked_spectra_keep_their_bias(write):
    both = np.concatenate([Z, Z / 2])
    lines = table(f"{OWN},<Ewe>/V", np.tile(F, 2), both.real, both.imag, np.repeat([0.2, 0.6], 19))
    low, high = read_impedance(write(["Intensity: 0.5 sun", *lines]))
    np.testing.assert_allclose([low.impedance, high.impedance], [Z, Z / 2])
    assert (low.voltage, high.voltage, high.suns) == (0.2, 0.6, 0.5)


@pytest.mark.parametrize(
    "lines",
    [
        ["Init E (V) = 0.6", *table(OWN, F, Z.real, Z.imag)],
        ["Voltage: 600 mV", *table(OWN, F, Z.real, Z.imag)],
        table(f"{OWN},Excitation (V),DC level (V)", F, Z.real, Z.imag, 0.01, 0.6),
    ],
)
def test_stated_bias(write, lines):
    assert read_impedance(write(lines))[0].voltage == pytest.approx(0.6)


def test_blocks_keep_their_bias_and_intensity_even_if_zero(write):
    block = ["Run: 1", *table(OWN, F, Z.real, Z.imag)]
    spectra = read_impedance(write(["Bias (V): 0", "Suns: 1", *block, "Bias (V): 0.6", "Suns: 0", *block]))
    assert [(one.voltage, one.suns) for one in spectra] == [(0, 1), (0.6, 0)]


def test_light_of_unknown_intensity(write):
    with pytest.warns(DataWarning, match="pass suns"):
        read_impedance(write(table(OWN, F, Z.real, Z.imag), "cell_light.csv"))


def test_spectra_side_by_side(write):
    lines = table(f"{OWN},{OWN}", F, Z.real, Z.imag, F * 2, Z.real / 2, Z.imag / 2)
    dark, lit = read_impedance(write(["DC bias: 300 mV", "", "dark,,,1 sun,,", *lines]))
    np.testing.assert_allclose([lit.frequency, lit.impedance], [F * 2, Z / 2])
    assert (dark.label, dark.suns, lit.suns, lit.voltage) == ("dark", 0, 1, 0.3)


def test_unmarked_minus_sign_is_restored_with_a_warning(write):
    with pytest.warns(DataWarning, match="sign was reversed"):
        (spectrum,) = read_impedance(write(table("f,Z' (ohm m2),Z'' (ohm m2)", F, Z.real, -Z.imag)))
    np.testing.assert_allclose(spectrum.impedance, Z)


def test_own_output_may_be_inductive(write):
    (spectrum,) = read_impedance(write(table(OWN, F, Z.real, -Z.imag)), voltage="600 mV", suns=1)
    np.testing.assert_allclose(spectrum.impedance, Z.conj())
    assert (spectrum.voltage, spectrum.suns) == (0.6, 1)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("f,Z',Z''", "pass impedance_unit"),
        ("f,Z' (ohm),Z'' (ohm)", "pass area"),
        ("f,|Z| (ohm m2),phase", "degrees or radians"),
        ("omega,Z' (ohm m2),Z'' (ohm m2)", "rad/s"),
        ("f,Z'(a),Z''(b)", "has no unit; pass impedance_unit"),
        ("omega (s-1),Z' (ohm m2),Z'' (ohm m2)", "rad/s"),
        ("f,C (F/m2),R (ohm m2)", "parallel or in series; pass circuit"),
        ("f,Cp,Rp (ohm m2)", "pass capacitance_unit"),
        ("V (V),Cp (F/m2),Rp (ohm m2)", "no single frequency"),
        ("f,E Real,E Imag", "pass columns"),
        ("f,Re(Y),Im(Y)", "pass columns"),
    ],
)
def test_refusals(write, header, cause):
    with pytest.raises(InputError, match=cause):
        read_impedance(write(table(header, F, Z.real, Z.imag)))


@pytest.mark.parametrize(("arguments", "cause"), [(([-1], [1j]), "negative"), (([1, 2], [1j]), "has 1")])
def test_bad_spectra_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        ImpedanceData(*arguments)
