"""Fits through the solver. The data are synthetic, except for the PM6:L8-BO cell."""

from pathlib import Path

import numpy as np
import pytest

import jaxdd

CELL = jaxdd.example("organic").set({"mesh.cells": 32})
MU_N, MU_P, LANGEVIN = "absorber.mu_n", "absorber.mu_p", "absorber.langevin"
BOUNDS = {MU_N: (1e-9, 1e-6), MU_P: (1e-9, 1e-6), LANGEVIN: (1e-3, 1), "absorber.bimolecular": (1e-19, 1e-16)}
PM6 = Path(__file__).parents[3] / "shared" / "measured" / "pm6-l8bo"


def curve(points, suns, **conditions):
    voltage = np.linspace(0.95, -0.5, points)
    noise = np.random.default_rng(points).normal(0, 0.05, points)
    current = jaxdd.jv(CELL.set({"absorber.bimolecular": 1e-17} | conditions), voltage, suns).current + noise
    return jaxdd.DataSet(jaxdd.JVData(voltage, current, suns), set=conditions)


def test_a_joint_fit_finds_the_mobilities_and_says_what_it_cannot_determine(monkeypatch):
    data = [curve(50, 1.0), curve(31, 0.1), curve(70, 1.0, temperature=270.0)]
    data.append(curve(20, 1.0, **{"absorber.thickness": 2e-7}))
    traced, jv = [], jaxdd.jv
    monkeypatch.setattr(jaxdd, "jv", lambda *a, **k: traced.append(1) or jv(*a, **k))
    result = jaxdd.fit(CELL.set({MU_N: 4e-8, MU_P: 5e-9, LANGEVIN: 0.2}), data, BOUNDS)

    assert len(traced) <= 1, "curves of any length and condition share one program"
    assert result.values[MU_N] == pytest.approx(CELL.get(MU_N), rel=0.05)
    assert result.values[MU_P] == pytest.approx(CELL.get(MU_P), rel=0.05)
    # The two laws of recombination add up, so only their sum can be known.
    assert result.undetermined == [LANGEVIN, "absorber.bimolecular"]
    assert any("swapped" in warning for warning in result.warnings)
    cold = result.curves[2]
    np.testing.assert_allclose(cold.fitted, jv(result.device_for(cold.label), cold.x).current, atol=1e-3)


def test_exact_curves_give_back_their_values():
    exact = jaxdd.jv(
        CELL.set({"absorber.bimolecular": 1e-17}), np.linspace(0, 1, 30), np.array([[0], [0.1], [1]])
    )
    result = jaxdd.fit(CELL.set({MU_N: 4e-8, MU_P: 5e-9}), exact, BOUNDS, starts=1)
    assert result.converged and [finding.kind for finding in result.findings] == ["undetermined"]
    for path in (MU_N, MU_P):
        low, high = result.intervals[path]
        assert low < CELL.get(path) < high < 1.001 * low


@pytest.mark.slow
def test_impedance_and_a_transient_each_find_a_capacitor():
    """An insulating film behind a resistor is an RC circuit, so the data come from its formulas."""
    film = CELL.set({"absorber.bandgap": 3.0, "left.work_function": 5.45, "right.work_function": 5.45})
    film = film.set({"shunt_resistance": np.inf, "mesh.cells": 8})
    resistance, capacitance = 1e-3, 5.0 * 8.8541878e-12 / 110e-9
    frequency, time = np.geomspace(1e4, 1e7, 40), np.linspace(1e-8, 2e-6, 50)
    spectrum = jaxdd.ImpedanceData(frequency, resistance + 1 / (2j * np.pi * frequency * capacitance))
    trace = jaxdd.TraceData(time, 1e5 * capacitance * -np.expm1(-time / (resistance * capacitance)))
    ramp = jaxdd.Protocol([0, 2e-6], [0, 0.2], suns=0)
    bounds = {"absorber.permittivity": (2, 10), "series_resistance": (1e-5, 1e-2)}
    for data in (spectrum, jaxdd.DataSet(trace, protocol=ramp)):
        result = jaxdd.fit(film, data, bounds, starts=1)
        assert list(result.values.values()) == pytest.approx([5.0, resistance], rel=3e-3)


@pytest.mark.slow
@pytest.mark.skipif(not PM6.exists(), reason="the measured data are not part of the repository")
def test_the_measured_cell_fits_better_than_published():
    bounds = {path: BOUNDS[path] for path in (MU_N, MU_P, LANGEVIN)} | {
        "absorber.generation": (1e28, 2e28),
        "series_resistance": (1e-6, 1e-2),
        "shunt_resistance": (1e-2, 1e2),
    }
    device = jaxdd.load_device(PM6 / "device.toml")
    data = jaxdd.read_jv(PM6 / "JV_PM6_L8BO.dat", current_unit="A/m2")
    result = jaxdd.fit(device, data, bounds, window=(-0.1, None), limits=(None, 259.7))
    assert sum(len(each.x) for each in result.curves) == 111
    assert result.converged and result.nrmse <= 0.0030
    assert result.on_bound == [LANGEVIN]
