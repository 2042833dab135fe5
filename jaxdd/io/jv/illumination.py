"""Which curves are dark, and the intensity of the others."""

import re
from collections.abc import Sequence

import numpy as np

from jaxdd.errors import InputError
from jaxdd.io.jv.curve import RawCurve, current_at_zero, figures, roughness
from jaxdd.io.measurement.light import DARK, LIGHT, hints_at_suns, stated_suns, suns_in
from jaxdd.io.measurement.source import Source, option
from jaxdd.units import to_si

Suns = float | Sequence[float] | None

_FILTER = re.compile(r"(?<![a-z])[on]d[ _]?\d|\d ?%|^\W*\d*\.\d+$", re.I)
# In A/m2. Offsets and ionic currents in the dark stay below the first, and surely below the second.
_FAINT = 0.5
_BRIGHT = 10.0


def assign_suns(source: Source, curves: list[RawCurve], given: Suns) -> None:
    if given is not None and np.ndim(given) > 0:
        values = list(np.ravel(given))
        if len(values) != len(curves):
            raise InputError(
                f"suns has {len(values)} entries; give one, or one for each of the {len(curves)} curves"
            )
        for curve, value in zip(curves, values, strict=True):
            _set(curve, to_si(value, "", "suns"), "as given")
        return
    unsettled = []
    for curve in curves:
        listed = _listed_suns(curve)
        labelled = suns_in(" ".join(curve.words))
        is_dark = listed == 0 if listed is not None else not labelled and _is_dark(source, curve)
        if given is not None and (len(curves) == 1 or not is_dark):
            _set(curve, to_si(given, "", "suns"), "as given")
        elif listed is not None:
            _set(curve, listed, "from the table")
        elif is_dark:
            _set(curve, 0.0, "no photocurrent")
        elif labelled:
            _set(curve, labelled, "from the label")
        else:
            unsettled.append(curve)
    if unsettled:
        tables, lit = [curve.pair.table for curve in curves], set(unsettled)
        _settle(source, unsettled, stated_suns(source, tables, [curve in lit for curve in curves]))


def _settle(source: Source, curves: list[RawCurve], stated: list[float] | None) -> None:
    named = suns_in(source.stem)
    if stated and not all(stated):
        source.warn(f"the file states no light for a curve with a photocurrent; pass {option('suns')}")
        stated = None
    if named and stated and not np.allclose(stated, named, rtol=0.1):
        source.warn(
            f"used the stated {stated[0]:g} sun, but the file name says {named:g}; else pass {option('suns')}"
        )
    elif named and named != 1 and not stated:
        source.warn(f"took {named:g} sun from the file name; else pass {option('suns')}")
    elif not stated and any(map(hints_at_suns, [source.stem, *(curve.label for curve in curves)])):
        source.warn(
            f"cannot read the intensity in a name, and took {named or 1:g} sun; pass {option('suns')}"
        )
    filtered = [curve for curve in curves if _FILTER.search(" ".join(curve.words))]
    photocurrents = [-current_at_zero(curve.voltage, curve.current) for curve in curves]
    if filtered and not stated and max(photocurrents) > 1.5 * min(photocurrents):
        source.warn(f"the labels suggest several intensities but do not give them; pass {option('suns')}")
    origin = "as the file states" if stated else "from the file name" if named else "assumed"
    for curve, suns in zip(curves, stated or [named or 1.0] * len(curves), strict=True):
        _set(curve, suns, origin)


def _set(curve: RawCurve, suns: float, origin: str) -> None:
    curve.suns = suns
    curve.notes.append(f"{suns:g} sun ({origin})" if suns else f"dark ({origin})")


def _listed_suns(curve: RawCurve) -> float | None:
    if curve.intensity is None or np.isnan(curve.intensity).all():
        return None
    low, middle, high = np.nanpercentile(curve.intensity, [10, 50, 90])
    if high - low > 0.2 * abs(middle) + 0.002:
        raise InputError(
            f"not a J-V curve: the intensity changes from {low:.3g} to {high:.3g} suns within a sweep"
        )
    return max(float(middle), 0.0)


def _is_dark(source: Source, curve: RawCurve) -> bool:
    photocurrent = -current_at_zero(curve.voltage, curve.current)
    if curve.voltage.min() > 0:
        photocurrent = max(photocurrent, 0.0)
    voc, _, ff = figures(curve.voltage, curve.current)
    peak = np.abs(curve.current).max()
    own = " ".join(curve.words)
    modes = [
        fact.text for fact in source.facts if re.search(r"mode|illum|light|type|condition", fact.name, re.I)
    ]
    for text in own, " ".join(modes), source.stem:
        says_dark, says_light = bool(DARK.search(text)), bool(LIGHT.search(text))
        if says_dark and not says_light:
            if photocurrent < _BRIGHT or voc < 0.1:
                return True
            source.warn("marked as dark, but read as lit since it has a photocurrent", curve.label)
            return False
        if says_light and not says_dark and text is own:
            return False
    if abs(photocurrent) < _FAINT:
        # A tiny but clear photocurrent is more likely a wrong unit, which must not pass as darkness.
        return photocurrent <= 0.02 * peak or roughness(curve.voltage, curve.current) > 3 or ff < 0.35
    is_said_lit = any(map(LIGHT.search, modes))
    return not is_said_lit and abs(photocurrent) < 0.01 * peak and not voc > 0.05
