import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import constants

import jaxdd

KT = constants.k * 300 / constants.e


def test_sensitivity_of_voc_follows_its_formula(cell, drawn):
    # Voc = Eg + kT ln(G / (k Nc Nv))
    found = jaxdd.sensitivity(cell, "voc")
    expected = {"absorber.bandgap": KT, "absorber.generation": KT, "temperature": float(found.value) - 1.4}
    expected |= dict.fromkeys(["absorber.bimolecular", "absorber.dos_c", "absorber.dos_v"], -KT)
    table = found.table()
    assert table["parameter"][0] == "temperature" and set(table["parameter"][:6]) == set(expected)
    assert {path: float(found.effects[path]) for path in expected} == pytest.approx(expected, rel=1e-3)
    assert abs(table["effect"][6]) < 1e-4 and "shunt_resistance" not in table["parameter"]
    assert [each.get_text() for each in drawn(found, top=1)[0].get_yticklabels()] == ["temperature"]


def test_series_resistance_costs_the_square_of_the_current(solar_cell):
    found = jaxdd.sensitivity(solar_cell, "pmax", 0.5)
    grid = np.linspace(0.5, 0.9, 128)
    current = np.asarray(jaxdd.jv(solar_cell, grid, 0.5).current)
    assert found.derivatives["series_resistance"] == pytest.approx(
        -(current[np.argmin(grid * current)] ** 2), 0.01
    )


def test_best_thickness_beats_every_other(solar_cell, drawn):
    bounds = {"absorber.thickness": ("30 nm", "1 um"), "series_resistance": (1e-4, 3e-4)}
    best = jaxdd.optimise(solar_cell, bounds)
    assert best.on_bounds == ("series_resistance",)
    assert best.values["series_resistance"] == pytest.approx(1e-4, rel=1e-4)
    others = best.values["absorber.thickness"] * np.array([0.3, 0.95, 1, 1.05, 2])
    pce = [jaxdd.sensitivity(best.device.set({"absorber.thickness": each})).value for each in others]
    assert np.argmax(pce) == 2 and best.value == pytest.approx(pce[2]) and np.all(np.diff(best.history) >= 0)
    np.testing.assert_array_equal(drawn(best)[0].lines[0].get_ydata(), best.history)


def valley(device):
    x, y = (jnp.log(device.get(f"absorber.{key}") / 1e-6) for key in ("mu_n", "mu_p"))
    return (1 - x) ** 2 + 10 * (y - x**2) ** 2 + 1


def two_peaks(device):
    x = device.get("absorber.permittivity")
    return jnp.exp(-((x - 3) ** 2)) + 2 * jnp.exp(-((x - 7) ** 2))


def cliff(device):
    x = device.get("absorber.permittivity")
    return jnp.where(x < 5, x, jnp.nan)


MOBILITIES = {"absorber.mu_n": (1e-7, 1e-5), "absorber.mu_p": (1e-7, 1e-5)}


@pytest.mark.parametrize("optimiser", [None, optax.lbfgs(memory_size=4)], ids=["default", "given"])
def test_minimum_of_rosenbrocks_valley(cell, optimiser):
    best = jaxdd.optimise(cell, MOBILITIES, valley, minimise=True, optimiser=optimiser)
    assert [*best.values.values()] == pytest.approx([np.e * 1e-6] * 2, rel=1e-3)


def test_a_line_search_does_not_compile_the_metric_again(cell, caplog):
    with jax.log_compiles():
        jaxdd.optimise(
            cell, {"series_resistance": (1e-5, 1e-3)}, lambda x: jnp.sin(3e3 * x.series_resistance)
        )
    assert sum(each.startswith("Compiling jit(value_and_gradient)") for each in caplog.messages) == 1


def test_tied_paths_and_another_optimiser(cell):
    tied = {"absorber.mu_n = absorber.mu_p": (2e-6, 5e-6)}
    best = jaxdd.optimise(cell, tied, valley, minimise=True, optimiser=optax.sgd(0.1))
    assert (
        best.device.get("absorber.mu_n")
        == best.device.get("absorber.mu_p")
        == pytest.approx(np.e * 1e-6, rel=1e-4)
    )


def test_further_starts_find_the_higher_peak(cell):
    found = [
        jaxdd.optimise(cell, {"absorber.permittivity": (2, 9)}, two_peaks, starts=n).value for n in (1, 4)
    ]
    assert found == pytest.approx([1, 2], rel=1e-4)


def test_unfinished_search_does_not_pass_as_converged(cell):
    with pytest.raises(jaxdd.ConvergenceError, match="after 2 steps"):
        jaxdd.optimise(cell, MOBILITIES, valley, minimise=True, steps=2)
    best = jaxdd.optimise(cell, {"absorber.permittivity": (2, 9)}, cliff, throw=False)
    assert not best.converged and best.value == pytest.approx(5, rel=1e-4)
    with pytest.raises(jaxdd.ConvergenceError, match="not finite"):
        jaxdd.sensitivity(cell.set({"absorber.permittivity": 6}), cliff)
