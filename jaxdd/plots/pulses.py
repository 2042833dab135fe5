"""The pulsed experiments, and tracking."""

import numpy as np
from matplotlib.figure import Figure

from jaxdd.experiments.celiv import CELIV
from jaxdd.experiments.decays import OCVD, TPC, TPV
from jaxdd.experiments.tracking import Tracking
from jaxdd.experiments.trpl import TRPL
from jaxdd.plots.in_time import against_time
from jaxdd.plots.registry import draw
from jaxdd.plots.style import MA_PER_CM2, VOLTAGE, next_line, panels
from jaxdd.plots.traces import curves


@draw.register
def _photovoltage(found: TPV, figure: Figure, label: str | None, log: bool | None = None) -> None:
    against_time(
        panels(figure)[0], found.time, found.excess * 1e3, "Photovoltage of the pulse (mV)", label, log
    )


@draw.register
def _photocurrent(found: TPC, figure: Figure, label: str | None, log: bool | None = None) -> None:
    values = -found.excess * MA_PER_CM2
    against_time(panels(figure)[0], found.time, values, "Photocurrent of the pulse (mA/cm²)", label, log)


@draw.register
def _voltage_decay(found: OCVD, figure: Figure, label: str | None, log: bool = True) -> None:
    decay, lifetime = panels(figure, 1, 2)
    against_time(decay, found.time, found.voltage, "Open-circuit voltage (V)", label, log)
    for _, voltage, values in curves(found.time, found.voltage, found.lifetime):
        lifetime.semilogy(voltage, values, **next_line(lifetime))
    lifetime.set(xlabel=VOLTAGE, ylabel="Lifetime (s)")


@draw.register
def _extraction(found: CELIV, figure: Figure, label: str | None, log: bool = False) -> None:
    """The thin line is the layer's charging current."""
    (axes,) = panels(figure)
    against_time(axes, found.time, -found.current * MA_PER_CM2, "Extraction current (mA/cm²)", label, log)
    axes.hlines(-found.charging_current * MA_PER_CM2, 0, np.max(found.time), color="0.5", linewidth=0.7)


@draw.register
def _luminescence(found: TRPL, figure: Figure, label: str | None, log: bool | None = None) -> None:
    decay, lifetime = panels(figure, 1, 2)
    signal = np.where(found.signal > 0, found.signal, np.nan)
    against_time(decay, found.time, signal, "Luminescence (normalised)", label, log)
    against_time(lifetime, found.time, found.lifetime, "Differential lifetime (s)", None, log)
    for axes in (decay, lifetime):
        axes.set_yscale("log")


@draw.register
def _tracking(found: Tracking, figure: Figure, label: str | None, log: bool = False) -> None:
    power, voltage = panels(figure, 1, 2)
    against_time(power, found.time, found.power * MA_PER_CM2, "Power (mW/cm²)", label, log)
    against_time(voltage, found.time, found.voltage, VOLTAGE, None, log, drawstyle="steps-pre")
