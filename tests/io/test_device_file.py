import equinox as eqx
import pytest

from jaxdd import DataWarning, InputError, load_device, save_device
from jaxdd.device.device import MAX_LAYERS
from jaxdd.io.device_file import MAX_BYTES

LAYER = """
[[layers]]  # 100 nm = 0.1 µm
name = "absorber"
thickness = "0.1 µm"
permittivity = 3.5
electron_affinity = 3.9
bandgap = 1.4
dos_c = 2.5e25
dos_v = "2.5e19 cm-3"
mu_n = "2e-3 cm2/Vs"
mu_p = 3e-8
"""
CELL = 'series_resistance = "2 ohm cm2"\n[left]\nwork_function = 4.0\n' + LAYER
IONS = '[[layers.ions]]\nname = "cation"\ncharge = 1\ndensity = 1e24\nmobility = 1e-13\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_encodings_and_line_ends(write, encoding, line_end):
    device = load_device(write(CELL.replace("\n", line_end), "cell.toml", encoding))
    assert device.get("absorber.thickness") == 1e-7
    assert device.get("absorber.mu_n") == 2e-7
    assert device.get("series_resistance") == 2e-4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CELL.replace("2.5e25", "2.5e19"), r"absorber.dos_c is 2.5e\+19 m-3, which is unusual"),
        (CELL.replace("3e-8", "10"), "absorber.mu_p is 10 m2/Vs"),
        (CELL.replace("3.5", "3.1e-11"), "permittivity is 3.1e-11.*pure number"),
        (CELL.replace('"2 ohm cm2"', "2"), "series_resistance is 2 ohm m2"),
        (CELL + "donors = 1e18", "absorber.donors"),
        ("temperature = 25\n" + CELL, "temperature is 25 K"),
        (
            CELL + "[layers.interface]\nvelocity_n = 1" + LAYER.replace("absorber", "b"),
            "velocity_p is absent",
        ),
    ],
)
def test_likely_slips_load_with_a_warning(write, text, message):
    with pytest.warns(DataWarning, match=message):
        load_device(write(text, "cell.toml"))


@pytest.mark.filterwarnings("error")
def test_an_unusual_value_with_its_unit_is_taken_as_meant(write):
    assert load_device(write('temperature = "25 K"\n' + CELL, "cell.toml")).temperature == 25


@pytest.mark.filterwarnings("error")
def test_a_saved_device_loads_equal_and_without_a_warning(write, tmp_path):
    text = CELL + "[layers.interface]\nvelocity_n = 1\nvelocity_p = 0" + LAYER.replace("absorber", "b")
    unusual = {
        "temperature": 100 / 3,
        "absorber.mu_p": 10,
        "absorber.permittivity": 0.1 / 3,
        "b.donors": 1e18,
    }
    device = load_device(write(text, "cell.toml")).set(unusual)
    save_device(device, tmp_path / "saved.toml")
    assert eqx.tree_equal(load_device(tmp_path / "saved.toml"), device)


BAD = {
    "misspelt key": (CELL.replace("mu_p", "mu_pp"), "did you mean 'absorber.mu_p'"),
    "another simulator's key": (CELL + "N_D = 1e22", "did you mean 'absorber.donors'"),
    "no near key": (CELL + "colour = 1", "choose from name, thickness"),
    "a diffusivity": (CELL + IONS + "diffusion = 1e-15", "give 'mobility', which is D"),
    "a key of the device, last": (CELL + "temperature = 300", "belongs at the top"),
    "a key of the layer, last": (CELL + IONS + "donors = 1e22", r"directly under its \[\[layers"),
    "missing key": (CELL.replace("bandgap = 1.4", ""), "missing absorber.bandgap"),
    "empty name": (CELL.replace('"absorber"', '""'), r"layers\[0\].name must be"),
    "wrong unit": (CELL.replace('"0.1 µm"', '"0.1 V"'), "absorber.thickness.*wrong unit"),
    "nan": (CELL.replace("3e-8", "nan"), "absorber.mu_p is NaN"),
    "negative thickness": (CELL.replace('"0.1 µm"', "-1e-7"), "absorber.thickness must be positive"),
    "unquoted unit": (CELL.replace('"0.1 µm"', "100 nm"), "not valid TOML"),
    "decimal comma": (CELL.replace('"0.1 µm"', '"0,1 µm"'), "decimal point"),
    "prose": ("My cell\n" + CELL, "'My cell' is neither"),
    "backslash": ('spectrum = "C:\\data"\n' + CELL, "forward slashes"),
    "empty": ("", "missing layers"),
    "too many layers": (LAYER * (MAX_LAYERS + 1), "limit"),
    "too many cells": (CELL + "[mesh]\ncells = 1_000_000_000\n", "mesh.cells"),
    "too large": ("#" * (MAX_BYTES + 1), "limit"),
    "newer format": ("format_version = 99\n" + CELL, "upgrade"),
}


@pytest.mark.parametrize("fault", BAD)
def test_faults_are_named_in_one_line(write, fault):
    text, cause = BAD[fault]
    with pytest.raises(InputError, match=f"cell.toml.*{cause}") as caught:
        load_device(write(text, "cell.toml"))
    assert "\n" not in str(caught.value)


def test_names_in_a_code_page_are_doubted(write):
    with pytest.warns(DataWarning, match="save it as UTF-8"):
        load_device(write(CELL.replace("absorber", "Schicht ä"), "cell.toml", "cp1252"))


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        load_device(tmp_path / "absent.toml")


def test_saved_device_loads_back_equal(write, tmp_path):
    device = load_device(write(CELL + IONS, "cell.toml")).set({"absorber.mu_p": 1e-7 / 3})
    save_device(device, tmp_path / "saved.toml")
    assert load_device(tmp_path / "saved.toml").parameters() == device.parameters()
    assert device.parameters()["absorber.ions.cation.density"] == 1e24
