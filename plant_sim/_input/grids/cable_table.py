"""A cable table in CSV."""

import re
from pathlib import Path
from typing import Any

from edge_agent._base import InputError
from plant_sim._input.findings import Findings, some
from plant_sim._input.grids.cable_states import is_state, open_rows
from plant_sim._input.grids.line_codes import (
    CODE_HEADINGS,
    UNIT_HEADINGS,
    km_of_unit,
    line_codes_file,
    read_line_codes,
)
from plant_sim._input.sheets.numbers import Numbers
from plant_sim._input.sheets.sheet import Sheet, key_of, read_sheet
from plant_sim._input.tables import CableTable, GridTable
from plant_sim._model import BRANCHES_MAX

_HEADINGS = {
    "name": ("name", "cable", "line", "cable_name", "line_name"),
    "from": ("from", "from_bus", "from_node", "bus_from", "frombus", "bus1", "bus_1", "node1", "node_1"),
    "to": ("to", "to_bus", "to_node", "bus_to", "tobus", "bus2", "bus_2", "node2", "node_2"),
    "r_ohm": ("r_ohm", "resistance_ohm", "rohm"),
    "x_ohm": ("x_ohm", "reactance_ohm", "xohm"),
    "r_ohm_per_km": ("r_ohm_per_km", "r_per_km", "r_ohm_km", "resistance_ohm_per_km", "r1_ohm_per_km"),
    "x_ohm_per_km": ("x_ohm_per_km", "x_per_km", "x_ohm_km", "reactance_ohm_per_km", "x1_ohm_per_km"),
    "r0_ohm": ("r0_ohm",),
    "x0_ohm": ("x0_ohm",),
    "r0_ohm_per_km": ("r0_ohm_per_km", "r0_per_km", "r0_ohm_km"),
    "x0_ohm_per_km": ("x0_ohm_per_km", "x0_per_km", "x0_ohm_km"),
    "length_km": ("length_km", "l_km"),
    "length_m": ("length_m", "l_m"),
    "rating_a": ("rating_a", "max_i_a", "i_max_a", "imax_a", "ampacity_a"),
    # These are no keys of a cable, but change the values of others.
    "parallel": ("parallel", "n_parallel", "num_parallel", "parallel_cables", "circuits", "systems"),
    "length": ("length",),
    "units": UNIT_HEADINGS,
    "line_code": CODE_HEADINGS,
}
_KEY_BY_HEADING = {heading: key for key, headings in _HEADINGS.items() for heading in headings}
_TEXTS = ("name", "from", "to", "units", "line_code")
_ZERO_SEQUENCE = ("r0_ohm", "x0_ohm", "r0_ohm_per_km", "x0_ohm_per_km")
_NEEDS_A_BASE = "needs a base that the table does not give; state it in ohms"


def read_cable_table(path: Path, base: Path, table: GridTable, findings: Findings) -> dict[str, CableTable]:
    """The closed cables by their place in the file. Faulty values are noted and left out."""
    sheet = read_sheet(
        path,
        table,
        findings,
        is_header=lambda keys: {"from", "to"} <= {_KEY_BY_HEADING.get(key) for key in keys},
        expected="the columns from and to, and either r_ohm and x_ohm or a length and values per km",
        rows_max=BRANCHES_MAX,
    )
    columns, states = _columns(sheet, findings)
    codes = _line_codes(path, base, table, findings) if "line_code" in columns else {}
    numbers = Numbers(sheet, [columns[key] for key in columns if key not in _TEXTS], table.decimal, findings)
    cables, opened = {}, []
    left_out = {row for column in states for row in open_rows(sheet, column, findings)}
    for row, cells in enumerate(sheet.rows):
        if row in left_out:
            opened.append(f"{cells[columns['from']]} - {cells[columns['to']]}")
            continue
        place = f"line {sheet.lines[row]}, "
        values: dict[str, Any] = {}
        for key, column in columns.items():
            if key in _ZERO_SEQUENCE and not _is_number(cells[column]):
                continue
            if key not in _TEXTS and cells[column].endswith("%"):
                why = _NEEDS_A_BASE if "ohm" in key else "has no meaning here"
                findings.fault(place + key, f'"{cells[column]}" is a percentage, which {why}')
            elif cells[column]:
                values[key] = cells[column] if key in _TEXTS else numbers.read(row, column)
        values.pop("units", None)
        if (length := values.pop("length", None)) is not None:
            values["length_km"] = length * km_of_unit(sheet, row, columns["units"], findings)
        if code := values.pop("line_code", None):
            if code.casefold() not in codes:
                findings.unknown(f"{place}line_code", "line code", code, codes)
            values = codes.get(code.casefold(), {"r_ohm": 1, "x_ohm": 1}) | values
        values = {key: value for key, value in values.items() if value or key not in _ZERO_SEQUENCE}
        cables[place] = findings.salvage(CableTable, _in_parallel(values, place, findings), place)
    if opened:
        findings.warnings.append(f"These cables of {findings.source} are open, and left out: {some(opened)}.")
    if not cables:
        findings.fault("", "has no cable that is closed")
    return cables


