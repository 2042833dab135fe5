"""Recover the density and mobility of a perovskite's ions from synthetic noisy scans at three rates.

For your own scans, take each trace from `jaxdd.read_trace` and describe its sweep as a protocol.
"""

import numpy as np

import jaxdd

truth = jaxdd.example("perovskite")
random = np.random.default_rng(0)
data = []
for rate in (0.01, 0.1, 1.0):  # V/s
    sweep = 1.2 / rate
    protocol = jaxdd.Protocol(times=[0, sweep, 2 * sweep], voltage=[1.2, 0, 1.2], suns=1.0)
    times = np.linspace(0, 2 * sweep, 256)
    current = jaxdd.transient(truth, protocol, times).current + random.normal(0, 0.5, times.shape)  # A/m2
    data.append(
        jaxdd.DataSet(jaxdd.TraceData(times, current), protocol=protocol, label=f"synthetic, {rate:g} V/s")
    )

density, mobility = "absorber.ions.cation.density", "absorber.ions.cation.mobility"
guess = truth.set({density: "2e17 cm-3", mobility: "2e-8 cm2/Vs"})
bounds = {density: ("1e16 cm-3", "1e19 cm-3"), mobility: ("1e-11 cm2/Vs", "1e-7 cm2/Vs")}
result = jaxdd.fit(guess, data, bounds, progress=True)

print(result)
for path in bounds:
    print(f"{path}: fitted / true = {result.values[path] / truth.get(path):.3f}")
jaxdd.plot(result, path="ions.png")
