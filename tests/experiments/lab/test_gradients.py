"""Each of these compiles a reverse pass of its own."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdd
from tests.system.programs import once

PATHS = "absorber.mu_p", "absorber.bimolecular", "absorber.thickness"
FREQUENCIES, TIMES = np.geomspace(1e3, 1e8, 31), np.linspace(0, 2e-5, 11)
TIGHT = {"rtol": 1e-8}
PHOTO = {"pulse": 10, "delay": 3e-6, **TIGHT}


def fields(result, *names):
    return jnp.hstack([jnp.ravel(getattr(result, name))[-1] for name in names])


READINGS = {
    "capacitance": lambda d: fields(jaxdd.capacitance(d, 0.7, 1e4, 1.0), "capacitance", "conductance"),
    "imps": lambda d: abs(fields(jaxdd.imps(d, FREQUENCIES, 0.5), "efficiency", "time_constant")),
    "imvs": lambda d: abs(fields(jaxdd.imvs(d, FREQUENCIES), "voltage", "time_constant")),
    "suns_voc": lambda d: fields(jaxdd.suns_voc(d, [0.1, 1.0]), "voc", "ideality"),
    "eqe": lambda d: jaxdd.eqe(d, [5e-7, 1e-6], 0.7, 1.0).eqe[:1],
    "losses": lambda d: jnp.stack(list(jaxdd.losses(d, 0.7).by_channel.values())),
    "fermi_splitting": lambda d: fields(jaxdd.fermi_splitting(d, 0.5), "splitting"),
    "tpv": lambda d: fields(jaxdd.tpv(d, TIMES / 5, **TIGHT), "excess", "lifetime"),
    "tpc": lambda d: fields(jaxdd.tpc(d, TIMES, width=2e-6, **TIGHT), "charge", "decay_time"),
    "ocvd": lambda d: fields(jaxdd.ocvd(d, TIMES, **TIGHT), "voltage", "lifetime"),
    "celiv": lambda d: fields(jaxdd.celiv(d, TIMES / 5, 3e5, 0.95, **PHOTO), "current", "mobility"),
    "trpl": lambda d: fields(jaxdd.trpl(d, TIMES / 10, 1e22, **TIGHT), "signal", "lifetime"),
    "track_mpp": lambda d: fields(jaxdd.track_mpp(d, TIMES[1:] / 20, start=0.7, rtol=1e-6), "power"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", READINGS)
def test_gradient_equals_central_differences(solar_cell, name):
    def total(folds):
        device = solar_cell.set(
            {path: solar_cell.get(path) * jnp.exp(x) for path, x in zip(PATHS, folds, strict=True)}
        )
        return jnp.sum(jnp.log(jnp.abs(once(READINGS[name])(device.set({"mesh.cells": 48})))))

    both = jax.jit(jax.value_and_grad(total))
    differences = [(both(step)[0] - both(-step)[0]) / 2e-4 for step in 1e-4 * np.eye(len(PATHS))]
    assert np.isfinite(differences).all()
    np.testing.assert_allclose(both(np.zeros(len(PATHS)))[1], differences, rtol=5e-3, atol=1e-4)