def _is_number(cell: str) -> bool:
    """Tables made for a balanced flow hold a zero, a dash or a word where the zero sequence is not known."""
    return re.fullmatch(r"[\d.,]*\d[\d.,]*([eE][-+]?\d+)?", cell) is not None


def _in_parallel(values: dict[str, Any], place: str, findings: Findings) -> dict[str, Any]:
    """The one cable that equals a row's parallel ones."""
    count = values.pop("parallel", None)
    if count is None:
        return values
    if count < 1 or count % 1:
        findings.fault(f"{place}parallel", f"{count:g} is not allowed: give the number of cables, from 1")
        return values
    scales = {key: 1 / count for key in values if "_ohm" in key} | {"rating_a": count}
    return values | {key: values[key] * scale for key, scale in scales.items() if values.get(key)}


def _line_codes(path: Path, base: Path, table: GridTable, findings: Findings) -> dict[str, dict[str, float]]:
    file = line_codes_file(path, base, table.line_codes)
    if file is None:
        raise InputError(findings.source, "has line codes; name their table with grid.line_codes")
    return read_line_codes(file, table, findings.within(table.line_codes or file.name))


def _columns(sheet: Sheet, findings: Findings) -> tuple[dict[str, int], list[int]]:
    """The column of each key, and those that tell open from closed."""
    keys = [_KEY_BY_HEADING.get(key_of(heading)) for heading in sheet.header]
    idle = _idle_keys({key for key in keys if key})
    columns: dict[str, int] = {}
    faults, states, others = [], [], []
    for column, (heading, key) in enumerate(zip(sheet.header, keys, strict=True)):
        if key in columns:
            faults.append((heading, f"is a second column for {key}"))
        elif key is not None and key not in idle:
            columns[key] = column
            sheet.header[column] = key
        elif is_state(sheet, column):
            states.append(column)
        elif heading:
            others.append(heading)
        if key == "units" and key in idle and _contradicts_headings(sheet, column):
            faults.append((heading, "names other units than the headings do; keep one of the two"))
    faults += _missing(columns, others)
    for heading, text in faults:
        findings.fault(f"column {heading}", text)
    if faults:
        findings.raise_if_any()
    if others:
        findings.warnings.append(f"These columns of {findings.source} are not used: {some(others)}.")
    return columns, states


def _idle_keys(keys: set[str]) -> set[str]:
    """A bare length needs its units, and what the table states outright needs no looking up."""
    idle = set()
    if not {"length", "units"} <= keys or keys & {"length_km", "length_m"}:
        idle |= {"length", "units"}
    if keys & {"r_ohm", "r_ohm_per_km"} and keys & {"x_ohm", "x_ohm_per_km"}:
        idle.add("line_code")
    if not (keys - idle) & {"length", "length_km", "length_m"}:
        idle |= {"r0_ohm_per_km", "x0_ohm_per_km"}
    return idle


def _contradicts_headings(sheet: Sheet, units: int) -> bool:
    stated = {word for heading in sheet.header for word in key_of(heading).split("_")}
    named = {key_of(cell) for cell in sheet.column(units)} & {"m", "km", "ft", "kft", "mi", "pu", "percent"}
    return "length" not in map(key_of, sheet.header) and bool(named - stated)


def _missing(columns: dict[str, int], others: list[str]) -> list[tuple[str, str]]:
    has_length = bool(columns.keys() & {"length_km", "length_m", "length"})
    faults = []
    for part in "rx":
        is_per_km = f"{part}_ohm_per_km" in columns or "line_code" in columns
        if f"{part}_ohm" in columns or (has_length and is_per_km):
            continue
        relative = [name for name in others if key_of(name) in (f"{part}_pu", f"{part}_percent")]
        text = f"is missing; give it, or {part}_ohm_per_km and length_km or length_m"
        if relative:
            text = f'is missing; "{relative[0]}" {_NEEDS_A_BASE}'
        elif others:
            text += f". Not understood, perhaps for lack of a unit: {some(others)}"
        faults.append((f"{part}_ohm", text))
    return faults
