"""A column of numbers for the time, where a file gives clock times, or only a start and a step."""

import contextlib
import dataclasses
import itertools

import numpy as np

from jaxdd.errors import InputError
from jaxdd.io.measurement import names
from jaxdd.io.measurement.source import Source, option
from jaxdd.io.tables import Column, Table, unit_scale
from jaxdd.io.tables.clock import Seconds, clock_readings, is_clock

_TIME = names.word(r"t|time|zeit|temps|tiempo|delay|elapsed|时间")
_STEP = (
    r"^\W*(?:(?:x|time|horizontal|sampl(?:e|ing))[ _]?(?:inc(?:r|rement)?|interval|period|step)|increment"
    r"|(?:bin|channel)[ _]?(?:width|size)|d_?t|delta[ _]?[xt])\W*$"
)
# These may be anything unless their unit is one of time.
_STEP_IF_TIMED = (
    r"^\W*(?:(?:time[ _])?(?:resolution|calibration)|interval|step|\w+ ?(?:/|per) ?(?:bin|ch\w*))\W*$"
)
_RATE = r"^\W*sampl(?:e|ing)[ _]?(?:rate|frequency)\W*$"
_START = r"^\W*(?:(?:x|t|time)[ _]?(?:0|origin|zero|start)|start(?:[ _]time)?)\W*$"


def is_time(column: Column) -> bool:
    """By its unit, or without one by its name."""
    if column.unit:
        return bool(unit_scale(column.unit, "s")) and not names.is_derived(column)
    return bool(_TIME.search(names.own_name(column)))


def supply_time(source: Source, columns: names.Columns | None, unit: str | None) -> None:
    """Make whole logs of the tables, and give each a time in `unit` if it has none and the file tells it."""
    source.tables = _joined(source.tables)
    for table in names.long_tables(source):
        candidates = table.columns
        with contextlib.suppress(InputError, TypeError, LookupError):  # Reported when they are chosen.
            candidates = [table.columns[names.column_number(table, columns[0]) - 1]]  # type: ignore[index]
        numeric = names.filled_columns(candidates)
        times = [column for column in numeric if is_time(column) and column.name != "T"]
        time = None if times else _from_clock(source, table, candidates, unit)
        if not any(column.unit for column in times):
            time = time or _from_step(source, table, times or numeric, unit)
        if time:
            table.columns[time.number - 1 : time.number] = [time]


def _joined(tables: list[Table]) -> list[Table]:
    """Tables that only remarks divide are one log, if the time runs on across them."""
    logs: list[list[Table]] = []
    for table in tables:
        if logs and _runs_on(logs[-1], table):
            logs[-1].append(table)
        else:
            logs.append([table])
    return [_concatenated(log) if len(log) > 1 else log[0] for log in logs]


def _runs_on(log: list[Table], later: Table) -> bool:
    first, last = log[0], log[-1]
    if len({(one.sheet, one.is_sideways, len(one.columns)) for one in (first, later)}) > 1:
        return False
    # A remark of as many words as there are columns passes for their headings.
    is_headed = any(column.unit or is_time(column) or names.quantity(column) for column in later.columns)
    is_unlike = [column.heading for column in first.columns] != [column.heading for column in later.columns]
    if (is_headed and is_unlike) or (names.SPECIMEN.search(later.title) and later.title != last.title):
        return False
    filled = names.filled_columns(first.columns)
    times = list(filter(is_time, filled))
    if not times and any(map(_is_clock, first.columns)):
        return any(map(_is_clock, later.columns))
    # A row or two above a table are settings, whatever their values.
    for column in times or (filled[:1] if len(first.lines) > 2 else []):
        values = np.concatenate([one.columns[column.number - 1].values for one in (last, later)])
        if (np.diff(values[np.isfinite(values)]) >= 0).all() and values[-1] > values[0]:
            return True
    return False


def _concatenated(log: list[Table]) -> Table:
    columns = [
        dataclasses.replace(
            parts[0],
            cells=[cell for part in parts for cell in part.cells],
            values=np.concatenate([part.values for part in parts]),
        )
        for parts in zip(*(table.columns for table in log), strict=True)
    ]
    remarks = [line for table in log for line in table.remarks] + [table.lines[-1] + 1 for table in log[:-1]]
    lines = [line for table in log for line in table.lines]
    return dataclasses.replace(log[0], columns=columns, lines=lines, remarks=remarks)


def _is_clock(column: Column) -> bool:
    return any(map(is_clock, itertools.islice(column.cells, 3)))


