"""LE and CT kinetics in thick layers, against the rate equations in full densities."""

import numpy as np
import pytest
from scipy import integrate

from tests.system.devices import KT, boltzmann, stack
from tests.system.programs import TIMES, current, inside, middle, run

GIVEN = {"formation": 2e-15, "le_equilibrium": 1e9, "ct_equilibrium": 1e10}


def thick(**more):
    """Three layers of one undoped material. The first has rates as given, the last by detailed balance."""
    material = {"thickness": 2e-5, "electron_affinity": 4.0, "bandgap": 1.2, "mu_n": 1e-9, "mu_p": 1e-9}
    material |= {"dos_c": 1e26, "dos_v": 1e26, "donors": 0, "acceptors": 0, "generation": 1e27}
    return stack().set(
        {f"{name}.{key}": value for name in ("first", "absorber", "last") for key, value in material.items()}
        | {f"first.excitons.{key}": value for key, value in (GIVEN | more).items()}
        | {"last.excitons.le_energy": 1.3, "last.excitons.ct_energy": 1.2, "absorber.ions.cation.density": 0}
    )


def rate_equations(device, index, times, suns, start=None):
    """LE, CT and free pairs at `times`; from the equilibrium densities unless `start` is given."""
    layer = device.layers[index]
    k, intrinsic_squared = layer.excitons, np.prod(boltzmann(layer, 0.6))
    le0, ct0, back, formation = k.le_equilibrium, k.ct_equilibrium, k.back_transfer, k.formation
    if le0 is None:
        le0, ct0 = k.le_dos * np.exp(-k.le_energy / KT), k.ct_dos * np.exp(-k.ct_energy / KT)
        back, formation = k.transfer * le0 / ct0, k.dissociation * ct0 / intrinsic_squared

    def rates(_, y):
        le, ct, n = y
        transferred, freed = k.transfer * le - back * ct, k.dissociation * ct - formation * n * n
        made = suns * layer.generation - transferred - k.le_decay * (le - le0)
        return made, transferred - freed - k.ct_decay * (ct - ct0), freed

    start = [le0, ct0, intrinsic_squared**0.5] if start is None else start
    return integrate.solve_ivp(rates, (0, times[-1]), start, "Radau", times, rtol=1e-6).y


each_kind = pytest.mark.parametrize("index", [0, 2], ids=["as given", "balanced"])


@each_kind
def test_steady_densities(index):
    at = inside(thick(), 0.0, 1.0)
    found = [each[middle(at, index)] for each in (at.le, at.ct, at.n)]
    np.testing.assert_allclose(found, rate_equations(thick(), index, [1e-2], 1.0)[:, 0], rtol=1e-3)


def test_balanced_excitons_have_their_boltzmann_densities_in_the_dark():
    at = inside(thick(), 0.0, 0.0)
    found = [each[middle(at, 2)] for each in (at.le, at.ct)]
    np.testing.assert_allclose(found, [8e25 * np.exp(-1.3 / KT), 4e25 * np.exp(-1.2 / KT)], rtol=1e-3)


@pytest.mark.slow
@each_kind
def test_kinetics(index):
    device, times = thick(), np.geomspace(1e-10, 1e-3, TIMES)
    exact = rate_equations(device, index, times, 1.0, rate_equations(device, index, [0.1], 1e-3)[:, 0])
    at = run(device, times, [0, 0, 0], [1e-3, 1, 1]).profiles
    np.testing.assert_allclose(
        [each[:, middle(at, index)] for each in (at.le, at.ct, at.n)], exact, rtol=2e-3
    )


def test_given_rates_carry_a_dark_current_unless_they_balance():
    layer = thick().layers[0]
    k = layer.excitons
    formation = k.dissociation * k.ct_equilibrium / np.prod(boltzmann(layer, 0.6))
    balanced = thick(back_transfer=k.transfer * k.le_equilibrium / k.ct_equilibrium, formation=formation)
    unbalanced = thick().set({"first.donors": 1e20, "last.acceptors": 1e20})
    balanced = balanced.set({"first.donors": 1e20, "last.acceptors": 1e20})
    assert abs(current(balanced, 0.0, 0.0)) < 1e-6 * abs(current(unbalanced, 0.0, 0.0))
