"""Dates and times of day, as seconds."""

import contextlib
import datetime
import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

Seconds = Float[np.ndarray, " rows"]

_DAY = 86400
_DATE = r"\d{1,4}([-/.])(?:\d{1,2}|[a-z]{3})\2\d{1,4}|(?:[a-z]{3},? )?(?:\d+ [a-z]{3}|[a-z]{3} +\d+),? \d{4}"
_CLOCK = re.compile(
    rf"(?P<date>{_DATE})?(?:(?P<days>\d+) days?,?)?[\sT_,]*"
    r"(?:(?P<time>\d+(?::\d\d){1,2})(?P<fraction>[.,]\d+|:\d{2,3})?\s*(?P<half>[ap]m)?"
    r"\s*(?:z|utc|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d))?)?",
    re.I,
)
_WITH_DAYS = re.compile(r"\d+:(?:[01]\d|2[0-3])(?::[0-5]\d){2}")
_OF_DAY = "time of day"
_ORDERS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d")
_WITH_NAMES = ("%d %b %Y", "%d %b %y", "%Y %b %d", "%b %d %Y", "%a %b %d %Y", "%a %d %b %Y")


def is_clock(cell: str) -> bool:
    return _match(cell) is not None


def clock_readings(cells: Sequence[str]) -> dict[str, Seconds]:
    """The seconds since the first cell, NaN where there is no time, under each format that the cells fit.

    The likeliest format comes first.
    """
    found = [_match(cell) for cell in cells]
    times = [match for match in found if match]
    if not times:
        return {}
    # A bare 12:30 may be hours or minutes; with a date it is hours, and with a fraction minutes.
    is_open = all(match[0] == match["time"] and match[0].count(":") == 1 for match in times)
    dates = {match["date"] for match in times if match["date"]}
    readings = {}
    for order, days in (_calendars(dates) if dates else {_OF_DAY: {}}).items():
        seconds = np.array([_seconds(match, days) if match else np.nan for match in found])
        is_time = np.isfinite(seconds)
        if not dates:
            period = 3600 if all(map(_is_minutes, times)) else _DAY
            wraps = np.cumsum(np.diff(seconds[is_time], prepend=-np.inf) < -period / 2)
            seconds[is_time] += period * wraps if seconds[is_time].max() < period else 0
        readings[order] = (seconds - seconds[is_time][:1].sum()).round(6)
    if is_open:
        return {"hh:mm": readings[_OF_DAY], "mm:ss": readings[_OF_DAY] / 60}
    if all(_WITH_DAYS.fullmatch(match[0]) for match in times):
        elapsed = clock_readings([cell.replace(":", " days ", 1) for cell in cells])
        return {"days:hh:mm:ss": elapsed[_OF_DAY], "hh:mm:ss:hundredths": readings[_OF_DAY]}
    return dict(sorted(readings.items(), key=lambda item: np.nanmax(np.abs(item[1]))))


def _match(cell: str) -> re.Match[str] | None:
    match = _CLOCK.fullmatch(cell)
    return match if match and (match["date"] or match["time"]) else None


def _calendars(dates: set[str]) -> dict[str, dict[str, int]]:
    """The day of each date, counted from the earliest, in each order of fields that all the dates fit."""
    calendars = {}
    for order in (*_ORDERS, *_WITH_NAMES):
        with contextlib.suppress(ValueError):
            days = {
                date: datetime.datetime.strptime(re.sub(r"\W+", " ", date), order).toordinal()
                for date in dates
            }
            first = min(days.values())
            name = "/".join({"%d": "day", "%y": "year"}.get(part, "month") for part in order.lower().split())
            calendars[name] = {date: day - first for date, day in days.items()}
    return calendars


def _is_minutes(match: re.Match[str]) -> bool:
    return bool(match["fraction"]) and match["time"].count(":") == 1


def _seconds(match: re.Match[str], days: dict[str, int]) -> float:
    fields = [0] * _is_minutes(match) + [int(field) for field in (match["time"] or "0").split(":")]
    hours, minutes, seconds = [*fields, 0, 0][:3]
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].lower() == "pm")
    if match["zone"]:
        hours -= int(match["zone"])
        minutes -= int(match["zone"][0] + match["zone_minutes"])
    day = days.get(match["date"], np.nan) if days else int(match["days"] or 0)
    fraction = float(f"0.{match['fraction'][1:]}") if match["fraction"] else 0.0
    return day * _DAY + 3600 * hours + 60 * minutes + seconds + fraction
