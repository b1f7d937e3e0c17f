"""Load and PV profiles in CSV: a time column, and a column for each device or shared shape."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from plant_sim._input.findings import Findings
from plant_sim._input.profiles.times import DAY_S, seconds_from_midnight
from plant_sim._input.sheets.numbers import Numbers
from plant_sim._input.sheets.sheet import key_of, read_sheet
from plant_sim._input.tables import ProfileTable

ROWS_MAX = 600_000  # A year of minutes.

_SECONDS_BY_HEADING = {
    heading: seconds
    for seconds, units in ((1, ("s", "sec", "seconds")), (60, ("min", "minutes")), (3600, ("h", "hours")))
    for heading in (
        *(f"{word}_{unit}" for word in ("time", "t", "at") for unit in units),
        units[-1],
        units[-1][:-1],
    )
}
_DATE_HEADINGS = ("date", "day", "datum")
_CLOCK_HEADING = re.compile(
    r"(time|t|timestamp|time_stamp|datetime|date_time|date_per_time|zeit|uhrzeit|zeitstempel)"
    r"(_(utc|local|cet|hh_mm|hh_mm_ss))?"
)
_PLAIN_NUMBER = re.compile(r"\d+([.,]\d+)?")


def _is_time(key: str) -> bool:
    return key in _SECONDS_BY_HEADING or key in _DATE_HEADINGS or bool(_CLOCK_HEADING.fullmatch(key))


def _is_header(keys: Sequence[str]) -> bool:
    # A title such as "Date: 21 June" has a time's name too, but a value beside it.
    return any(map(_is_time, keys)) and any(re.search(r"[^\W\d_]", key) and not _is_time(key) for key in keys)


class ProfileFile:
    """Rows come out in order of time. A column is read only when a device asks for it."""

    def __init__(self, path: Path, table: ProfileTable, findings: Findings) -> None:
        self.findings = findings
        self.hold = table.between == "hold"
        self._sheet = sheet = read_sheet(
            path,
            table,
            findings,
            is_header=_is_header,
            expected="a time column (time_s, time_min, time_h or time) and a column of values",
            rows_max=ROWS_MAX,
        )
        keys = [key_of(heading) for heading in sheet.header]
        self.headings = {
            column: heading
            for column, heading in enumerate(sheet.header)
            if heading and not _is_time(keys[column])
        }
        counted = [column for column, key in enumerate(keys) if key in _SECONDS_BY_HEADING]
        self._numbers = Numbers(sheet, [*self.headings, *counted], table.decimal, findings)
        self.is_by_clock = not counted or ":" in sheet.rows[0][counted[0]]
        if self.is_by_clock:
            times_s = self._clock_times(keys, table.date_order)
        else:
            times_s = self._cells(counted[0]) * _SECONDS_BY_HEADING[keys[counted[0]]]
        findings.raise_if_any()

        self._order = np.argsort(times_s, kind="stable")
        self.times_s = times_s[self._order]
        for index in np.flatnonzero(np.diff(self.times_s) == 0):
            first, second = (sheet.lines[row] for row in self._order[index : index + 2])
            findings.fault(
                f"line {second}",
                f"has the same time as line {first}. Where summer time ends, add the offset: 02:15+01:00",
            )
        if not 0 <= self.times_s[0] <= self.times_s[-1] < 1e9:
            findings.fault("time", "counts from the start of the run, so it lies between 0 and 1e9 s")
        findings.raise_if_any()

    def values(self, column: int) -> NDArray[np.float64]:
        return self._cells(column)[self._order]

    def is_in_percent(self, column: int) -> bool:
        """Whether the cells carry the sign themselves, and are read as shares already."""
        return any(cell.endswith("%") for cell in self._sheet.column(column))

    def _cells(self, column: int) -> NDArray[np.float64]:
        return np.array([self._numbers.read(row, column) or 0.0 for row in range(len(self._sheet.rows))])

    def _clock_times(self, keys: Sequence[str], date_order: str | None) -> NDArray[np.float64]:
        sheet = self._sheet
        dates = [column for column, key in enumerate(keys) if key in _DATE_HEADINGS]
        clocks = [column for column, key in enumerate(keys) if _is_time(key) and column not in dates]
        # A date column of its own goes before a clock column, unless that has the date too.
        has_date = bool(clocks) and not re.match(r"\d+:", sheet.rows[0][clocks[0]])
        columns = clocks[:1] if has_date else dates[:1] + clocks[:1]
        cells = [" ".join(row[column] for column in columns) for row in sheet.rows]
        places = [sheet.place(row, columns[-1]) for row in range(len(cells))]
        if _PLAIN_NUMBER.fullmatch(cells[0]):
            return self._counted_dates(cells, places[0])
        return np.array(seconds_from_midnight(cells, places, date_order, self.findings) or [], dtype=float)

    def _counted_dates(self, cells: Sequence[str], place: str) -> NDArray[np.float64]:
        """Unix time, or a spreadsheet's count of days. Any other bare number could be in any unit."""
        if all(map(_PLAIN_NUMBER.fullmatch, cells)):
            counts = np.array([float(cell.replace(",", ".")) for cell in cells])
            is_unix = 1e9 < counts.min() <= counts.max() < 4e9
            is_days = (
                30_000 < counts.min() <= counts.max() < min(counts.min() + 400, 70_000) and (counts % 1).any()
            )
            if is_unix or is_days:
                times_s: NDArray[np.float64] = counts if is_unix else np.round(counts * DAY_S)
                return times_s - float(times_s.min()) // DAY_S * DAY_S
        self.findings.fault(place, f"{cells[0]} has no unit; call the column time_s, time_min or time_h")
        return np.zeros(0)
