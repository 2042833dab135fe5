"""One p-n junction in deltapv and in jaxdd. Part of `benchmarks.speed`."""

from collections.abc import Iterator

import deltapv
import numpy as np

import jaxdd
from benchmarks.timing import Row, once, warm


def compare() -> Iterator[Row]:
    """deltapv chooses its own voltages and takes its light from a spectrum; jaxdd is given both from it."""
    material = deltapv.create_material(
        Chi=3.9, Eg=1.5, eps=9.4, Nc=8e17, Nv=1.8e19, mn=100, mp=100, Et=0, tn=1e-8, tp=1e-8, A=1e4
    )
    design = deltapv.make_design(500, [1e-4, 1e-4], material, [1e17, -1e17], Snl=1e7, Snr=0, Spl=0, Spr=1e7)
    found = {}
    first = once(lambda: found.update(deltapv.simulate(design, verbose=False)))
    theirs = warm(lambda: deltapv.simulate(design, verbose=False)["iv"], 3)
    voltage, current = np.abs(found["iv"][0]), -1e4 * np.asarray(found["iv"][1])
    scales = deltapv.scales
    depth = np.asarray(design.grid) * scales.length / 100
    generation = np.asarray(found["cell"].G) * scales.gratedens * 1e6
    shared = {"thickness": 1e-6, "permittivity": 9.4, "electron_affinity": 3.9, "bandgap": 1.5}
    shared |= {"dos_c": 8e23, "dos_v": 1.8e25, "mu_n": 0.01, "mu_p": 0.01, "tau_n": 1e-8, "tau_p": 1e-8}
    halves = zip("np", ("donors", "acceptors"), (slice(250), slice(250, None)), strict=True)
    layers = [
        jaxdd.Layer(
            name=name, generation_table=np.c_[depth[:250], generation[nodes]], **{kind: 1e23}, **shared
        )
        for name, kind, nodes in halves
    ]
    left, right = jaxdd.Contact(velocity_n=1e5, velocity_p=0), jaxdd.Contact(velocity_n=0, velocity_p=1e5)
    device = jaxdd.Device(layers=layers, left=left, right=right, temperature=300)
    ours = warm(lambda: jaxdd.jv(device, voltage))
    apart = np.max(np.abs(jaxdd.jv(device, voltage).current - current)[:-1]) / abs(current[0])
    yield "deltapv, first call", first, "", ""
    yield f"deltapv, {len(voltage)} points, warm", theirs, "", ""
    yield "jaxdd, the same points", ours, f"{theirs / ours:.0f} times faster; {apart:.1%} of Jsc apart", ""
