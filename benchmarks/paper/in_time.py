"""The exciton pulse, the current decay and the hysteresis loop."""

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure

import jaxdd
from benchmarks.paper import Finding, Findings, new_figure
from jaxdd.plots.style import legend, line, panels

PULSE = jaxdd.Protocol([0, 0, 1e-12, 1e-12, 1e-8], "open", suns=[0, 1, 1, 0, 0])
PULSE_TIMES = np.geomspace(1e-14, 1e-8, 181)
# The paper's chi, t_f and gamma have no scale. This unit (s) makes t_f the ions' time scale of 3.65 s.
TIME_UNIT = 3.65e-4


def pulse_populations() -> dict[str, np.ndarray]:
    """Above their values in the dark, in the middle of the absorber, at `PULSE_TIMES`."""
    inside = jaxdd.transient(
        jaxdd.example("paper-excitons"), PULSE, np.append(0, PULSE_TIMES), profiles=True
    ).profiles
    middle = np.argmin(np.abs(inside.x[0] - 150e-9))
    found = {"LE": inside.le, "CT": inside.ct, "n": inside.n, "p": inside.p}
    return {name: np.asarray(values[1:, middle] - values[0, middle]) for name, values in found.items()}


def exciton_pulse() -> tuple[Findings, Figure]:
    findings, figure = {}, new_figure()
    (axes,) = panels(figure)
    said = "at 1 ps", "after LE", "after CT", "after CT"
    for index, (name, values) in enumerate(pulse_populations().items()):
        axes.semilogx(PULSE_TIMES, values / values.max(), label=name, **line(index))
        findings[f"peak of {name} (ps)"] = Finding(PULSE_TIMES[values.argmax()] * 1e12, said[index])
    axes.set(xlabel="Time (s)", ylabel="Excess density / its peak")
    legend(axes)
    return findings, figure


def current_decay() -> tuple[Findings, Figure]:
    law = jaxdd.Rate(_limited_by_holes, gamma=1500 / TIME_UNIT)
    light = jaxdd.Rate(_beer_lambert, flux=1.4e21, alpha=3.7 / 600e-9)
    device = jaxdd.example("paper-decay").set(
        {"absorber.recombination": law, "absorber.generation_profile": light}
    )
    protocol, times = (
        jaxdd.Protocol([0, 1e4 * TIME_UNIT], _falling_voltage),
        np.geomspace(1e-5, 1e4 * TIME_UNIT, 300),
    )
    current, tight = (
        -np.asarray(jaxdd.transient(device, protocol, times, rtol=r).current) / 10 for r in (1e-3, 1e-7)
    )
    peak, final = current.argmax(), -float(jaxdd.jv(device, 0.0).current) / 10
    halfway = times[peak:][np.argmax(current[peak:] < (current[peak] + final) / 2)]
    findings = {
        "time of the overshoot (s)": Finding(times[peak], "fast"),
        "its current (mA/cm2)": Finding(current[peak], ""),
        "half relaxed after (s)": Finding(halfway, "seconds"),
        "current at the end (mA/cm2)": Finding(current[-1], ""),
        "steady current (mA/cm2)": Finding(final, ""),
        "change with rtol 1e-7": Finding(np.abs(current - tight).max() / current[peak], ""),
    }
    figure = new_figure()
    for axes, scale in zip(panels(figure, 1, 2), ("linear", "log"), strict=True):
        axes.plot(times, current, **line(0))
        axes.set(xlabel="Time (s)", ylabel="Extracted current (mA/cm²)", xscale=scale)
    return findings, figure


def hysteresis() -> tuple[Findings, Figure]:
    loop = jaxdd.scan(jaxdd.example("paper-perovskite"), rate=0.1)
    findings = {
        "Jsc, forward (mA/cm2)": Finding(float(loop.forward.jsc) / 10, "about 22"),
        "PCE, forward (%)": Finding(100 * float(loop.forward.pce), "lower"),
        "PCE, reverse (%)": Finding(100 * float(loop.reverse.pce), "higher"),
        "Voc, reverse (V)": Finding(float(loop.reverse.voc), "about 1"),
        "hysteresis index": Finding(float(loop.hysteresis_index), "pronounced"),
    }
    return findings, jaxdd.plot(loop, new_figure())


def _falling_voltage(time: jax.Array) -> jax.Array:
    return 1 - jnp.tanh(0.1 * time / TIME_UNIT) / jnp.tanh(0.1 * 1e4)


def _limited_by_holes(site: jaxdd.Site, gamma: jax.Array) -> jax.Array:
    """The paper's gamma p, which must give way where there are no electrons left to take."""
    return gamma * site.excess / (jnp.abs(site.n) + 1e-3 * jnp.abs(site.p) + site.intrinsic)


def _beer_lambert(depth: jax.Array, flux: jax.Array, alpha: jax.Array) -> jax.Array:
    return flux * alpha * jnp.exp(-alpha * depth)
