"""A table of cable types, laid out as the IEEE European LV feeder's LineCodes.csv."""

from pathlib import Path

from plant_sim._input.findings import Findings
from plant_sim._input.sheets.numbers import Numbers
from plant_sim._input.sheets.sheet import Sheet, key_of, read_sheet
from plant_sim._input.tables import CsvOptions
from plant_sim._model import BRANCHES_MAX

KM_BY_UNIT = {"m": 1e-3, "km": 1, "ft": 0.3048e-3, "kft": 0.3048, "mi": 1.609344}
UNIT_HEADINGS = ("units", "unit", "length_unit", "length_units")
CODE_HEADINGS = ("linecode", "line_code")

_NAMES = ("name", "code", *CODE_HEADINGS)
# A cable's keys by the headings here. These count per the row's unit of length.
_PER_UNIT_LENGTH = {"r1": "r_ohm_per_km", "x1": "x_ohm_per_km", "r0": "r0_ohm_per_km", "x0": "x0_ohm_per_km"}
_AS_STATED = {key: key for key in (*_PER_UNIT_LENGTH.values(), "rating_a")} | {"normamps": "rating_a"}


def line_codes_file(cables: Path, base: Path, stated: str | None) -> Path | None:
    """The file that the scenario states, or else the one of that name beside the cable table."""
    if stated:
        return base / stated
    files = sorted(cables.parent.glob("*.[cC][sS][vV]"))
    return next((file for file in files if key_of(file.stem) in ("linecodes", "line_codes")), None)


def read_line_codes(path: Path, options: CsvOptions, findings: Findings) -> dict[str, dict[str, float]]:
    """The keys that each code gives a cable, by its name in lower case. Raises with every fault."""
    sheet = read_sheet(
        path,
        options,
        findings,
        is_header=lambda keys: bool({*keys} & {*_NAMES} and {*keys} & {"r1", "r_ohm_per_km"}),
        expected="the columns Name, R1, X1 and Units",
        rows_max=BRANCHES_MAX,
    )
    keys = [key_of(heading) for heading in sheet.header]
    names = next(column for column, key in enumerate(keys) if key in _NAMES)
    units = next((column for column, key in enumerate(keys) if key in UNIT_HEADINGS), None)
    per_length = [column for column, key in enumerate(keys) if key in _PER_UNIT_LENGTH]
    as_stated = [column for column, key in enumerate(keys) if key in _AS_STATED]
    if per_length and units is None:
        findings.fault("column Units", "is missing; it says per which length R1 and X1 count, such as km")
        findings.raise_if_any()
    numbers = Numbers(sheet, per_length + as_stated, options.decimal, findings)
    codes: dict[str, dict[str, float]] = {}
    for row, cells in enumerate(sheet.rows):
        if cells[names].casefold() in codes:
            findings.fault(sheet.place(row, names), f'"{cells[names]}" is a duplicate')
        code = codes[cells[names].casefold()] = {}
        for column in as_stated:
            if cells[column]:
                code[_AS_STATED[keys[column]]] = numbers.read(row, column) or 0
        for column in per_length:
            if cells[column] and units is not None:
                ohm = numbers.read(row, column) or 0
                code[_PER_UNIT_LENGTH[keys[column]]] = ohm / km_of_unit(sheet, row, units, findings)
    findings.raise_if_any()
    return codes


def km_of_unit(sheet: Sheet, row: int, column: int, findings: Findings) -> float:
    """The length of the unit in this cell. After a fault, 1 stands in."""
    unit = key_of(sheet.rows[row][column]).removeprefix("ohm_per_")
    if unit not in KM_BY_UNIT:
        findings.unknown(sheet.place(row, column), "unit of length", unit, KM_BY_UNIT)
    return KM_BY_UNIT.get(unit, 1)
