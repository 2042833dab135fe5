"""Warnings for curves that are implausible, or that disagree with what their file states."""

import math
from collections.abc import Sequence

import numpy as np

from jaxdd.io.jv.curve import RawCurve, bend, current_at_zero, figures, rise, roughness
from jaxdd.io.jv.stated import stated_figure, stated_fill_factors, stated_without_unit
from jaxdd.io.measurement.source import Source

MA_PER_CM2 = 10.0  # A/m2

# Jsc at one sun: the whole spectrum gives 69 mA/cm2, and a unit that is wrong by ten gives under 3.
_JSC_RANGE = (3 * MA_PER_CM2, 70 * MA_PER_CM2)
_LEAST_CURRENT = 0.01
_MAX_CURRENT = 1e6
_MAX_VOC = 5.0
_MAX_FF = 0.92
_TOLERANCE = 0.05


def check_plausible(source: Source, curve: RawCurve) -> None:
    if curve.pair.is_own_output:
        return
    voc, jsc, ff = figures(curve.voltage, curve.current)
    # A sweep that starts above 0 V shows nearly the whole photocurrent, unless it starts near the knee.
    start, at_start = curve.voltage.min(), -current_at_zero(curve.voltage, curve.current)
    is_early = start < 0.7 * (voc if voc > 0 else curve.voltage.max())
    if np.isnan(jsc) and start > 0 and at_start > (0 if is_early else _JSC_RANGE[1] * curve.suns):
        jsc = at_start
    advice = "check the unit, the area and the intensity"
    if (
        roughness(curve.voltage, curve.current) > 3
        and np.ptp(curve.current) >= 0.2 * np.abs(curve.current).max()
    ):
        source.warn("not like a diode: the current is noise, or mixes several curves", curve.label)
    elif rise(curve.voltage, curve.current) < -0.5 and np.ptp(curve.current) > abs(np.nan_to_num(jsc)):
        source.warn("not like a diode: the current falls as the voltage rises", curve.label)
    elif _is_resistor(curve) and not voc > 0.1:
        source.warn("not like a diode: nearly a straight line, as of a shorted cell", curve.label)
    elif curve.suns and (jsc <= 0 or voc < 0.05):
        source.warn("lit, but delivers no power", curve.label)
    elif curve.suns and (jsc < _JSC_RANGE[0] * curve.suns or jsc > _JSC_RANGE[1] * curve.suns):
        size = f"{jsc / MA_PER_CM2:.3g} mA/cm2 at {curve.suns:g} sun"
        source.warn(f"a Jsc of {size} is implausible; {advice}", curve.label)
    elif np.abs(curve.current).max() > _MAX_CURRENT:
        source.warn(f"a current above {_MAX_CURRENT / 1e4:g} A/cm2 is implausible; {advice}", curve.label)
    if curve.suns and (voc > _MAX_VOC or ff > _MAX_FF):
        source.warn(
            f"a Voc of {voc:.3g} V with FF {ff:.0%} is implausible for one cell; check the columns and units",
            curve.label,
        )
    if not curve.suns and np.abs(curve.current).max() < _LEAST_CURRENT:
        source.warn(
            "not like a diode: almost no current flows; check the contact, the unit and the area", curve.label
        )
    sizes = np.sort(np.abs(curve.current))
    if len(sizes) > 10 and sizes[-1] > 300 * sizes[-2]:
        where = curve.voltage[np.abs(curve.current).argmax()]
        source.warn(f"the current at {where:.3g} V dwarfs all others; is that row damaged?", curve.label)
    limited = curve.voltage[curve.current >= (1 - 1e-4) * abs(curve.current.max())]
    if 2 < len(np.unique(limited)) < len(sizes) / 2:
        source.warn(
            "the current stops rising, as at a compliance limit; leave those voltages out of a fit",
            curve.label,
        )
    if np.ptp(curve.voltage) < 0.02:
        source.warn("the sweep spans less than 20 mV; check the columns and units", curve.label)


def check_stated(source: Source, curves: list[RawCurve]) -> None:
    lit = [curve for curve in curves if curve.suns]
    found = [figures(curve.voltage, curve.current) for curve in lit]
    # Instruments disagree among themselves about the figures of a dead cell.
    working = [not (one.voc < 0.1 or one.jsc <= 0) for one in found]
    vocs, jscs = [one.voc for one in found], [one.jsc / MA_PER_CM2 for one in found]
    iscs = [1e3 * one.jsc * (curve.area or math.nan) for curve, one in zip(lit, found, strict=True)]
    comparisons: list[tuple[str, str, list[float], list[float], list[float]]] = [
        ("Voc", "V", vocs, stated_figure(source, "Voc"), [1]),
        ("Voc", "V", vocs, stated_without_unit(source, "Voc"), [1, 1e-3]),
        ("Jsc", "mA/cm2", jscs, stated_figure(source, "Jsc"), [0.1]),
        ("Jsc", "mA/cm2", jscs, stated_without_unit(source, "Jsc"), [1, 0.1, 1e3]),
        ("Isc", "mA", iscs, stated_figure(source, "Isc"), [1e3]),
        ("FF", "%", [100 * one.ff for one in found], stated_fill_factors(source), [100]),
    ]
    for name, unit, read, stated, scales in comparisons:
        read = [value if works else math.nan for value, works in zip(read, working, strict=True)]
        stated = [value for value in stated if value > 0]
        clashes = [_clash(read, np.array(stated) * scale) for scale in scales] if stated and lit else []
        if clashes and (clash := clashes[0]) and all(clashes):
            index, value = clash
            source.warn(
                f"{name} is {read[index]:.4g} {unit} as read, but the file states {value:.4g}",
                lit[index].label,
            )


def _is_resistor(curve: RawCurve) -> bool:
    line = np.polynomial.Polynomial.fit(curve.voltage, curve.current, 1)(curve.voltage)
    is_straight = np.abs(curve.current - line).max() < 0.05 * np.ptp(curve.current)
    return bool(is_straight and abs(bend(curve.voltage, curve.current)) < 0.05 and curve.current.max() > 0)


def _clash(read: Sequence[float], stated: np.ndarray) -> tuple[int, float] | None:
    """A curve and a stated value that disagree. In any order, each of the fewer must have a partner."""
    stated = stated[:: len(stated) // 2000 + 1]
    mismatch = np.abs(np.array(read)[:, None] / stated - 1)
    if len(stated) >= len(read):
        lonely = np.flatnonzero(mismatch.min(axis=1) > _TOLERANCE)
        return (int(lonely[0]), stated[mismatch[lonely[0]].argmin()]) if lonely.size else None
    lonely = np.flatnonzero(mismatch.min(axis=0) > _TOLERANCE)
    return (int(mismatch[:, lonely[0]].argmin()), stated[lonely[0]]) if lonely.size else None
