"""Which columns of a profile hold its time: a count, one stamp, a date and a clock, or their parts."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge_agent._base import InputError
from plant_sim._input.findings import Findings
from plant_sim._input.profiles.headings import PART_BY_HEADING, SECONDS_BY_HEADING, names_end, names_time
from plant_sim._input.profiles.layout import Layout, is_time, starts_of
from plant_sim._input.profiles.stamps import NO_YEAR, Stamp, on_day, stamp_of
from plant_sim._input.profiles.times import Calendar, Floats, Times
from plant_sim._input.sheets.numbers import Numbers, is_number
from plant_sim._input.sheets.sheet import key_of
from plant_sim._input.tables import ProfileTable

_SECONDS_BY_PART = {"hour": 3600, "minute": 60, "second": 1}
_CLOCK_WORDS = re.compile(r"time|zeit|tijd|hour|heure|hora|start|end|from|von|^t$|^$")
_NO_UNIT = "has no unit; call the column time_s, time_min or time_h"


class TimeColumns:
    def __init__(self, layout: Layout, table: ProfileTable, findings: Findings) -> None:
        self._sheet = sheet = layout.sheet
        self._calendar, self._findings = Calendar(layout, table, findings), findings
        self._is_stamp_stated = table.stamps is not None
        self._keys = keys = [key_of(heading) for heading in sheet.header]
        self.counted = [
            column
            for column, key in enumerate(keys)
            if key in SECONDS_BY_HEADING and not self._has_times(column)
        ]
        self._parts = {
            PART_BY_HEADING[key]: column
            for column, key in enumerate(keys)
            if key in PART_BY_HEADING and is_number(sheet.rows[0][column]) and not self._has_times(column)
        }
        if "day" not in self._parts or not {"day", "hour"} & self._parts.keys() & {*keys, "hour"}:
            for part in ("year", "month", "day"):  # Alone, these are names like any other.
                self._parts.pop(part, None)
        self._stamped = [
            column
            for column, key in enumerate(keys)
            if column not in (*self.counted, *self._parts.values())
            and (names_time(key) or self._has_times(column))
        ]
        self.columns = {*self.counted, *self._parts.values(), *self._stamped}

    def read(self, numbers: Numbers) -> Times:
        """Raises with every fault."""
        if not self.columns:
            raise InputError(self._findings.source, "has no column of times that can be read")
        if self.counted:
            counts = self._numbers(self.counted[0], numbers)
            # An hour that starts again belongs to a date in other columns.
            is_part = self.counted[0] in self._parts.values() and len(self.columns) > 1
            is_whole_day = is_part and "month" in self._parts and counts[0] == 0
            is_clock = is_whole_day or self._is_stamp_stated or (np.diff(counts) <= 0).any()
            if not (is_part and is_clock):
                return Times(counts * SECONDS_BY_HEADING[self._keys[self.counted[0]]], is_by_clock=False)
        readable = {column: stamps for column in self._stamped if (stamps := self._sample(column))}
        dated = [column for column, stamps in readable.items() if stamps[0].days]
        clocks = [column for column in readable if column not in dated]
        if dated and self._variety(dated[0]) == len(self._sheet.rows):  # A row a day: this may be sunrise.
            clocks = [column for column in clocks if _CLOCK_WORDS.search(self._keys[column])]
        whole = [column for column in dated if any(stamp.clock_s for stamp in readable[column])]
        if whole and (not clocks or self._variety(self._best(whole)) >= self._variety(self._best(clocks))):
            return self._from_one_column(whole)
        if not (clocks or self._parts.keys() & _SECONDS_BY_PART):
            return self._from_one_column(dated or self._stamped or list(self.columns))
        column = self._best(clocks) if clocks else next(iter(self._parts.values()))
        stamps = self._stamps(column) if clocks else self._clocks_of_parts(numbers)
        dates = self._stamps(self._best(dated)) if dated else self._dates_of_parts(numbers)
        if dates:
            stamps = [stamp._replace(days=date.days) for stamp, date in zip(stamps, dates, strict=True)]
        return self._calendar.times(stamps, self._best(dated) if dated else column, column)

    def _has_times(self, column: int) -> bool:
        cells = [row[column] for row in self._sheet.rows[:3]]
        if (
            column
            and is_number(cells[0])
            and not re.search("time|date|epoch|unix|start|^ts$", self._keys[column])
        ):
            return False  # A serial number or a meter's reading can look like Unix time.
        return 2 * sum(map(is_time, cells)) > len(cells) or is_time(cells[0])

    def _sample(self, column: int) -> list[Stamp]:
        cells = starts_of(self._sheet.column(column)[:100])
        return [stamp for cell in cells if (stamp := stamp_of(cell))]

    def _variety(self, column: int) -> int:
        return len(set(self._sheet.column(column)))

    def _best(self, columns: Sequence[int]) -> int:
        """Not one that only repeats the report's dates, and a start before an end."""
        return max(
            columns,
            key=lambda column: (
                self._variety(column) > 1 or len(self._sheet.rows) == 1 or not self._has_clock(column),
                not names_end(self._keys[column]),
                names_time(self._keys[column]),
            ),
        )

    def _has_clock(self, column: int) -> bool:
        return ":" in self._sheet.rows[0][column]

    def _from_one_column(self, columns: Sequence[int]) -> Times:
        column = self._best(columns)
        times = self._calendar.times(self._stamps(column), column, column)
        local = [other for other in columns if other != column and "local" in self._keys[other]]
        if not local:
            return times
        # Beside a local time stands UTC, and the two give the offset.
        clock_s = self._calendar.times(self._stamps(local[0]), local[0], local[0]).clock_s
        offsets_s = clock_s - times.clock_s + (0 if times.offsets_s is None else times.offsets_s)
        return replace(times, clock_s=clock_s, offsets_s=offsets_s)

    def _numbers(self, column: int, numbers: Numbers) -> Floats:
        values = np.array([numbers.read(row, column) or 0.0 for row in range(len(self._sheet.rows))])
        self._findings.raise_if_any()
        return values

    def _stamps(self, column: int) -> list[Stamp]:
        cells, stamps = starts_of(self._sheet.column(column)), []
        for row, cell in enumerate(cells):
            if stamp := stamp_of(cell):
                stamps.append(stamp)
            elif is_number(cell) and not stamps:
                self._findings.fault(self._sheet.place(row, column), f"{cell} {_NO_UNIT}")
                break
            else:
                text = f"{cell!r:.60} is not a time; write 13:45 or 2025-06-21 13:45"
                self._findings.fault(self._sheet.place(row, column), text)
        # Whole numbers of this size may be seconds as well as a spreadsheet's days.
        if len(self.columns) == 1 and all(len(cell) == 5 and cell.isdecimal() for cell in cells):
            self._findings.fault(self._sheet.place(0, column), f"{cells[0]} {_NO_UNIT}")
        self._findings.raise_if_any()
        return stamps

    def _clocks_of_parts(self, numbers: Numbers) -> list[Stamp]:
        parts = {part: self._numbers(column, numbers) for part, column in self._parts.items()}
        if "hour" in parts and "minute" not in parts and not self._is_stamp_stated:
            counts_from_one = (parts["hour"].min(), parts["hour"].max()) == (1, 24)
            if counts_from_one or names_end(self._keys[self._parts["hour"]]):
                parts["hour"] -= 1  # The first hour of the day starts at midnight.
        clocks_s = np.sum(
            [parts[part] * size for part, size in _SECONDS_BY_PART.items() if part in parts], axis=0
        )
        return [Stamp(None, clock_s) for clock_s in clocks_s.tolist()]

    def _dates_of_parts(self, numbers: Numbers) -> list[Stamp]:
        if "day" not in self._parts:
            return []
        parts = {part: self._numbers(column, numbers).tolist() for part, column in self._parts.items()}
        is_leap = (2, 29) in zip(parts.get("month", ()), parts["day"], strict=False)
        stamps = []
        for row, day in enumerate(parts["day"]):
            year = int(parts["year"][row]) if "year" in parts else NO_YEAR + 3 * is_leap
            try:
                if "month" in parts:
                    date = datetime.date(year, int(parts["month"][row]), int(day))
                else:
                    date = datetime.date(year, 1, 1) + datetime.timedelta(day - 1)
                stamps.append(Stamp(on_day(date), 0))
            except (ValueError, OverflowError):
                self._findings.fault(
                    self._sheet.place(row, self._parts["day"]), "is not a day of the calendar"
                )
        self._findings.raise_if_any()
        return stamps
