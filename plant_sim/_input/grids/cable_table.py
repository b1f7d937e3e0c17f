"""A cable table in CSV."""

from pathlib import Path
from typing import Any

from plant_sim._input.findings import Findings, some
from plant_sim._input.sheets.numbers import Numbers
from plant_sim._input.sheets.sheet import Sheet, key_of, read_sheet
from plant_sim._input.tables import CableTable, CsvOptions
from plant_sim._model import BRANCHES_MAX

_HEADINGS = {
    "name": ("name", "cable", "line", "cable_name", "line_name"),
    "from": ("from", "from_bus", "from_node", "bus_from", "frombus"),
    "to": ("to", "to_bus", "to_node", "bus_to", "tobus"),
    "r_ohm": ("r_ohm", "resistance_ohm", "rohm"),
    "x_ohm": ("x_ohm", "reactance_ohm", "xohm"),
    "r_ohm_per_km": ("r_ohm_per_km", "r_per_km", "r_ohm_km", "resistance_ohm_per_km"),
    "x_ohm_per_km": ("x_ohm_per_km", "x_per_km", "x_ohm_km", "reactance_ohm_per_km"),
    "length_km": ("length_km", "l_km"),
    "length_m": ("length_m", "l_m"),
    "rating_a": ("rating_a", "max_i_a", "i_max_a", "imax_a", "ampacity_a"),
}
_KEY_BY_HEADING = {heading: key for key, headings in _HEADINGS.items() for heading in headings}
_TEXTS = ("name", "from", "to")
# Ignoring one of these would give another grid than the table describes.
_CHANGE_THE_GRID = ("in_service", "status", "closed", "open", "parallel")


def read_cable_table(path: Path, options: CsvOptions, findings: Findings) -> dict[str, CableTable]:
    """The cables by their place in the file. Faulty values are noted and left out."""
    sheet = read_sheet(
        path,
        options,
        findings,
        is_header=lambda keys: {"from", "to"} <= {_KEY_BY_HEADING.get(key) for key in keys},
        expected="the columns from and to, and either r_ohm and x_ohm or a length and values per km",
        rows_max=BRANCHES_MAX,
    )
    columns = _columns(sheet, findings)
    numbers = Numbers(
        sheet, [columns[key] for key in columns if key not in _TEXTS], options.decimal, findings
    )
    cables = {}
    for row, cells in enumerate(sheet.rows):
        values: dict[str, Any] = {
            key: cells[column] if key in _TEXTS else numbers.read(row, column)
            for key, column in columns.items()
            if cells[column]
        }
        place = f"line {sheet.lines[row]}, "
        cables[place] = findings.salvage(CableTable, values, place)
    return cables


def _columns(sheet: Sheet, findings: Findings) -> dict[str, int]:
    columns: dict[str, int] = {}
    faults, others = [], []
    for column, heading in enumerate(sheet.header):
        if (key := _KEY_BY_HEADING.get(key_of(heading))) in columns:
            faults.append((heading, f"is a second column for {key}"))
        elif key is not None:
            columns[key] = column
            sheet.header[column] = key
        elif key_of(heading) in _CHANGE_THE_GRID and set(sheet.column(column)) - {
            "",
            "1",
            "TRUE",
            "True",
            "true",
        }:
            faults.append((heading, "is not read; list each cable that is in service once, and no others"))
        elif heading:
            others.append(heading)
    has_length = "length_km" in columns or "length_m" in columns
    for part in "rx":
        if f"{part}_ohm" not in columns and not (has_length and f"{part}_ohm_per_km" in columns):
            text = f"is missing; give it, or {part}_ohm_per_km and length_km or length_m"
            unknown = f". Not understood, perhaps for lack of a unit: {some(others)}" if others else ""
            faults.append((f"{part}_ohm", text + unknown))
    for heading, text in faults:
        findings.fault(f"column {heading}", text)
    if faults:
        findings.raise_if_any()
    if others:
        findings.warnings.append(f"These columns of {findings.source} are not used: {some(others)}.")
    return columns
