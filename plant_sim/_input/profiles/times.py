"""The times in a profile's rows: plain numbers with a unit, clock times, or dates in any common spelling."""

import datetime
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from plant_sim._input.findings import Findings

DAY_S = 86_400

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?<![\d:+])(?P<h>\d{1,3}):(?P<m>[0-5]\d)(:(?P<s>[0-5]\d([.,]\d+)?))?\s*((?P<half>[ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?((?P<sign>[+-])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)?$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")


class _Stamp(NamedTuple):
    days: dict[str, int] | None  # The date as a count of days, for each order of day and month that fits.
    clock_s: float
    zone_s: float


def seconds_from_midnight(
    cells: Sequence[str], places: Sequence[str], date_order: str | None, findings: Findings
) -> list[float] | None:
    """Each row's time, from the midnight before the earliest. None after a fault."""
    stamps = []
    for cell, place in zip(cells, places, strict=True):
        try:
            stamps.append(_stamp(cell))
        except (ValueError, OverflowError):
            findings.fault(place, f"{cell!r:.60} is not a time; write 13:45 or 2025-06-21 13:45")
    if len(stamps) < len(cells):
        return None
    if not any(stamp.days for stamp in stamps):
        return _past_midnight([stamp.clock_s - stamp.zone_s + stamps[0].zone_s for stamp in stamps])

    orders = {date_order} if date_order else {"dmy", "mdy"}
    for stamp, cell, place in zip(stamps, cells, places, strict=True):
        orders &= set(stamp.days or ())
        if not orders:
            findings.fault(place, f"{cell!r:.60} lacks a date, or has day and month in another order")
            return None
    readings = [_dated(stamps, order) for order in sorted(orders)]
    if readings[0] == readings[-1]:
        return readings[0]
    # Read in the wrong order, rows that run through midnight jump by a month.
    if len(steady := [times for times in readings if _has_no_jump(times)]) == 1:
        return steady[0]
    findings.fault(
        places[0],
        f"{cells[0]!r:.60} is ambiguous: day or month may come first. "
        'Give date_order = "dmy" or "mdy" beside `file`',
    )
    return None


def _has_no_jump(times_s: Sequence[float]) -> bool:
    return all(later - earlier < DAY_S for earlier, later in pairwise(sorted(times_s)))


def _dated(stamps: Sequence[_Stamp], order: str) -> list[float]:
    times_s = [(stamp.days or {})[order] * DAY_S + stamp.clock_s - stamp.zone_s for stamp in stamps]
    first_s, first = min(zip(times_s, stamps, strict=True), key=lambda pair: pair[0])
    return [time_s - first_s + first.clock_s for time_s in times_s]


def _past_midnight(clocks_s: list[float]) -> list[float]:
    """A clock that falls back by half a day or more has reached the next day, unless rows are unsorted."""
    times_s, days = clocks_s[:1], 0
    for earlier_s, later_s in pairwise(clocks_s):
        if 0 <= earlier_s - later_s < DAY_S / 2:
            return clocks_s
        days += later_s < earlier_s
        times_s.append(later_s + days * DAY_S)
    return times_s


def _stamp(cell: str) -> _Stamp:
    text = cell.lower().removeprefix("'").strip()
    clock = _CLOCK.search(text)
    if clock is None:  # Spreadsheets leave out the time at midnight.
        return _Stamp(_days(text), 0, 0)
    hours = int(clock["h"])
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"] == "p" else 0)
    clock_s = hours * 3600 + int(clock["m"]) * 60 + float((clock["s"] or "0").replace(",", "."))
    zone_s = int(clock["zone_h"] or 0) * 3600 + int(clock["zone_m"] or 0) * 60
    date = text[: clock.start()].strip()
    days = _days(re.sub(r"(?<=\d)t$", "", date)) if date else None
    return _Stamp(days, clock_s, -zone_s if clock["sign"] == "-" else zone_s)


def _days(text: str) -> dict[str, int]:
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", _WEEKDAY.sub("", text))
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text))
    first, second, third = parts
    if len(first) == 4 and first.isdecimal():
        spellings = dict.fromkeys(("dmy", "mdy"), (first, second, third))
    elif first.isalpha():
        spellings = dict.fromkeys(("dmy", "mdy"), (third, first, second))
    elif second.isalpha() or "." in text:
        spellings = dict.fromkeys(("dmy", "mdy"), (third, second, first))
    else:
        spellings = {"dmy": (third, second, first), "mdy": (third, first, second)}
    days = {}
    for order, (year, month, day) in spellings.items():
        month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        if month_number <= 12:
            year_number = int(year) + (2000 if len(year) <= 2 else 0)
            days[order] = datetime.date(year_number, month_number, int(day)).toordinal()
    if not days:
        raise ValueError(text)
    return days
