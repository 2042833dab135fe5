"""The page on device files names every key in its table's section, with its unit, default and choices."""

import dataclasses
from pathlib import Path

import pytest

from jaxdd import Device

PAGE = (Path(__file__).parents[2] / "docs" / "device-files.md").read_text(encoding="utf-8")


def tables(kind=Device):
    found = {kind}
    for field in dataclasses.fields(kind):
        if inner := field.metadata.get("part", field.metadata.get("parts")):
            found |= tables(inner)
    return found


@pytest.mark.parametrize("kind", sorted(tables(), key=str), ids=lambda kind: kind.__name__)
def test_every_key_is_described(kind):
    (section,) = (text for text in PAGE.split("\n## ") if f"In Python: `jaxdd.{kind.__name__}`" in text)
    rows = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("| `")]
    described = {key.strip(" `"): row for row in rows for key in row[0].split(",")}
    assert described.keys() == {field.name for field in dataclasses.fields(kind)}
    for field in dataclasses.fields(kind):
        _, unit, default, meaning = (cell.strip() for cell in described[field.name])
        assert unit == field.metadata.get("unit", unit), field.name
        required = field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING
        assert (default == "required") == required, field.name
        if isinstance(field.default, int | float):
            assert float(default.strip("`")) == field.default, field.name
        for option in field.metadata.get("options", ()):
            assert str(option) in default + meaning, field.name
