from pathlib import Path

import equinox as eqx
import numpy as np
import pytest

import jaxdd
from jaxdd.device.layer import GENERATION_COLUMNS
from jaxdd.device.medium import NK_COLUMNS
from jaxdd.device.optics import SPECTRUM_COLUMNS
from jaxdd.io.device_tables import read_table

EXAMPLE = Path(jaxdd.__file__).parent / "examples" / "thin-film-optics.toml"
NK = [[4e-7, 2.0, 0.5], [5e-7, 2.5, 0.25]]
SPECTRUM = [[4e-7, 1.5e9], [5e-7, 2e9]]


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("lambda n k\n400E-9 2 0.5\n500E-9 2.5 0.25\n", NK_COLUMNS, NK),
        ("400,2,0.5\n500,2.5,0.25\n", NK_COLUMNS, NK),
        ("# measured\nwl\tn\tk\n0.5\t2.5\t0.25\n0.4\t2\t0.5\n0.4\t2\t0.5\n", NK_COLUMNS, NK),
        ("Wavelength (µm);n;k\r\n0,4;2;0,5\r\n0,5;2,5;0,25\r\n", NK_COLUMNS, NK),
        ("wavelength (angstrom),n,k\n4000,2,0.5\n5000,2.5,0.25\n", NK_COLUMNS, NK),
        ("400 1.5\n500 2\n", SPECTRUM_COLUMNS, SPECTRUM),
        ("wavelength (um),irradiance (W/m2/nm)\n0.4,1.5\n0.5,2\n", SPECTRUM_COLUMNS, SPECTRUM),
        ("Wvlgth nm,Global tilt W*m-2*nm-1\n400,1.5\n500,2\n", SPECTRUM_COLUMNS, SPECTRUM),
        ("wavelength (nm),I (mW/cm2/nm)\n400,0.15\n500,0.2\n", SPECTRUM_COLUMNS, SPECTRUM),
        ("x (nm),G (cm-3 s-1)\n0,1e21\n50,2e21\n", GENERATION_COLUMNS, [[0, 1e27], [5e-8, 2e27]]),
    ],
)
def test_tables_are_read_in_si_units(tmp_path, text, columns, expected):
    (tmp_path / "table.txt").write_bytes(text.encode())
    np.testing.assert_allclose(read_table(tmp_path / "table.txt", columns), expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("400,2\n500,2.5\n", "holds 2 columns"),
        ("nothing here\n", "no table of numbers"),
        ("energy (eV),n,k\n2,2,0.5\n3,2.5,0.25\n", "must hold wavelength"),
        ("wl,n,k\n400,2,0.5\n450,nan,0.3\n500,2.5,0.25\n", "line 3 lacks a number"),
    ],
)
def test_unusable_tables_are_refused(tmp_path, text, message):
    (tmp_path / "table.txt").write_text(text)
    with pytest.raises(jaxdd.InputError, match=message):
        read_table(tmp_path / "table.txt", NK_COLUMNS)


def test_noise_below_zero_is_clipped_with_a_warning(tmp_path):
    (tmp_path / "table.txt").write_text("400,2,0.5\n500,2.5,-0.001\n")
    with pytest.warns(jaxdd.DataWarning, match="negative k"):
        assert read_table(tmp_path / "table.txt", NK_COLUMNS)[1, 2] == 0


def test_table_file_is_found_beside_the_device_file(tmp_path):
    (tmp_path / "cell.toml").write_text(EXAMPLE.read_text().replace('"AM1.5G"', '"lamp.csv"'))
    with pytest.raises(jaxdd.InputError, match=r"optics.spectrum: .*lamp.csv: no such file"):
        jaxdd.load_device(tmp_path / "cell.toml")
    (tmp_path / "lamp.csv").write_text("400,1.5\n500,2\n")
    np.testing.assert_allclose(jaxdd.load_device(tmp_path / "cell.toml").optics.spectrum, SPECTRUM)


def test_device_with_tables_loads_back_equal(tmp_path):
    random = np.random.default_rng(0)
    changes = {
        "optics.spectrum": np.sort(random.random((50, 2)), axis=0) * [1e-6, 1e9],
        "absorber.generation_table": [[0, 1e27 / 3], [1e-7 / 3, 0]],
        "optics.front.ito.thickness": "80 nm",
    }
    device = jaxdd.load_device(EXAMPLE).set(changes)
    jaxdd.save_device(device, tmp_path / "cell.toml")
    assert eqx.tree_equal(jaxdd.load_device(tmp_path / "cell.toml"), device)


def test_optical_numbers_are_parameters_and_tables_are_not():
    parameters = jaxdd.load_device(EXAMPLE).parameters()
    assert parameters["optics.front.glass.refractive_index"] == 1.5
    assert all(np.ndim(value) == 0 for value in parameters.values())
