"""Finds the table in a profile's file, between titles, rows of units, legends and footers."""

import re
from collections.abc import Sequence
from itertools import islice, takewhile
from typing import NamedTuple

from edge_agent._base import InputError
from plant_sim._input.findings import Findings
from plant_sim._input.profiles.headings import PART_BY_HEADING, names_time
from plant_sim._input.profiles.stamps import stamp_of
from plant_sim._input.profiles.units import UNITS, unit_key
from plant_sim._input.profiles.wide_tables import by_interval, dates_in
from plant_sim._input.sheets.numbers import is_number
from plant_sim._input.sheets.sheet import (
    DELIMITERS,
    TITLE_ROWS_MAX,
    Row,
    Sheet,
    is_sum,
    key_of,
    rows_of,
    sheet_of,
)

ROWS_MAX = 600_000  # A year of minutes.

_ROWS_SAMPLED = 12
_COLUMNS_SAMPLED = 20
_OTHER_UNITS = {"", "s", "min", "h", "a", "v", "hz", "c", "va", "kva", "w_per_m2", "m_per_s", "m", "km"}
_OTHER_UNITS |= {"counter", "analog", "status"}  # SMA's kinds of channel.
_TIME_FORMAT = re.compile(r"(?i)\W*((yyyy|yy|jjjj|dd|tt|mm|hh|ss|[dmh])(\W+|$))+")
_EPOCH_COUNT = re.compile(r"[1-3]\d{9}((\d{3}){1,3}|\.\d+)?|20\d\d[01]\d[0-3]\d(\d{4}|\d{6})")
_STATISTIC = re.compile(r"(?i)\b(min|max|avg|average|mean|peak|count|(sub)?total|sum|somme)\b|summe|gesamt")
_RANGE = re.compile(r"(.*?\d:\d\d(?::\d\d)?(?: ?[apAP][mM])?)(\s*(?:[-\u2013]|to|bis)\s*)(.*\d:\d\d.*)")


class Layout(NamedTuple):
    sheet: Sheet
    legend: list[str]  # The lines above the header and below the rows.


class _Header(NamedTuple):
    """The best one is the greatest."""

    times_below: int
    is_named: bool
    width: int
    row: int
    delimiter: str
    time_column: int


def layout_of(text: str, findings: Findings) -> Layout:
    heads = {mark: list(islice(rows_of(text[: 2**21], mark, None), TITLE_ROWS_MAX)) for mark in DELIMITERS}
    found = [header for mark, head in heads.items() for header in _headers(head, mark)]
    if not found:
        raise InputError(
            findings.source,
            "has no header row above a column of times (13:45, 2025-06-21 13:45, or time_s, time_min or "
            "time_h) and a column of values",
        )
    best = max(found)
    rows = list(rows_of(text, best.delimiter, findings))
    stated = rows[best.row][1]
    index = next(index for index, (_, cells) in enumerate(rows) if cells == stated)  # Pages repeat it.
    unit_rows = list(takewhile(lambda row: _is_units(row[1]), rows[index + 1 :]))
    body = _without_footer(rows[index + 1 + len(unit_rows) :], best.time_column)
    header = _told_apart(_with_units(stated, unit_rows), rows[:index])
    repeated = [stated, *(cells for _, cells in unit_rows)]
    body = [row for row in body if row[1] not in repeated]
    lines = text.split("\n")
    legend = lines[: rows[index][0] - 1] + (lines[body[-1][0] :] if body else [])
    sheet = by_interval(sheet_of(header, body, best.delimiter, findings, ROWS_MAX))
    if len(sheet.rows) > ROWS_MAX:
        raise InputError(findings.source, f"has more intervals than the limit of {ROWS_MAX:,}")
    return Layout(sheet, legend[: 2 * TITLE_ROWS_MAX])


def is_time(cell: str) -> bool:
    """By the cell alone. A plain number can be a time only under a heading that says so."""
    if is_number(cell):
        return bool(_EPOCH_COUNT.fullmatch(cell))
    return stamp_of(starts_of([cell])[0]) is not None


def starts_of(cells: Sequence[str]) -> Sequence[str]:
    """Periods such as "12:00 - 12:15" as their starts. In 12:00-05:00 the second time is an offset."""
    if not (first := _RANGE.fullmatch(cells[0][:100])):
        return cells
    ranges = [_RANGE.fullmatch(cell[:100]) for cell in cells]
    is_continued = len(cells) > 1 and ranges[1] and ranges[1][1].endswith(first[3])
    if first[2].endswith(" ") or is_continued or len({match[3] for match in ranges if match}) > 2:
        return [match[1] if match else cell for match, cell in zip(ranges, cells, strict=True)]
    return cells


