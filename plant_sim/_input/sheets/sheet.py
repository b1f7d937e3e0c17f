"""A table from a CSV file, as spreadsheets save it in any country."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from edge_agent._base import InputError, decode, marked_encoding, read_bytes
from plant_sim._input.findings import Findings
from plant_sim._input.sheets.formats import other_format
from plant_sim._input.tables import CsvOptions

CSV_BYTES_MAX = 64 * 2**20
TITLE_ROWS_MAX = 100
DELIMITERS = "\t;,|"
_UNITS = {"", "s", "min", "h", "w", "kw", "mw", "var", "kvar", "mvar", "percent", "pu", "a", "ka"}
_UNITS |= {"m", "km", "ohm", "ohm_per_km", "p_u", "hh_mm"}
_SUM_LABELS = {"total", "totals", "sum", "summe", "gesamt", "grand_total", "totaal"}
_SUM_LABELS |= {"average", "mean", "mittelwert", "maximum", "minimum"}
_AS_TEXT = re.compile(r'="(.*)"')  # How exports keep a spreadsheet from changing a cell.

Row = tuple[int, list[str]]  # Its line in the file, and its cells.


@dataclass(frozen=True, slots=True)
class Sheet:
    header: list[str]
    rows: list[list[str]]  # Each as long as the header.
    lines: list[int]  # Where each row stands in the file.
    delimiter: str

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def place(self, row: int, column: int) -> str:
        return f"line {self.lines[row]}, {self.header[column]}"


def key_of(heading: str) -> str:
    """One spelling for a heading: `R (Ω/km)` becomes `r_ohm_per_km`."""
    text = unicodedata.normalize("NFKC", heading).casefold()
    for sign, word in (("ω", "_ohm"), ("ohms", "ohm"), ("/", "_per_"), ("%", "_percent")):
        text = text.replace(sign, word)
    return "_".join(re.findall(r"[^\W_]+", text))


def read_sheet(
    path: Path,
    options: CsvOptions,
    findings: Findings,
    *,
    is_header: Callable[[Sequence[str]], bool],
    expected: str,
    rows_max: int,
) -> Sheet:
    """The header is the first row whose keys satisfy `is_header`; `expected` describes it to the user."""
    text = text_of(path, options, findings)
    found = []
    for delimiter in DELIMITERS:
        for line, cells in islice(rows_of(text[: 2**20], delimiter, None), TITLE_ROWS_MAX):
            if is_header([key_of(cell) for cell in cells]):
                found.append((-sum(map(bool, cells)), line, delimiter, cells))
                break
    if not found:
        raise InputError(findings.source, f"has no header row with {expected}")
    _, header_line, delimiter, header = min(found)
    rows = (row for row in rows_of(text, delimiter, findings) if row[0] > header_line)
    return sheet_of(header, rows, delimiter, findings, rows_max)


def sheet_of(
    header: list[str], rows: Iterable[Row], delimiter: str, findings: Findings, rows_max: int
) -> Sheet:
    """Without repeated headers and sums. A row of units goes into the headings."""
    ends = [column for column, name in enumerate(header) if {"from", "to"} & set(key_of(name).split("_"))]
    sheet = Sheet(list(header), [], [], delimiter)
    for line, cells in rows:
        if cells == header:
            continue
        if any(cells[len(header) :]):
            cause = "; a decimal comma needs quotes, or semicolons between cells" if delimiter == "," else ""
            findings.fault(f"line {line}", f"has more cells than the header{cause}")
            continue
        row = (cells + [""] * len(header))[: len(header)]
        # A bus may be called A, which is a unit, or Total.
        is_data = bool(ends) and all(row[column] for column in ends) and any(map(str.isdigit, "".join(row)))
        if not (is_data or sheet.rows) and all(key_of(cell) in _UNITS for cell in row):
            sheet.header[:] = [_with_unit(name, unit) for name, unit in zip(header, row, strict=True)]
            continue
        if not is_data and is_sum(row):
            findings.warnings.append(f"Line {line} of {findings.source} is taken for a sum, and left out.")
            continue
        sheet.rows.append(row)
        sheet.lines.append(line)
        if len(sheet.rows) > rows_max:
            raise InputError(findings.source, f"has more rows than the limit of {rows_max:,}")
    if not sheet.rows and not findings.problems:
        findings.fault("", "has a header, but no rows")
    if not sheet.rows:
        findings.raise_if_any()
    return sheet


def is_sum(cells: Sequence[str]) -> bool:
    first = next(filter(None, cells))
    return not first[0].isdigit() and key_of(first) in _SUM_LABELS


def _with_unit(heading: str, unit: str) -> str:
    return heading if key_of(heading).endswith(key_of(unit)) else f"{heading} {unit}"


def text_of(path: Path, options: CsvOptions, findings: Findings) -> str:
    data = read_bytes(path, CSV_BYTES_MAX)
    if other := other_format(data):
        raise InputError(findings.source, other)
    if re.match(rb'\W{0,3}\s*(\[\s*)?\{\s*"', data):
        raise InputError(findings.source, "is JSON; download or save it as CSV")
    if options.encoding or marked_encoding(data):
        return decode(data, findings.source, options.encoding or "utf-8")
    try:
        return decode(data, findings.source)
    except InputError:
        findings.warnings.append(
            f"{path.name} is not UTF-8, and is read as Windows-1252. "
            'If names look wrong, give its code page beside `file`, such as encoding = "cp1250".'
        )
        # Five bytes have no letter in this code page; they come from another.
        return decode(data.decode("cp1252", errors="replace").encode(), findings.source)


def rows_of(text: str, delimiter: str, findings: Findings | None) -> Iterator[Row]:
    """Line number and trimmed cells of each row that holds more than a comment."""
    reader = csv.reader(io.StringIO(text.rstrip("\x1a\0\n")), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw_cells in reader:
            cells = [_trimmed(cell) for cell in raw_cells]
            filled = [cell for cell in cells if cell]
            if filled and not (len(filled) == 1 and filled[0].startswith("#")):
                yield reader.line_num, cells
    except csv.Error as error:
        if findings:
            findings.fault(
                f"line {reader.line_num}", f"cannot be read, perhaps for an unclosed quote: {error}"
            )


def _trimmed(cell: str) -> str:
    cell = cell.strip().strip("\ufeff\u200b").strip()
    return match[1] if cell.startswith("=") and (match := _AS_TEXT.fullmatch(cell)) else cell
