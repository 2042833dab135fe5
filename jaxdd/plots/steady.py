"""J-V curves and band diagrams."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxdd.data import JVData
from jaxdd.experiments.jv import JVCurve
from jaxdd.experiments.profiles import Profiles
from jaxdd.plots.registry import draw
from jaxdd.plots.style import CURRENT, MA_PER_CM2, VOLTAGE, legend, line, next_line, panels, points


@draw.register
def _curve(curve: JVCurve | JVData, figure: Figure, label: str | None, log: bool | None = None) -> None:
    """Dark curves are drawn on a logarithmic axis, unless `log` says otherwise."""
    (axes,) = panels(figure)
    voltage, current, suns = map(np.ravel, np.broadcast_arrays(curve.voltage, curve.current, curve.suns))
    log = not suns.any() if log is None else log
    for intensity in np.unique(suns):
        chosen = np.flatnonzero((suns == intensity) & ~(log & (voltage == 0) & (intensity == 0)))
        chosen = chosen[np.argsort(voltage[chosen])]
        style = points(len(axes.lines)) if isinstance(curve, JVData) else next_line(axes)
        name = " ".join(filter(None, [label, np.ptp(suns) and f"{intensity:g} suns"]))
        shown = np.abs(current[chosen]) if log else current[chosen]
        axes.plot(voltage[chosen], shown * MA_PER_CM2, label=name or None, **style)
    axes.set(xlabel=VOLTAGE, ylabel=f"|{CURRENT.replace(' (', '| (')}" if log else CURRENT)
    if log:
        axes.set_yscale("log")
    else:
        frame_power_quadrant(axes)
    legend(axes)


def frame_power_quadrant(axes: Axes) -> None:
    """Keep the forward current from dwarfing the photocurrent."""
    voltage, current = np.concatenate([each.get_xydata() for each in axes.lines]).T
    photocurrent = -np.min(current, where=(voltage >= 0) & np.isfinite(current), initial=0.0)
    if photocurrent > 1e-6 * np.nanmax(np.abs(current)):
        axes.set_ylim(min(-1.1 * photocurrent, 1.05 * np.nanmin(current)), 0.5 * photocurrent)


@draw.register
def _band_diagram(found: Profiles, figure: Figure, label: str | None) -> None:
    bands, densities = panels(figure, 1, 2)
    unit, per_metre = ("µm", 1e6) if found.x[-1] > 5e-6 else ("nm", 1e9)
    x = np.asarray(found.x) * per_metre
    bands.plot(x, found.conduction_band, x, found.valence_band, color="black", linewidth=1.2)
    bands.plot(x, found.fermi_n, label="electrons' Fermi level", color=line(0)["color"], linestyle="--")
    bands.plot(x, found.fermi_p, label="holes' Fermi level", color=line(1)["color"], linestyle=":")
    bands.set(ylabel="Energy (eV)", title=label)
    populations = {"electrons": found.n, "holes": found.p, **found.ions, "LE": found.le, "CT": found.ct}
    present = {name: np.asarray(values) * 1e-6 for name, values in populations.items() if values is not None}
    for index, (name, values) in enumerate(present.items()):
        densities.semilogy(x, np.where(values > 0, values, np.nan), label=name, **line(index))
    highest = max(values.max() for values in present.values())
    densities.set(ylabel="Density (cm⁻³)", ylim=(max(densities.get_ylim()[0], 1e-14 * highest), 5 * highest))
    for axes in (bands, densities):
        for index in range(0, len(found.layer_names), 2):
            axes.axvspan(
                *x[found.layer == index][[0, -1]],
                color="0.93" if index or found.layer[-1] else "none",
                zorder=0,
            )
        axes.set(xlabel=f"Position ({unit})", xlim=(x[0], x[-1]))
        legend(axes)
