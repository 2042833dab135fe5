"""The synthetic files of ../shared/layouts, against the values in their manifest."""

import json
from pathlib import Path

import numpy as np
import pytest

import jaxdd
from jaxdd.io.jv.curve import figures

LAYOUTS = Path(__file__).resolve().parents[3] / "shared" / "layouts"
if not LAYOUTS.is_dir():
    pytest.skip("../shared/layouts is absent", allow_module_level=True)


@pytest.mark.filterwarnings("ignore::jaxdd.errors.DataWarning")
@pytest.mark.parametrize(
    "entry", json.loads((LAYOUTS / "manifest.json").read_text()), ids=lambda entry: entry["file"]
)
def test_layout(entry):
    found = getattr(jaxdd, f"read_{entry['reader']}")(LAYOUTS / entry["file"], **entry["arguments"])
    if entry["reader"] == "jv":
        for curve, (voc, jsc) in zip(found, entry["curves"], strict=True):
            assert -np.interp(0, curve.voltage, curve.current) / 10 == pytest.approx(jsc, abs=0.01)
            # The sweep of one file ends just short of open circuit.
            read = np.nan_to_num(figures(curve.voltage, curve.current).voc, nan=curve.voltage.max())
            assert voc is None or read == pytest.approx(voc, abs=0.01)
        assert "suns" not in entry or [curve.suns for curve in found] == entry["suns"]
        return
    first = found[0]
    if entry["reader"] == "impedance":
        axis, z = first.frequency, first.impedance[0]
        np.testing.assert_allclose([axis[0], z.real, z.imag], entry["first"], rtol=1e-3)
    else:
        values = next(each for each in (first.current, first.voltage, first.signal) if each is not None)
        axis = first.time
        np.testing.assert_allclose([axis[-1], values[-1]], entry["last"], rtol=1e-3)
    assert (len(found), len(axis)) == (entry.get("count", 1), entry["points"])
