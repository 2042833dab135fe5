"""A fit with its residuals, one column for each kind of measurement, and a profile likelihood."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxdd.inference.profile import LikelihoodProfile
from jaxdd.inference.result import Curve, FitResult
from jaxdd.plots.registry import draw
from jaxdd.plots.style import CURRENT, MA_PER_CM2, legend, next_line, panels, points
from jaxdd.units import readable

_MAX_COLUMNS = 3
# By SI heading: the field's own, and the factor to its unit.
_SHOWN = {
    "capacitance (F/m2)": ("Capacitance (nF/cm²)", 1e5),
    "current (A/m2)": (CURRENT, MA_PER_CM2),
    "eqe": ("EQE (%)", 100.0),
    "impedance (ohm m2)": ("Impedance (Ω cm²)", 1e4),
    "wavelength (m)": ("Wavelength (nm)", 1e9),
}


@draw.register
def _fit(result: FitResult, figure: Figure, label: str | None) -> None:
    kinds = _by_panel(result.curves)
    columns = min(len(kinds), _MAX_COLUMNS)
    rows = -(-len(kinds) // columns)
    grid = np.array(panels(figure, 2 * rows, columns, height_ratios=[5, 2] * rows))
    pairs = grid.reshape(rows, 2, columns).transpose(0, 2, 1).reshape(-1, 2)
    for curves, (above, below) in zip(kinds, pairs, strict=False):
        for index, curve in enumerate(curves):
            _draw_curve(curve, above, below, index)
        _label(curves, above, below)
    for unused in pairs[len(kinds) :].flat:
        unused.set_visible(False)
    title = f"NRMSE {result.nrmse:.3g}" + ("" if result.converged else ", not converged")
    figure.suptitle(f"{label}: {title}" if label else title, fontsize="medium", parse_math=False)


@draw.register
def _profile(profile: LikelihoodProfile, figure: Figure, label: str | None) -> None:
    (axes,), (unit, factor) = panels(figure), readable(profile.unit)
    axes.plot(profile.values * factor, profile.rise, marker="o", markersize=3, label=label, **next_line(axes))
    axes.axhline(profile.threshold, color="black", linewidth=0.8, linestyle=":", label="95% limit")
    is_wide = profile.is_log and profile.values[-1] > 5 * profile.values[0]
    axes.set(xscale="log" if is_wide else "linear", ylabel="Rise of the deviance")
    axes.set_xlabel(f"{profile.name} ({unit})" if unit else profile.name, parse_math=False)
    axes.ticklabel_format(axis="y" if is_wide else "both", scilimits=(-2, 4))
    legend(axes)


def _by_panel(curves: list[Curve]) -> list[list[Curve]]:
    """Curves of one kind share a panel, unless they are traces of very different lengths."""
    kinds: dict[tuple, list[Curve]] = {}
    for curve in curves:
        decade = round(np.log10(np.ptp(curve.x) or 1.0)) if curve.axis == "time (s)" else None
        kinds.setdefault((curve.axis, curve.quantity, curve.loss, decade), []).append(curve)
    return list(kinds.values())


def _draw_curve(curve: Curve, above: Axes, below: Axes, index: int) -> None:
    order, factor = np.argsort(curve.x, kind="stable"), _shown(curve.quantity)[1]
    x = curve.x[order] * _shown(curve.axis)[1]
    values = np.array([curve.measured * factor, curve.fitted * factor, curve.residuals])[:, order]
    if not np.iscomplexobj(values):
        parts = {"": values}
    elif curve.loss == "log":
        parts = {", |real|": values.real, ", |imaginary|": values.imag}
    else:
        parts = {", real": values.real, ", \N{MINUS SIGN}imaginary": -values.imag}
    for filled, (suffix, (measured, fitted, residuals)) in enumerate(parts.items()):
        if curve.loss == "log":
            # A dark curve passes through zero, where the model would stretch the axis.
            floor = 0.1 * np.min(np.abs(measured), where=measured != 0, initial=np.inf)
            measured, fitted = (np.where(abs(each) > floor, abs(each), np.nan) for each in (measured, fitted))
        style = points(index)
        if filled:
            style.update(markerfacecolor=style["color"], markersize=3)
        # The space keeps matplotlib from hiding a label that starts with an underscore.
        above.plot(x, measured, label=f" {curve.label}{suffix}", markeredgewidth=0.7, **style)
        above.plot(x, fitted, color=style["color"], linewidth=1.0)
        # The logarithm of a complex error has these two parts.
        polar = ("magnitude", "phase")[filled] if suffix and curve.loss == "log" and not index else None
        below.plot(x, residuals, label=polar, markeredgewidth=0.7, **style)


def _label(curves: list[Curve], above: Axes, below: Axes) -> None:
    first, x = curves[0], np.concatenate([curve.x for curve in curves])
    name = _shown(first.quantity)[0] or "Value"
    if first.loss == "log":
        above.set_yscale("log")
        name = name if np.iscomplexobj(first.measured) else "|{}|{}{}".format(*name.partition(" ("))
    above.set_ylabel(name, parse_math=False)
    above.sharex(below)
    above.tick_params(labelbottom=False)
    if x.min() > 0 and x.max() > 50 * x.min() and np.median(x) < 0.15 * x.max():
        below.set_xscale("log")
    below.axhline(0, color="black", linewidth=0.6)
    below.set_xlabel(_shown(first.axis)[0], parse_math=False)
    below.set_ylabel("(Fit \N{MINUS SIGN} data) / noise")
    legend(above)
    legend(below, ncols=2)


def _shown(heading: str) -> tuple[str, float]:
    return _SHOWN.get(heading, (heading[:1].upper() + heading[1:], 1.0))
