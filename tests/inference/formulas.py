"""Models written as formulas of a device's numbers. They compile at once, and their statistics are known."""

import jax.numpy as jnp
import numpy as np

import jaxdd

DEVICE = jaxdd.example("organic").set({"series_resistance": 1.0, "shunt_resistance": 1.0})
A, B = "series_resistance", "shunt_resistance"
X = np.linspace(0, 1, 40)
WIDE = {A: jaxdd.Free(0.01, 20, scale="linear"), B: jaxdd.Free(0.01, 20, scale="linear")}
DESIGN = np.column_stack([np.ones_like(X), X])


def line(device):
    return device.get(A) + device.get(B) * X


def decay(device):
    return device.get(A) * jnp.exp(-device.get(B) * X)


def noise(seed=0, size=0.1):
    return np.random.default_rng(seed).normal(0, size, X.shape)


def fit_line(values, bounds=WIDE, **treatment):
    return jaxdd.fit(DEVICE, jaxdd.DataSet(values, line, x=X, **treatment), bounds)


def kinds(result):
    return [finding.kind for finding in result.findings]
