"""The area of each cell, from the user or else from the file."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from jaxdd.errors import InputError
from jaxdd.io.measurement.names import long_tables
from jaxdd.io.measurement.source import Source, option, some
from jaxdd.io.tables import Fact, unit_scale
from jaxdd.units import to_si

Area = float | str | Sequence[float | str] | Mapping[str, float | str] | None

CM2 = 1e-4
_AREA = (
    r"area|aperture|fl(?:ä|ae)che|surface(?: active)?\W*$|área|(?:cell|pixel|device|mask)[ _]size|面积|面積"
)
# These name the area only with a unit of area.
_SIZE = r"size|grö(?:ß|ss)e|^\W*[as]\W*$"
_NOT_THE_CELL = r"(?<![a-z])ref|monitor|diode|calib|beam|spot|substrate[ _](?:area|size)"
_LIT_PART = re.compile(r"aperture|mask|exposed|illuminated", re.I)
_ASK = f'pass {option("area")}, such as "0.16 cm2"'


def cell_areas(source: Source, area: Area, labels: Sequence[str]) -> list[tuple[float, str]]:
    """For each label, the area in m2 and a note on where it came from."""
    values = _stated_areas(source, labels) if area is None else _given_areas(source, area, labels)
    origin = "as the file states" if area is None else "as given"
    return [(value, f"area {value / CM2:.4g} cm2, {origin}") for value in values]


def check_area(area: Area) -> None:
    """Refuse a bad argument even where the file turns out not to need it."""
    if area is not None:
        for value in area.values() if isinstance(area, Mapping) else _as_list(area):
            _to_area(value)


def stated_values(source: Source) -> list[float]:
    """The areas in m2 that the file states with a unit."""
    return [value for fact in _area_facts(source) for value in _in_m2(fact, 0.0)]


def sole_stated_area(source: Source) -> float | None:
    """The one area in m2 that the file states with a unit, if it has no other."""
    areas = set(stated_values(source))
    return areas.pop() if len(areas) == 1 else None


def _area_facts(source: Source) -> list[Fact]:
    named = source.stated(_AREA, _NOT_THE_CELL)
    if any(_in_m2(fact, 0.0) for fact in named):
        return named
    return named + [fact for fact in source.stated(_SIZE, _NOT_THE_CELL) if _in_m2(fact, 0.0)]


def _as_list(area: object) -> list[object]:
    return list(area) if isinstance(area, list | tuple) or np.ndim(area) == 1 else [area]  # type: ignore


def _to_area(value: object) -> float:
    area = to_si(value, "m2", "area")
    if not 0 < area < math.inf:
        raise InputError(f"area must be positive and finite, not {value!r:.60}")
    return area


def _given_areas(source: Source, area: Area, labels: Sequence[str]) -> list[float]:
    if isinstance(area, Mapping):
        if missing := [repr(label) for label in labels if label not in area]:
            raise InputError(f"area has no entry for {some(missing)}")
        given: list[object] = [area[label] for label in labels]
    else:
        given = _as_list(area)
    if len(given) not in (1, len(labels)):
        raise InputError(
            f"area has {len(given)} entries; give one, or one for each of the {len(labels)} cells"
        )
    values = [_to_area(value) for value in given]
    for written, value in zip(given, values, strict=True):
        if value >= 0.01 and not re.search("m", str(written)):
            source.warn(f'an area without a unit is in m2; write "{value:g} cm2" if that is meant')
    stated = [value for value in stated_values(source) if not _is_placeholder(value)]
    if stated and len(values) == 1 and not np.isclose(stated, values[0], rtol=0.02, atol=0).any():
        source.warn(
            f"used the given area of {values[0] / CM2:.4g} cm2; the file states {stated[0] / CM2:.4g} cm2"
        )
    return values * (len(labels) // len(values))


def _stated_areas(source: Source, labels: Sequence[str]) -> list[float]:
    facts = [fact for fact in _area_facts(source) if _in_m2(fact, CM2)]
    facts = [fact for fact in facts if fact.unit] or facts
    preferred = [fact for fact in facts if _LIT_PART.search(fact.name)] or facts
    values = [value for fact in preferred for value in _in_m2(fact, CM2)]
    if not values:
        raise InputError(f"the values are not per area and the file states no area; {_ASK}")
    if min(values) <= 0.0011 * CM2:
        raise InputError(
            f"the stated area of {min(values) / CM2:g} cm2 looks like a software default; {_ASK}"
        )
    listed = some([f"{value / CM2:.4g}" for value in dict.fromkeys(values)])
    if max(values) < 1.005 * min(values):
        values = values[:1] * len(labels)
    elif owned := _by_owner(preferred, values, labels):
        values = owned
    elif len(values) != len(labels):
        values = [value for value, _ in itertools.groupby(values)]  # A column may repeat it in every row.
        if len(values) != len(labels):
            raise InputError(f"the file states several areas ({listed} cm2); {_ASK}, or one for each cell")
    elif any(len(fact.owners) > 1 for fact in preferred):
        source.warn(
            f"gave the listed areas ({listed} cm2) to the curves in their order; else {_ASK} for each"
        )
    if not preferred[0].unit:
        source.warn(f"{preferred[0].name!r} has no unit and is taken as {listed} cm2; else {_ASK}")
    elif _is_placeholder(values[0]) and not source.stated(r"j[ _]?sc"):
        source.warn(f"used the stated area of 1 cm2, which is often a software default; to confirm, {_ASK}")
    stating, measured = {fact.sheet for fact in facts}, {table.sheet for table in long_tables(source)}
    if len(labels) > 1 and stating < measured:
        source.warn(f"used the area of sheet {preferred[0].sheet!r} for sheets that state none; else {_ASK}")
    others = [value for fact in facts if fact not in preferred for value in _in_m2(fact, CM2)]
    if others and not math.isclose(others[0], values[0], rel_tol=0.02):
        source.warn(
            f"used {preferred[0].name!r}, {listed} cm2, and not {others[0] / CM2:.4g} cm2; else {_ASK}"
        )
    return values


def _by_owner(facts: list[Fact], values: list[float], labels: Sequence[str]) -> list[float]:
    """The area of the row of a list that each label names; none unless every label names one."""
    owners = [owner.casefold() for fact in facts for owner in fact.owners]
    areas: dict[str, set[float]] = {}
    for owner, value in zip(owners, values, strict=True) if len(owners) == len(values) else ():
        areas.setdefault(owner, set()).add(value)
    found = []
    for label in map(str.casefold, labels):
        named = set().union(*(areas.get(part, ()) for part in (label, *label.split())))
        if len(named) != 1:
            return []
        found.append(named.pop())
    return found


def _is_placeholder(area: float) -> bool:
    return area <= 0.0011 * CM2 or math.isclose(area, CM2)


def _in_m2(fact: Fact, unitless: float) -> list[float]:
    scale = unit_scale(fact.unit, "m2") if fact.unit else unitless
    return [value * scale for value in fact.values if value > 0] if scale else []
