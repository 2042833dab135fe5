"""Two mobile species and recombination at both interfaces, against the independent solver."""

import dataclasses

import jax
import numpy as np
import pytest

import jaxdd
from tests.system.devices import perovskite
from tests.system.programs import central_difference, once, quick
from tests.system.reference import Reference

VOLTAGES = np.linspace(0, 1.2, 13)
FROZEN_AT = 0.9

steady = quick(once(lambda device: jaxdd.jv(device, VOLTAGES, throw=False)))
frozen = quick(once(lambda device: jaxdd.jv(device, VOLTAGES, frozen_at=FROZEN_AT, throw=False)))
transient = quick(once(lambda *arguments: jaxdd.transient(*arguments, profiles=True, throw=False)))


def extrapolated(solve, cells=60):
    """The limit of a second-order method from two meshes."""
    coarse, fine = (np.array(solve(Reference(perovskite(), count))) for count in (cells, 2 * cells))
    return fine + (fine - coarse) / 3


def assert_close(found, exact, fraction=0.003):
    """Relative to the current, or to the largest photocurrent where the curve nears zero."""
    assert np.max(np.abs(found - exact) / np.maximum(np.abs(exact), -exact.min())) < fraction


def mirrored(device):
    layers, faces = [], [None, *(layer.interface for layer in device.layers)]
    for index, layer in reversed(list(enumerate(device.layers))):
        if (face := faces[index]) is not None:
            level = device.layers[index - 1].electron_affinity + face.trap_depth
            face = dataclasses.replace(face, trap_depth=level - layer.electron_affinity)
        layers.append(dataclasses.replace(layer, name=device.layers[-1 - index].name, interface=face))
    return dataclasses.replace(device, layers=layers, left=device.right, right=device.left)


def down_and_up(device, duration):
    protocol = jaxdd.Protocol(times=[0, duration / 2, duration], voltage=[1.1, 0, 1.1], suns=[1, 1, 1])
    return transient(device, protocol, np.linspace(0, duration, 13))


def test_steady_curve():
    assert_close(steady(perovskite()).current, extrapolated(lambda each: [each.settle(v) for v in VOLTAGES]))


@pytest.mark.slow
def test_scan():
    """The steep side of the curve, where 0.3% is 0.2 mV, sets the error."""
    exact = extrapolated(lambda each: each.scan(1.1 * np.abs(np.linspace(-1, 1, 121)), 2.2 / 120)[::10])
    assert exact[-2] - exact[1] > 100, "the scan must show hysteresis"
    assert_close(down_and_up(perovskite(), 2.2).current, exact)


@pytest.mark.slow
def test_a_scan_conserves_both_species():
    at, absorber = down_and_up(perovskite(), 2.2).profiles, perovskite().layers[1]
    for ion in absorber.ions:
        count = np.sum(at.ions[f"absorber.{ion.name}"] * at.width, axis=1)
        np.testing.assert_allclose(count, ion.density * absorber.thickness, rtol=1e-12)


def test_frozen_ions():
    def solve(reference):
        reference.settle(FROZEN_AT)
        reference.frozen = reference.u.copy()
        reference.u[3:] = 0
        return [reference.settle(voltage) for voltage in VOLTAGES[::-1]][::-1]

    assert_close(frozen(perovskite()).current, extrapolated(solve))


@pytest.mark.slow
def test_frozen_ions_are_those_of_a_fast_scan():
    protocol = jaxdd.Protocol(times=[0, 1e-2, 2e-2], voltage=[FROZEN_AT, 0, 1.2], suns=[1, 1, 1])
    sluggish = perovskite().set({f"absorber.ions.{name}.mobility": 1e-22 for name in ("cation", "anion")})
    found = transient(sluggish, protocol, 1e-2 + VOLTAGES / 120).current
    assert_close(found, frozen(perovskite()).current, 1e-3)


@pytest.mark.slow
def test_p_i_n_is_the_mirror_of_n_i_p():
    device = perovskite().set({"first.interface.charge": 2e15, "left.velocity_n": 1, "right.velocity_n": 10})
    np.testing.assert_allclose(steady(mirrored(device)).current, steady(device).current, rtol=1e-6)
    assert_close(down_and_up(mirrored(device), 2.2).current, down_and_up(device, 2.2).current, 1e-3)


@pytest.mark.slow
def test_gradient_with_frozen_ions():
    def total(device):
        return jaxdd.jv(device, VOLTAGES, frozen_at=FROZEN_AT, throw=False).current.sum()

    found = quick(jax.grad(once(total)))(perovskite())
    for path in ("absorber.ions.anion.density", "absorber.thickness", "first.interface.velocity_p"):
        expected = central_difference(lambda each: frozen(each).current.sum(), perovskite(), path, 1e-3)
        assert found.get(path) == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_impedance_with_frozen_ions_is_that_above_their_frequencies():
    def both(device):
        return [
            jaxdd.impedance(device, [1e-2, 1e5], FROZEN_AT, frozen_at=at).impedance
            for at in (None, FROZEN_AT)
        ]

    mobile, still = quick(once(both))(perovskite())
    assert still[1] == pytest.approx(mobile[1], rel=1e-3)
    near = quick(once(lambda each: jaxdd.jv(each, FROZEN_AT + np.array([-1e-3, 1e-3]), frozen_at=FROZEN_AT)))(
        perovskite()
    ).current
    assert still[0].real == pytest.approx(2e-3 / np.diff(near)[0], rel=1e-2)
