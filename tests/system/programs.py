"""The public calls, compiled with little optimisation, since here compiling costs more than running."""

import functools

import jax
import numpy as np

import jaxdd

TIMES = 12  # every run asks for this many, so that runs share a program


@functools.cache
def _options(level):
    options = {"xla_backend_optimization_level": level, "xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda: 0, compiler_options=options)()
    except jax.errors.JaxRuntimeError:  # XLA's options come and go.
        return None
    return options


def quick(function, level=0):
    compiled = jax.jit(function, compiler_options=_options(level))

    def call(*arguments):
        arguments = jax.tree.map(lambda leaf: np.asarray(leaf, float), arguments)
        found = jax.tree.map(np.asarray, compiled(*arguments))
        assert np.all(getattr(found, "converged", True))
        return found

    return call


inside = quick(lambda device, voltage, suns: jaxdd.profiles(device, voltage, suns, throw=False), level=1)
gradient = quick(jax.grad(lambda device, voltage: jaxdd.jv(device, voltage, throw=False).current))
_impedance = quick(lambda *arguments: jaxdd.impedance(*arguments, throw=False))
_run = quick(
    lambda device, protocol, times, rtol: jaxdd.transient(
        device, protocol, times, rtol=rtol, profiles=True, throw=False
    ),
    level=1,
)


def current(device, voltage, suns=1.0):
    return float(inside(device, voltage, suns).current)


def impedance(device, frequencies, voltage, suns):
    padded = np.resize(np.asarray(frequencies, float), 8)
    return _impedance(device, padded, voltage, suns).impedance[: len(frequencies)]


def run(device, times, voltage, suns, rtol=1e-4):
    """`voltage` and `suns` are each given before a jump at time zero, after it, and at the last time."""
    protocol = jaxdd.Protocol(times=[0, 0, times[-1]], voltage=voltage, suns=suns)
    return _run(device, protocol, np.asarray(times), rtol)


def middle(profiles, layer=0):
    """The node nearest the middle of a layer."""
    x, index = (np.atleast_2d(each)[0] for each in (profiles.x, profiles.layer))
    return np.abs(x - x[index == layer][[0, -1]].mean()).argmin()


def central_difference(function, device, path, step=1e-4):
    value = device.get(path)
    change = step * (0.1 if device.unit(path) == "eV" else value)
    return (function(device.set({path: value + change})) - function(device.set({path: value - change}))) / (
        2 * change
    )
