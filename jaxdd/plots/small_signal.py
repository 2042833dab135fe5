"""Nyquist and Bode plots, and capacitance."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxdd.data import ImpedanceData
from jaxdd.experiments.capacitance import Capacitance
from jaxdd.experiments.impedance import Impedance
from jaxdd.experiments.modulated_light import IMPS, IMVS
from jaxdd.plots.registry import draw
from jaxdd.plots.style import VOLTAGE, legend, next_line, panels, points
from jaxdd.plots.traces import curves, series

FREQUENCY = "Frequency (Hz)"


@draw.register
def _impedance(found: Impedance | ImpedanceData, figure: Figure, label: str | None) -> None:
    measured = isinstance(found, ImpedanceData)
    _spectrum(figure, label, found.frequency, found.impedance * 1e4, "Z", " (Ω cm²)", measured)


@draw.register
def _photocurrent(found: IMPS, figure: Figure, label: str | None) -> None:
    _spectrum(figure, label, found.frequency, found.efficiency, "Q", " (electrons per pair)")


@draw.register
def _photovoltage(found: IMVS, figure: Figure, label: str | None) -> None:
    _spectrum(figure, label, found.frequency, found.voltage * 1e3, "V", " (mV per sun)")


def _spectrum(
    figure: Figure,
    label: str | None,
    frequency: Any,
    response: Any,
    name: str,
    unit: str,
    measured: bool = False,
) -> None:
    """The Nyquist plot, to scale so that an arc is round, beside Bode's magnitude and phase."""
    nyquist, size, phase = panels(figure, 1, 3)
    for hertz, values in curves(frequency, response):
        style = points(len(nyquist.lines)) if measured else next_line(nyquist)
        nyquist.plot(values.real, -values.imag, label=label, **style)
        size.loglog(hertz, np.abs(values), **style)
        phase.semilogx(hertz, np.degrees(np.angle(values)), **style)
        label = None
    nyquist.set(xlabel=f"Re {name}{unit}", ylabel=f"-Im {name}{unit}")
    nyquist.set_aspect("equal", adjustable="datalim")
    size.set(xlabel=FREQUENCY, ylabel=f"|{name}|{unit}")
    phase.set(xlabel=FREQUENCY, ylabel="Phase (°)")
    legend(nyquist)


@draw.register
def _capacitance(found: Capacitance, figure: Figure, label: str | None, against: str | None = None) -> None:
    """Against whichever of "voltage" and "frequency" has more values, unless `against` says otherwise."""
    voltage, frequency, suns, values = map(
        np.ravel, (found.voltage, found.frequency, found.suns, found.capacitance)
    )
    values = values * 1e5  # nF/cm2
    by_voltage = (
        len(np.unique(voltage)) >= len(np.unique(frequency)) if against is None else against == "voltage"
    )
    x, fixed = (voltage, {"Hz": frequency}) if by_voltage else (frequency, {"V": voltage.round(9)})
    first, second = panels(figure, 1, 2)
    for name, chosen in series(label, x, fixed | {"suns": suns}):
        style = next_line(first)
        first.plot(x[chosen], values[chosen], label=name, **style)
        if by_voltage:
            second.plot(x[chosen], values[chosen] ** -2, **style)
        else:
            second.loglog(x[chosen], np.ravel(found.conductance)[chosen] * 1e-4, **style)
    first.set(ylabel="Capacitance (nF/cm²)")
    if by_voltage:
        first.set(xlabel=VOLTAGE)
        second.set(xlabel=VOLTAGE, ylabel="1/C² (cm⁴/nF²)", title="Mott-Schottky")
    else:
        first.set(xlabel=FREQUENCY, xscale="log", yscale=_scale_for(first))
        second.set(xlabel=FREQUENCY, ylabel="Conductance (S/cm²)")
    legend(first)


def _scale_for(axes: Axes) -> str:
    """A logarithmic axis would hide negative capacitance."""
    return "symlog" if any(np.any(np.asarray(each.get_ydata()) < 0) for each in axes.lines) else "log"
