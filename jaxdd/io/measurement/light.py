"""Light intensity in suns, from a column, a label or what the file states."""

import itertools
import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxdd.io.measurement.names import own_name, word
from jaxdd.io.measurement.source import Source, allot, option
from jaxdd.io.tables import Column, Table, standard_unit, unit_scale

ONE_SUN = 1000.0  # W/m2
DARK = word(r"dark|dunkel|obscurité|oscuridad")
LIGHT = word(r"light|illuminated|am ?1[.,]?5g?")
_IN_SUNS = re.compile(
    r"^\W*(?:(?:number|no\.?|n)[ _](?:of[ _])?)?(?:suns?(?:[ _](?:level|intensity|equivalent))?|g_?frac)\W*$",
    re.I,
)
_INTENSITY = r"intens|irrad|illum|light|incident|am ?1|lamp|simulator|^p_?in$|input power|^power density$"
_OUTPUT = word(r"p[ _]?(?:max|mpp?|out)|mpp|(?<=light )p")
_IN_TEXT = re.compile(
    r"(?<![\d.,])(?<!(?<!\d)0[_-])(?<!\de)(?<!\de[-+])"
    r"(0[_-]\d+|(?:(?:0|[1-9]\d*)(?:[.,p]\d+)?|(?<![^\s_])\.\d+)(?:e[-+]?\d\d?)?)[ _-]?"
    r"(suns?(?![a-z])|m?W[ _/]?c?m\^?-?[2²])",
    re.I,
)
_NEAR_A_NUMBER = re.compile(r"\d(?:%|pct|percent)?[\W_]?suns?(?![a-z])|(?<![a-z])suns?[\W_]?\d", re.I)


def hints_at_suns(text: str) -> bool:
    """Whether a label seems to give an intensity, in a form that `suns_in` does not read."""
    return suns_in(text) is None and bool(_NEAR_A_NUMBER.search(text))


def wavelength_scale(values: Float[np.ndarray, " rows"]) -> float:
    """Light is near a micrometre long, so the size of the numbers tells m, um and nm apart."""
    middle = np.median(values)
    return 1.0 if middle < 1e-3 else 1e-6 if middle < 50 else 1e-9


def column_suns(column: Column) -> Float[np.ndarray, " rows"] | None:
    """The column in suns, if it holds an intensity in a known unit."""
    scale = _suns_per_unit(own_name(column), column.unit)
    return column.values * scale if scale and np.isfinite(column.values).any() else None


def suns_in(text: str) -> float | None:
    """The intensity in a label such as "0.5 sun", "0p1sun" or "10 mW/cm2", if it names exactly one."""
    found = {
        float(re.sub(r"(?<!e)-|[,p_]", ".", number.lower())) * _suns_per_unit("light", unit)
        for number, unit in _IN_TEXT.findall(text)
    }
    return found.pop() if len(found) == 1 else None


def stated_suns(source: Source, tables: Sequence[Table], lit: Sequence[bool]) -> list[float] | None:
    """The intensity that the file states for each measurement that may be `lit`, given the table of each."""
    stated = [
        value * scale
        for fact in source.facts
        if (scale := _suns_per_unit(fact.name, fact.unit))
        for value in fact.values
    ]
    values = [value for value in stated if value > 0]
    ask = f"pass {option('suns')}"
    if values and (each := allot(stated, tables)):
        return [max(value, 0.0) for value in itertools.compress(each, lit)]
    if values and (each := allot(values, list(itertools.compress(tables, lit)))):
        return each
    if values and max(values) <= 1.05 * min(values):
        return [float(np.median(values))] * sum(lit)
    if values:
        source.warn(f"the file states several intensities that cannot be matched to its curves; {ask}")
        return None
    for fact in source.stated(r"^\W*(?:light )?(?:intensity|irradiance)\W*$"):
        if not np.isclose(np.median(fact.values), [0, 1, 100, 1000], rtol=0.05).any():
            source.warn(f"ignored {fact.name!r}, which is not in suns, mW/cm2 or W/m2; {ask}")
    return None


def _suns_per_unit(name: str, unit: str) -> float:
    """0 unless the name and the unit are those of an intensity."""
    if standard_unit(unit) == "sun" or (not unit and _IN_SUNS.search(name)):
        return 1.0
    if re.search(r"% ?(?:of )?suns?\W*$", f"{name} {unit}", re.I):
        return 0.01
    if unit and re.search(_INTENSITY, name, re.I) and not _OUTPUT.search(name):
        return (unit_scale(unit, "W/m2") or 0.0) / ONE_SUN
    return 0.0