def _from_clock(source: Source, table: Table, candidates: list[Column], unit: str | None) -> Column | None:
    for column in filter(_is_clock, candidates):
        cells = list(column.cells)
        # The date and the time of day may have a column each.
        for other in table.columns[max(column.number - 2, 0) : column.number + 1]:
            for pair in (column.cells, other.cells), (other.cells, column.cells):
                if _is_clock(other) and is_clock(f"{pair[0][0]} {pair[1][0]}"):
                    cells = list(map(" ".join, zip(*pair, strict=True)))
        if len(set(cells)) > 1 and (readings := clock_readings(cells)):
            return _in_unit(column, _likeliest(source, column, readings, unit), unit)
    return None


def _likeliest(source: Source, column: Column, readings: dict[str, Seconds], unit: str | None) -> Seconds:
    if "mm:ss" in readings:
        last = {1.0: "mm:ss", 60.0: "hh:mm"}.get(unit_scale(unit or "", "s") or 0.0)
        if not (form := last or next((form for form in readings if form in column.heading.lower()), None)):
            ask = f'pass {option("time_unit")} for its last field, "min" or "s"'
            raise InputError(f"{column} may hold hh:mm or mm:ss; {ask}")
        return readings[form]
    rising = {form: times for form, times in readings.items() if not (np.diff(times) < 0).any()}
    (form, times), *others = (rising or readings).items()
    if rivals := [name for name, other in others if not np.array_equal(other, times, equal_nan=True)]:
        source.warn(
            f"read {column} as {form}, but it may be {rivals[0]}; to be sure, write it as in ISO 8601"
        )
    if not rising:
        source.warn(f"the clock in {column} is set back, which starts a new trace")
    return times


def _from_step(source: Source, table: Table, numeric: list[Column], unit: str | None) -> Column | None:
    """In the place of a column that counts the samples, or else as a further column."""
    steps = _stated_times(source, _STEP, unit) or _stated_times(source, _STEP_IF_TIMED, "")
    steps = {name: step for name, step in (steps or _from_rates(source)).items() if min(step) > 0}
    if not steps or table.is_sideways:
        return None
    name, (step, *_) = next(iter(steps.items()))
    unnamed = [one for one in numeric if is_time(one) or names.is_anonymous(one) or names.is_counter(one)]
    first = next((one for one in unnamed if not names.is_sparse(one)), None)
    counter = first if first and names.is_counter(first) and not is_time(first) else None
    if first and not counter and (is_time(first) or (len(numeric) > 1 and _mostly_rises(first))):
        # It is the time itself, and in seconds if it keeps the stated step.
        is_in_seconds = not unit and np.isclose(np.nanmedian(np.diff(first.values)), step, rtol=1e-2, atol=0)
        return dataclasses.replace(first, unit="s") if is_in_seconds else None
    starts = _stated_times(source, _START, unit)
    for stated in steps, starts:
        if len({f"{value:.4g}" for values in stated.values() for value in values}) > 1:
            raise InputError(f"has no column of times, and states several values of {next(iter(stated))!r}")
    if not unit and not any(fact.unit for fact in source.facts if fact.name == name):
        source.warn(f"{name!r} has no unit and is read in s; else pass {option('time_unit')}")
    if any(other is not table and other.sheet == table.sheet for other in names.long_tables(source)):
        source.warn("has no column of times, so the time starts anew in each of its tables")
    counts = np.arange(len(table.lines), dtype=float)
    place = Column(len(table.columns) + 1, ("stated", "time"), "", [""] * len(counts), counts)
    return _in_unit(counter or place, next(iter(starts.values()), [0.0])[0] + step * counts, unit)


def _mostly_rises(column: Column) -> bool:
    steps = np.diff(column.values)
    return bool(np.sum(steps > 0) > 5 * np.sum(steps < 0))


def _stated_times(source: Source, pattern: str, unit: str | None) -> dict[str, list[float]]:
    """In seconds, by name. A value without a unit is in `unit`, by default s; with "" it is passed over."""
    found: dict[str, list[float]] = {}
    for fact in source.stated(pattern):
        if scale := unit_scale(fact.unit or ("s" if unit is None else unit), "s"):
            found.setdefault(fact.name, []).extend(value * scale for value in fact.values)
    return found


def _from_rates(source: Source) -> dict[str, list[float]]:
    return {
        fact.name: [1 / (value * scale) for value in fact.values]
        for fact in source.stated(_RATE)
        if (scale := unit_scale(fact.unit, "Hz")) and all(fact.values)
    }


def _in_unit(column: Column, seconds: Seconds, unit: str | None) -> Column:
    return dataclasses.replace(column, unit=unit or "s", values=seconds / (unit_scale(unit or "s", "s") or 1))
