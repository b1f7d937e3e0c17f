"""A profile's file as columns of values, each on an axis of time. They are read when a device asks."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from plant_sim._input.findings import Findings, some
from plant_sim._input.profiles.axis import Axis, axis_of
from plant_sim._input.profiles.channels import channels_of
from plant_sim._input.profiles.layout import layout_of
from plant_sim._input.profiles.nem12 import is_nem12, nem12_layout
from plant_sim._input.profiles.time_columns import TimeColumns
from plant_sim._input.profiles.times import Floats, zone_stated_in
from plant_sim._input.profiles.units import (
    UNIT_HEADINGS,
    UNITS,
    Unit,
    folded,
    split_heading,
    unit_in_legend,
    unit_key,
)
from plant_sim._input.sheets.numbers import Numbers, is_number
from plant_sim._input.sheets.sheet import key_of, text_of
from plant_sim._input.tables import ProfileTable

_BLANKS = {
    "",
    "-",
    "--",
    "---",
    "\u2013",
    "?",
    "nan",
    "na",
    "n/a",
    "#n/a",
    "#nv",
    "null",
    "none",
    "unavailable",
    "unknown",
}
_WITH_UNIT = re.compile(r"(.*\d)\s*([kKM]?(?:[wW]|var)[hH]?|%)")
_COMPASS = re.compile(r"(?:(.*)[\s_.-])?(n|e|o|s|se|sw|ne|nw)")
_VALUE_HEADINGS = ("state", "value", "volume", "usage", "wert", "valeur")
_ROWS_SAMPLED = 500


@dataclass(slots=True, eq=False)
class Column:
    file: "ProfileFile"
    axis: Axis
    rows: Sequence[int]  # Of the sheet, by time.
    index: int
    heading: str
    names: set[str]  # What a device may call it, in lower case.
    unit: Unit | None
    channel: str
    is_unit_from_legend: bool = False

    @property
    def is_reactive(self) -> bool:
        return self.unit is not None and self.unit.is_reactive

    @property
    def is_sensor(self) -> bool:
        """Of Home Assistant, whose history has no units, and rows only where the value changes."""
        return self.channel.startswith("sensor.")


class ProfileFile:
    def __init__(self, path: Path, table: ProfileTable, devices: Collection[str], findings: Findings) -> None:
        """`devices` are the scenario's names in lower case: none of them ends in a unit."""
        self.table, self.findings, self._devices = table, findings, devices
        self.name = folded(table.name or path.stem)
        text = text_of(path, table, findings)
        layout = nem12_layout(text, findings) if is_nem12(text) else layout_of(text, findings)
        self._sheet, self.legend = sheet, _ = layout
        if table.zone is None and (zone := zone_stated_in(layout)):
            self.table = table = table.model_copy(update={"zone": zone})
        time = TimeColumns(layout, table, findings)
        others = [
            column for column, heading in enumerate(sheet.header) if heading and column not in time.columns
        ]
        self._unit_columns = [column for column in others if key_of(sheet.header[column]) in UNIT_HEADINGS]
        self._cell_units = {column: self._take_units(column) for column in others}
        self._numbers = Numbers(sheet, [*others, *time.counted], table.decimal, findings)
        times = time.read(self._numbers)
        naming, channels = channels_of(sheet, others, times)
        valued = [column for column in others if column not in naming and self._has_values(column)]
        self.axes: list[Axis] = []
        self.columns: list[Column] = []
        for channel, rows in channels.items():
            axis = axis_of(times.of_rows(rows), [sheet.lines[row] for row in rows], table.zone, findings)
            self.axes.append(axis)
            by_time = np.array(rows)[axis.order].tolist()
            self.columns += [
                self._column(axis, by_time, index, channel, len(valued) == 1) for index in valued
            ]
        if not valued:
            findings.fault("", f"has times, but no column of numbers among {some(sheet.header)}")
        findings.raise_if_any()

    def values(self, column: Column) -> Floats:
        """In the column's unit, with NaN for a blank."""
        values = np.full(len(column.rows), np.nan)
        for position, row in enumerate(column.rows):
            if self._sheet.rows[row][column.index].casefold() not in _BLANKS:
                values[position] = (self._numbers.read(row, column.index) or 0) * self._scale(row, column)
        return values

    def _scale(self, row: int, column: Column) -> float:
        """A row may have a unit of its own, such as W among kW."""
        own = UNITS.get(stated := self._stated_unit(row, column.index))
        if stated and own is None and key_of(self._sheet.header[column.index]) in _VALUE_HEADINGS:
            place = f"column {column.heading}"
            self.findings.fault(
                place,
                f"is in {stated!r:.30} in line {self._sheet.lines[row]}, which is neither power nor energy",
            )
        if own is None and self._cell_units[column.index] and column.unit == UNITS["%"]:
            own = UNITS["factor"]  # 0.5 among cells such as 20 %.
        if own is None or own == column.unit:
            return 1
        if column.unit is None:
            return own.scale
        if own._replace(name="", scale=1) != column.unit._replace(name="", scale=1):
            text = f"is in {own.name}, but its column is in {column.unit.name}"
            self.findings.fault(self._sheet.place(row, column.index), text)
        return own.scale / column.unit.scale

    def _stated_unit(self, row: int, index: int) -> str:
        if row in self._cell_units[index]:
            return self._cell_units[index][row]
        if not self._unit_columns or split_heading(self._sheet.header[index])[1]:
            return ""
        beside = next((column for column in self._unit_columns if column > index), self._unit_columns[-1])
        return unit_key(self._sheet.rows[row][beside])

    def _take_units(self, index: int) -> dict[int, str]:
        """Leaves the number in cells such as "4.2 kW", and returns their units by row."""
        units = {}
        for row, cells in enumerate(self._sheet.rows):
            if (
                not cells[index][-1:].isdigit()
                and (match := _WITH_UNIT.fullmatch(cells[index]))
                and is_number(match[1])
            ):
                cells[index], units[row] = match[1], unit_key(match[2])
        return units

    def _has_values(self, index: int) -> bool:
        cells = [cell for cell in self._sheet.column(index) if cell.casefold() not in _BLANKS]
        is_asked_for = split_heading(self._sheet.header[index])[0] in self._devices
        is_serial_number = len(set(cells)) == 1 and len(cells[0]) > 6 and cells[0].isdecimal()
        if is_serial_number and not split_heading(self._sheet.header[index])[1]:
            return False
        return is_asked_for or any(map(is_number, cells[:: len(cells) // _ROWS_SAMPLED + 1]))

    def _column(self, axis: Axis, rows: list[int], index: int, channel: str, is_alone: bool) -> Column:
        heading = self._sheet.header[index]
        name, unit = (folded(heading), None) if self._is_only_a_name(heading) else split_heading(heading)
        names = {name, folded(heading)}
        if channel:
            names |= {f"{folded(channel)} {name}" for name in names}
            if is_alone or name in _VALUE_HEADINGS:
                # Home Assistant's sensor.roof_power is the power of the device "roof".
                short = re.sub(r"^sensor\.", "", folded(channel))
                names |= {folded(channel), short, re.sub(r"_(power|energy)$", "", short)}
                heading, unit = (
                    channel,
                    unit or (None if short in self._devices else split_heading(channel)[1]),
                )
            else:
                heading = f"{channel} {heading}"
        stated = (UNITS.get(self._stated_unit(row, index)) for row in rows[:_ROWS_SAMPLED])
        given = UNITS.get(unit_key(self.table.unit or ""))
        if given and is_alone and not channel:  # The key can mean no other column, so it corrects this one.
            unit = given
        unit = unit or next(filter(None, stated), None) or given
        told = None if unit else unit_in_legend(self._sheet.header[index], self.legend, self._sheet.delimiter)
        return Column(self, axis, rows, index, heading, names, unit or told, channel, told is not None)

    def _is_only_a_name(self, heading: str) -> bool:
        """The W of "roof W" is no unit if a device has that name, or if "roof E" stands beside it."""
        text = folded(heading)
        if text in self._devices:
            return not text.endswith((")", "]", "kw", "kwh", "kvar"))
        west = re.fullmatch(r"(?:(.*)[\s_.-])?w", text)
        return west is not None and any(
            (match := _COMPASS.fullmatch(folded(other))) and match[1] == west[1]
            for other in self._sheet.header
        )
