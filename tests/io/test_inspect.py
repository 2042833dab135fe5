import argparse

import pytest

from jaxdd.cli import inspect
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
