"""The p-n junction and the organic benchmark."""

import numpy as np
from matplotlib.figure import Figure

import jaxdd
from benchmarks.paper import Finding, Findings, new_figure
from jaxdd.constants import CHARGE, VACUUM_PERMITTIVITY
from jaxdd.plots.style import legend, line, panels, points

# The paper's table of metrics: its own row, and OghmaNano's. PCE in % equals Pmax in mW/cm2.
ORGANIC_ROWS = {
    "Voc (V)": (0.848768843, 0.847151225),
    "Jsc (mA/cm2)": (25.36517, 25.41794),
    "Vmpp (V)": (0.7246364, 0.7198667),
    "Jmpp (mA/cm2)": (23.07191831, 23.29781475),
    "FF (%)": (77.6562772, 77.8871855),
    "PCE (%)": (16.71875182, 16.77132226),
}


def junction() -> tuple[Findings, Figure]:
    device = jaxdd.example("paper-junction").set({"mesh.cells": 400})
    found, doping = jaxdd.profiles(device, 0.0, suns=0.0), device.get("n.donors")
    x, n_side = np.asarray(found.x) * 1e9, np.asarray(found.layer) == 0

    def width(threshold: float) -> float:
        """The junction is symmetric."""
        return 2 * (200 - np.interp(-np.log(threshold), -np.log(found.n[n_side] / doping), x[n_side]))

    built_in = float(found.potential[0] - found.potential[-1])
    findings = {
        "built-in voltage (V)": Finding(built_in, 0.700),
        "width at 0.67 (nm)": Finding(width(0.67), 146.4, "152.83 by quadrature"),
        "width at 0.5 (nm)": Finding(width(0.5), "about the same", "136.12 by quadrature"),
        "width at 0.8 (nm)": Finding(width(0.8), "about the same", "170.02 by quadrature"),
        "peak field (MV/m)": Finding(
            float(found.field.max()) / 1e6, "", "9.58 in the depletion approximation"
        ),
    }
    slope = CHARGE * doping / (device.get("n.permittivity") * VACUUM_PERMITTIVITY)
    half = np.sqrt(built_in / slope)
    inside = np.maximum(half - 1e-9 * np.abs(x - 200), 0)
    figure = new_figure()
    densities, potential, field = panels(figure, 1, 3)
    densities.semilogy(x, found.n * 1e-6, label="electrons", **line(0))
    densities.semilogy(x, found.p * 1e-6, label="holes", **line(1))
    drop = np.where(n_side, slope * inside**2 / 2, built_in - slope * inside**2 / 2)
    for axes, ours, simple in (
        (potential, found.potential, -drop),
        (field, found.field / 1e6, slope * inside / 1e6),
    ):
        axes.plot(x, ours, label="jaxdd", **line(0))
        axes.plot(x, simple, label="depletion approximation", **line(1))
    for axes, label in zip(figure.axes, ("Density (cm⁻³)", "Potential (V)", "Field (MV/m)"), strict=True):
        axes.set(xlabel="Position (nm)", ylabel=label)
    legend(densities)
    legend(potential)
    return findings, figure


def organic() -> tuple[Findings, Figure]:
    device = jaxdd.example("paper-organic")
    printed, curve = jaxdd.metrics(device)._display(), jaxdd.jv(device, np.linspace(0, 0.86, 100))
    findings = {
        name: Finding(float(printed[name][0]), paper, f"OghmaNano: {other:.5g}")
        for name, (paper, other) in ORGANIC_ROWS.items()
    }
    figure = new_figure()
    current, power = panels(figure, 1, 2)
    series = {"jaxdd": (np.asarray(curve.voltage), np.asarray(curve.current) / 10, line(0))}
    for index, name in enumerate(("paper", "OghmaNano")):
        voc, jsc, vmpp, jmpp, *_ = (row[index] for row in ORGANIC_ROWS.values())
        series[name] = (
            np.array([0, vmpp, voc]),
            -np.array([jsc, jmpp, 0]),
            points(index + 1) | {"markersize": 7},
        )
    for name, (voltage, density, style) in series.items():
        current.plot(voltage, density, label=name, **style)
        power.plot(voltage, -voltage * density, label=name, **style)
    current.set(xlabel="Voltage (V)", ylabel="Current density (mA/cm²)")
    power.set(xlabel="Voltage (V)", ylabel="Power density (mW/cm²)")
    legend(current)
    return findings, figure
