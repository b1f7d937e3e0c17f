"""From the stamps of a file's rows to seconds: the order of day and month, offsets, and midnight."""

import re
import zoneinfo
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from plant_sim._input.findings import Findings
from plant_sim._input.profiles.headings import PART_BY_HEADING, ZONE_HEADINGS, names_end
from plant_sim._input.profiles.layout import Layout
from plant_sim._input.profiles.stamps import DAY_S, ZONE, Stamp, moment_of, offset_of
from plant_sim._input.sheets.numbers import is_number
from plant_sim._input.sheets.sheet import key_of
from plant_sim._input.tables import ProfileTable

Floats = NDArray[np.float64]

_PVGIS_STAMP = re.compile(r"\d{8}:\d{4}")  # These are in UTC, and the file does not say so.
_REGION = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)(?:/[A-Z][\w-]+)+"
_ZONE_LABEL = r"(?i:time[ _]?zone|zeitzone|times? (?:are |is )?in)\W+"


@dataclass(frozen=True, slots=True)
class Times:
    """In the file's order."""

    clock_s: Floats  # From 1970 if dated, else from midnight or, if not by the clock, from the run's start.
    offsets_s: Floats | None = None  # How far that clock is ahead of UTC, where the file tells.
    is_by_clock: bool = True
    is_dated: bool = False
    marks_ends: bool = False  # Each row holds for the interval before its time.

    def of_rows(self, rows: Sequence[int]) -> "Times":
        offsets_s = None if self.offsets_s is None else self.offsets_s[rows]
        return replace(self, clock_s=self.clock_s[rows], offsets_s=offsets_s)


def zone_stated_in(layout: Layout) -> str | None:
    """A zone such as Europe/Berlin, in a heading, the first row or a legend's line on the zone."""
    names = re.findall(_REGION, " ".join([*layout.sheet.header, *layout.sheet.rows[0]]))
    names += re.findall(f"{_ZONE_LABEL}({_REGION})", "\n".join(layout.legend))
    return next((name for name in names if name in zoneinfo.available_timezones()), None)


class Calendar:
    def __init__(self, layout: Layout, table: ProfileTable, findings: Findings) -> None:
        self._sheet, self._legend = layout
        self._table, self._findings = table, findings
        self._zones = [
            column for column, name in enumerate(self._sheet.header) if key_of(name) in ZONE_HEADINGS
        ]

    def times(self, stamps: Sequence[Stamp], date_column: int, clock_column: int) -> Times:
        key, stated = key_of(self._sheet.header[clock_column]), self._table.stamps
        is_counted = key in PART_BY_HEADING and is_number(self._sheet.rows[0][clock_column])
        marks_ends = stated == "end" if stated else names_end(key) and not is_counted
        clock_s = np.array([stamp.clock_s for stamp in stamps])
        offsets_s = self._offsets_s(stamps, clock_column)
        if not any(stamp.days for stamp in stamps):
            clock_s = clock_s if offsets_s is None else clock_s - offsets_s + offsets_s[0]
            return Times(_past_midnight(clock_s), marks_ends=marks_ends)
        days = self._days(stamps, clock_s, date_column)
        self._findings.raise_if_any()
        return Times(days * DAY_S + clock_s, offsets_s, is_dated=True, marks_ends=marks_ends)

    def _offsets_s(self, stamps: Sequence[Stamp], column: int) -> Floats | None:
        offsets_s = [stamp.offset_s for stamp in stamps]
        for zones in self._zones if offsets_s[0] is None else ():
            matches = [ZONE.fullmatch(cell.lower()) for cell in self._sheet.column(zones)]
            offsets_s = [offset_of(match) if match else None for match in matches]
        last_s = next(
            (offset_s for offset_s in offsets_s if offset_s is not None), self._stated_offset_s(column)
        )
        if last_s is None:
            return None
        return np.array(
            [last_s := (last_s if offset_s is None else offset_s) for offset_s in offsets_s], float
        )

    def _stated_offset_s(self, column: int) -> float | None:
        heading = self._sheet.header[column].lower()
        labels = rf"{_ZONE_LABEL}|(?<!\w){re.escape(heading)}\W+(?:is |in )*" if heading else _ZONE_LABEL
        said = re.search(rf"(?:{labels})(utc.*)", "\n".join(self._legend).lower())
        if "local" in heading:
            said = None
        zone = re.search(r"(?<![a-z])(utc|gmt)(?![a-z]).*", said[1] if said else heading)
        if zone and (match := ZONE.match(zone[0])):
            return offset_of(match)
        return 0 if _PVGIS_STAMP.fullmatch(self._sheet.rows[0][column]) else None

    def _days(self, stamps: Sequence[Stamp], clock_s: Floats, column: int) -> Floats:
        heading = self._sheet.header[column].lower()
        told = "dmy" if re.search(r"dd\Wmm", heading) else "mdy" if re.search(r"mm\Wdd\Wy", heading) else None
        orders = {order} if (order := self._table.date_order or told) else {"dmy", "mdy"}
        for row, stamp in enumerate(stamps):
            orders &= set(stamp.days or ())
            if not orders:
                cell = self._sheet.rows[row][column]
                text = f"{cell!r:.60} lacks a date, or has day and month in another order; see date_order"
                self._findings.fault(self._sheet.place(row, column), text)
                return np.zeros(0)
        readings: list[Floats] = [
            np.array([(stamp.days or {})[order] for stamp in stamps], float) for order in sorted(orders)
        ]
        if (readings[0] == readings[-1]).all():
            return readings[0]
        # Read in the wrong order, rows that run through midnight jump by a month.
        steady: list[Floats] = [
            days for days in readings if (np.diff(np.sort(days * DAY_S + clock_s)) < DAY_S).all()
        ]
        if len(steady) == 1:
            return steady[0]
        if steady:  # Within one day, the order changes only the date.
            dates = [f"{moment_of(days[0] * DAY_S):%d %B}" for days in steady]
            if self._table.day:
                return steady[dates[1] == f"{self._table.day:%d %B}"]
            self._findings.warnings.append(
                f'{self._findings.source} is read as {dates[0]}; date_order = "mdy" makes it {dates[1]}.'
            )
            return steady[0]
        self._findings.fault(
            self._sheet.place(0, column),
            f"{self._sheet.rows[0][column]!r:.60} is ambiguous: day or month may come first. "
            'Give date_order = "dmy" or "mdy" beside `file`',
        )
        return np.zeros(0)


def _past_midnight(clocks_s: Floats) -> Floats:
    """A clock that falls back by half a day or more has reached the next day, unless rows are unsorted."""
    falls_s = np.array([earlier_s - later_s for earlier_s, later_s in pairwise(clocks_s)])
    if ((falls_s > 0) & (falls_s < DAY_S / 2)).any():
        return clocks_s
    days: Floats = np.concatenate([[0], np.cumsum(falls_s > 0)])
    return clocks_s + DAY_S * days
