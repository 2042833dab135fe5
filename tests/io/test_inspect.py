import argparse

import pytest

from jaxdd.cli import inspect, main
from jaxdd.cli.reading import reading_options


def parse(*words):
    parser = argparse.ArgumentParser()
    inspect.add_arguments(parser)
    return parser.parse_args(words)


def test_shows_what_was_understood(write, capsys):
    path = write(["V,I (mA)", "0,2", "0.4,2", "0.8,2", "1,0", "1.1,-3"])
    inspect.run(parse(str(path), "--area", "0.1 cm2"))
    shown = " ".join(capsys.readouterr().out.split())
    assert "1 cell 5 0 to 1.1 1 1.0000 20.00 80.0" in shown
    for note in "in mA (as headed)", "area 0.1 cm2, as given", "sign of the current reversed":
        assert note in shown


SAMPLES = {
    "spectrum": (
        ["f (Hz),Z' (ohm cm2),Z'' (ohm cm2)", "1000,3,-4", "10,6,-8"],
        "2 1000 to 10 0 dark 5 to 10",
    ),
    "trace": (["t (ms),V (V),J (A/m2)", "0,0.9,-200", "1,0.91,-190", "2,0.9,-180"], "0.9 to 0.91 -20 to -18"),
    "C-V curve": (["Area: 0.5 cm2", "V,Rp (ohm),C (nF)", "-1,9,10", "0,9,20"], "2 -1 to 0 20 to 40"),
    "EQE spectrum": (["Wavelength,EQE (%),Reflectance (%)", "400,50,9", "500,80,7"], "400 to 500 50 to 80"),
    "curve": (["t (s),V,J (A/m2)", "0,0,-200", "1,0.5,-200", "2,1,0", "3,1.1,900"], "1.0000 20.00"),
}


@pytest.mark.parametrize("noun", SAMPLES)
def test_each_kind_is_told_by_its_columns(write, capsys, noun):
    lines, figures = SAMPLES[noun]
    assert main(["inspect", str(write(lines))]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert f": 1 {noun} " in shown and figures in shown


@pytest.mark.slow
@pytest.mark.parametrize(("noun", "axis"), [("EQE spectrum", "Wavelength (nm)"), ("trace", "Voltage (V)")])
def test_plot(write, tmp_path, noun, axis):
    assert main(["inspect", str(write(SAMPLES[noun][0])), "--plot", str(tmp_path / "read.svg")]) == 0
    assert axis in (tmp_path / "read.svg").read_text(encoding="utf-8")


def test_an_option_of_another_kind_is_refused(write, capsys):
    path = str(write(SAMPLES["curve"][0]))
    assert main(["inspect", path, "--max-points", "2"]) == 2
    assert "--max-points does not apply to curves" in capsys.readouterr().err
    assert main(["inspect", path, "--max-points", "2", "--kind", "trace"]) == 0


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ([], {}),
        (["--columns", "Ewe, 3", "--suns", "0,1"], {"columns": ["Ewe", 3], "suns": [0, 1]}),
        (["--area", "1 cm2, 2 cm2", "--suns", "0"], {"area": ["1 cm2", "2 cm2"], "suns": 0}),
        (["--area", "0,16 cm2"], {"area": "0,16 cm2"}),
    ],
)
def test_options_become_arguments_of_read_jv(words, options):
    assert reading_options(parse("file", *words)) == options
