"""The public calls as shared programs, each solved once on the device's fixed mesh."""

import jax
import numpy as np

import jaxdd
from jaxdd.discretisation.placement import first_grid
from jaxdd.runs import holding

TIMES = 12  # every run asks for this many, so that runs share a program


def once(function):
    """`function` of a device and more, without the second solve that estimates the mesh error."""
    return lambda device, *more: holding.evaluate(
        lambda each: function(each, *more), device, first_grid(device)
    )[0]


def quick(function):
    compiled = jax.jit(function)

    def call(*arguments):
        arguments = jax.tree.map(lambda leaf: np.asarray(leaf, float), arguments)
        found = jax.tree.map(np.asarray, compiled(*arguments))
        assert np.all(getattr(found, "converged", True))
        return found

    return call


inside = quick(once(lambda device, voltage, suns: jaxdd.profiles(device, voltage, suns, throw=False)))
gradient = quick(jax.grad(once(lambda device, voltage: jaxdd.jv(device, voltage, throw=False).current)))
_impedance = quick(once(lambda *arguments: jaxdd.impedance(*arguments, throw=False)))
_run = quick(once(lambda *given: jaxdd.transient(*given[:3], rtol=given[3], profiles=True, throw=False)))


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
