"""The experiments in a fit, on the command line, and with bad input."""

import numpy as np
import pytest
from scipy import constants

import jaxdd
from jaxdd.cli import main

KT = constants.k * 300 / constants.e


@pytest.mark.slow
def test_joint_fit_finds_what_each_experiment_sees(cell):
    # Both come from formulas: Voc for k = 3e-19 m3/s, and the capacitance for a permittivity of 5.
    suns, frequency = np.array([0.1, 0.3, 1.0]), np.array([1e10, 1e11])
    voc = 1.4 + KT * np.log(suns * 1e27 / (3e-19 * 1e50))
    data = [
        jaxdd.DataSet(voc, lambda d: jaxdd.suns_voc(d, suns, throw=False).voc, noise=1e-3),
        jaxdd.DataSet(
            np.full(2, 5 * constants.epsilon_0 / 5e-6),
            lambda d: jaxdd.capacitance(d, -50.0, frequency, throw=False).capacitance,
            loss="log",
            noise=0.01,
        ),
    ]
    bounds = {"absorber.bimolecular": (1e-20, 1e-17), "absorber.permittivity": (2, 9)}
    values = jaxdd.fit(cell, data, bounds, starts=1).values
    assert [values[path] for path in bounds] == pytest.approx([3e-19, 5], rel=0.01, abs=0)


@pytest.mark.slow
def test_impedance_command_writes_the_spectrum_of_a_capacitor(insulator, tmp_path):
    jaxdd.save_device(insulator, tmp_path / "cell.toml")
    outputs = ["--csv", str(tmp_path / "z.csv"), "--plot", str(tmp_path / "z.svg")]
    options = ["--suns", "0", "--low", "1 kHz", "--high", "1e6", "--points", "111"]
    assert main(["impedance", str(tmp_path / "cell.toml"), *options, *outputs]) == 0
    (read,) = jaxdd.read_impedance(tmp_path / "z.csv")
    expected = 1e-6 / (2 * np.pi * np.geomspace(1e3, 1e6, 111) * 3.5 * constants.epsilon_0)
    np.testing.assert_allclose(read.impedance, -1j * expected, rtol=1e-3)
    assert (tmp_path / "z.svg").stat().st_size


@pytest.mark.slow
def test_suns_voc_command_writes_its_table(cell, tmp_path, capsys):
    jaxdd.save_device(cell, tmp_path / "cell.toml")
    assert (
        main(["suns-voc", str(tmp_path / "cell.toml"), "--high", "1", "--csv", str(tmp_path / "v.csv")]) == 0
    )
    np.testing.assert_allclose(np.loadtxt(tmp_path / "v.csv", delimiter=",", skiprows=1)[:, 2], 1, atol=2e-3)
    assert main(["suns-voc", str(tmp_path / "cell.toml"), "--low", "0"]) == 2
    assert capsys.readouterr().err == "jaxdd: error: --low must be positive, not 0\n"


@pytest.mark.parametrize(
    ("name", "arguments", "options", "message"),
    [
        ("capacitance", ([0, 1], [1, 2, 3]), {}, "do not match"),
        ("capacitance", (0, 0), {}, "frequencies must be positive"),
        ("imps", ([1], "open"), {}, "voltage"),
        ("imvs", ([],), {}, "empty"),
        ("suns_voc", ([0, 1],), {}, "suns must be positive"),
        ("eqe", ([500],), {}, "a plain number is in m"),
        ("fermi_splitting", (), {"layer": "absorbr"}, "did you mean 'absorber'"),
        ("losses", ([np.nan],), {}, "NaN"),
        ("tpv", ([1e-6], 0), {}, "when no pulse is given"),
        ("tpc", ([-1e-6, 0],), {}, "must be positive"),
        ("ocvd", ([1], 0), {}, "suns must be positive"),
        ("celiv", ([1e-6], -1e5), {}, "rate must be positive"),
        ("trpl", ([1e-9], "1 V"), {}, "density"),
        ("track_mpp", ([2, 1],), {}, "later than the one before"),
        ("sensitivity", ("pec",), {}, "did you mean 'pce'"),
        ("sensitivity", (lambda device: device,), {}, "one real number"),
        ("sensitivity", (len, 0.5), {}, "sets its own conditions"),
        ("optimise", ({},), {}, "give bounds by path"),
        ("optimise", ({"absorber.mu_n": (2e-6, 1e-6)},), {}, "from low to high"),
        ("optimise", ({"mesh.refine": (1, 2)},), {}, "not a physical number"),
        ("optimise", ({"absorber.mu_n = absorber.thickness": (1, 2)},), {}, "different units"),
    ],
)
def test_bad_arguments_are_refused(cell, name, arguments, options, message):
    with pytest.raises(jaxdd.InputError, match=message):
        getattr(jaxdd, name)(cell, *arguments, **options)


@pytest.mark.parametrize(
    "name",
    ["capacitance", "imps", "imvs", "suns_voc", "eqe", "losses", "tpv", "tpc", "ocvd", "trpl", "track_mpp"],
)
def test_file_name_in_place_of_a_device_is_refused(name):
    with pytest.raises(jaxdd.InputError, match="load_device"):
        getattr(jaxdd, name)("cell.toml", [1e-6])
