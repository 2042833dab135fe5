"""Real files from ../shared/measured, against the figures in its manifest and READMEs."""

import json
from pathlib import Path

import pytest

from jaxdd import InputError, read_jv
from jaxdd.io.jv.curve import figures

MEASURED = Path(__file__).resolve().parents[3] / "shared" / "measured"
if not MEASURED.is_dir():
    pytest.skip("../shared/measured is absent", allow_module_level=True)

pytestmark = pytest.mark.filterwarnings("ignore::jaxdd.errors.DataWarning")

FILES = json.loads((MEASURED / "formats" / "manifest.json").read_text(encoding="utf-8"))["files"]
KNOWABLE = [entry for entry in FILES if "layout" not in entry["user_must_supply"]]


def assert_as_listed(curves, entry):
    assert len(curves) == len(entry["curves"])
    for curve, listed in zip(curves, entry["curves"], strict=True):
        assert len(curve.voltage) == listed["points"]
        assert curve.voltage[[0, -1]] == pytest.approx([listed["v_first"], listed["v_last"]], abs=1e-3)
        assert (curve.suns == 0) == listed.get("dark", False)
        voc, jsc, ff = figures(curve.voltage, curve.current)
        for name, value in {"voc_V": voc, "jsc_mA_cm2": jsc / 10, "ff": ff}.items():
            assert listed[name] is None or value == pytest.approx(listed[name], rel=2e-3)


@pytest.mark.parametrize("entry", KNOWABLE, ids=lambda entry: entry["file"])
def test_read_with_what_the_user_must_supply(entry):
    supplied = entry["user_must_supply"]
    unit = supplied["current_unit"].split()[0] if "current_unit" in supplied else None
    area = supplied.get("area_cm2")
    area = (
        {label: cm2 * 1e-4 for label, cm2 in area.items()} if isinstance(area, dict) else area and area * 1e-4
    )
    assert_as_listed(read_jv(MEASURED / "formats" / entry["file"], area, unit), entry)


@pytest.mark.parametrize(
    "entry", [e for e in FILES if e["user_must_supply"]], ids=lambda entry: entry["file"]
)
def test_unaided_is_right_or_refused(entry):
    try:
        curves = read_jv(MEASURED / "formats" / entry["file"])
    except InputError as error:
        assert any(f"pass {name}" in str(error) for name in ("area", "current_unit", "columns"))
    else:
        assert_as_listed(curves, entry)


@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        ("pm6-l8bo-pcbm-with-dark/*.csv", {"current_unit": "A/m2"}),
        ("mapi-4-intensities/JV_*.txt", {"current_unit": "mA/cm2"}),
        ("two-scan-rates-stack-unknown/*.mpt", {"area": "0.16 cm2"}),
        ("sclc-hole-only/*/*.txt", {"current_unit": "mA/cm2"}),
    ],
)
def test_other_folders(pattern, options):
    paths = list(MEASURED.glob(pattern))
    assert paths
    for path in paths:
        (curve,) = read_jv(path, **options)
        assert (curve.suns == 0) == ("dark" in path.name or "sclc" in pattern)
        assert curve.voltage.max() > 0.9
        assert curve.current[curve.voltage.argmax()] > 0