def _headers(head: Sequence[Row], delimiter: str) -> list[_Header]:
    """Each row with a column of times beneath it, or with the heading of one."""
    found = []
    for index, (_, cells) in enumerate(head):
        if len(cells) < 2 or (index and _is_units(cells) and any(head[index - 1][1][1:])):
            continue
        if not index and not is_number(cells[0]) and dates_in(cells):
            return [_Header(_ROWS_SAMPLED, True, len(cells), 0, delimiter, len(cells))]
        keys = [key_of(cell) for cell in cells]
        has_words = [
            bool(re.search(r"[^\W\d_]|%|^0?0:[013]", cell)) and not is_number(cell) for cell in cells
        ]
        below = [row for _, row in head[index + 1 :] if not (_is_units(row) or is_sum(row))][:_ROWS_SAMPLED]
        for column, key in enumerate(keys):
            is_named = names_time(key) or PART_BY_HEADING.get(key) == "hour"
            others = (
                [*range(column), *range(column + 1, len(cells))]
                if is_named or column < _COLUMNS_SAMPLED
                else []
            )
            if not any(has_words[other] or (is_named and cells[other]) for other in others):
                continue
            if is_number(cells[column]) or is_time(cells[column]):
                continue
            times = (row[column] if column < len(row) else "" for row in below)
            count = 0
            for cell in times:
                if not (is_time(cell) or (is_named and is_number(cell))):
                    break
                count += 1
            # A row of data with a mistyped time is no header.
            if is_named or (count and not any(map(is_number, cells))):
                found.append(_Header(count, is_named, sum(map(bool, cells)), index, delimiter, column))
    # Rows below a header that holds times are data, whatever words they have.
    first = min((header.row for header in found if header.times_below > 1), default=len(head))
    return [header for header in found if header.row <= first or header.is_named]


def _is_units(cells: Sequence[str]) -> bool:
    return all(
        unit_key(cell) in UNITS
        or (key_of(cell) in _OTHER_UNITS)
        or (cell[0] + cell[-1] in ("[]", "()"))
        or _TIME_FORMAT.fullmatch(cell[:40])
        for cell in cells
    )


def _with_units(header: Sequence[str], unit_rows: Sequence[Row]) -> list[str]:
    headings = list(header)
    for _, cells in unit_rows[-1:]:
        headings += [""] * (len(cells) - len(headings))
        for column, unit in enumerate(cells):
            is_idle = names_time(key_of(headings[column])) and key_of(unit) in ("hh_mm", "hh_mm_ss")
            if (
                key_of(unit)
                and not is_idle
                and not f"_{key_of(headings[column])}".endswith(f"_{key_of(unit)}")
            ):
                headings[column] = f"{headings[column]} [{unit.strip('[]()')}]".strip()
    return headings


def _told_apart(header: list[str], above: Sequence[Row]) -> list[str]:
    """Loggers repeat a heading for each inverter, and name the inverter in a row above."""
    twins = [column for column, heading in enumerate(header) if heading and header.count(heading) > 1]
    for _, cells in reversed(above[-3:] if twins else []):
        named = {column: f"{cells[column]} {header[column]}" for column in twins if column < len(cells)}
        if len(set(named.values())) == len(twins):
            return [named.get(column, heading) for column, heading in enumerate(header)]
    return header


def _without_footer(rows: list[Row], column: int) -> list[Row]:
    """A footer follows the last time. A row right below that, with a number in it, is a faulty row."""

    def has_time(cells: Sequence[str]) -> bool:
        return column < len(cells) and (is_number(cells[column]) or is_time(cells[column]))

    end = next((index + 1 for index in reversed(range(len(rows))) if has_time(rows[index][1])), len(rows))
    while end < len(rows):
        line, cells = rows[end]
        is_adjacent = line == rows[end - 1][0] + 1
        is_timelike = column < len(cells) and cells[column][:1].isdigit()
        is_faulty = (is_adjacent or is_timelike) and any(map(is_number, cells))
        if not is_sum(cells) and (not is_faulty or any(map(_STATISTIC.search, cells[: column + 1]))):
            break
        end += 1
    return rows[:end]
