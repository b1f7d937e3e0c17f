"""Numbers in a sheet's cells, with either decimal mark and any separator of thousands."""

import math
import re
import unicodedata
from collections.abc import Iterable

from plant_sim._input.findings import Findings
from plant_sim._input.sheets.sheet import Sheet, key_of

_SPELLINGS = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
)
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # A thousand times more in one country than in the next.
_WITH_UNIT = re.compile(r"(.*\d)\s*(\D+)")
_WIDE_DIGIT = re.compile("[\uff10-\uff19]")  # As East Asian keyboards type them.
_FORMS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}
_MARK_BY_DELIMITER = {",": ".", ";": ","}


class Numbers:
    """Reads cells. Where one could be read two ways, the file's other cells decide, or else the user."""

    def __init__(self, sheet: Sheet, columns: Iterable[int], decimal: str | None, findings: Findings) -> None:
        self._sheet, self._findings = sheet, findings
        self._mark, self._is_stated = decimal, decimal is not None
        self._may_group = True
        if decimal is None:
            cells = {self._cell(row, column) for column in columns for row in range(len(sheet.rows))}
            marks = {marks[0] for cell in cells if len(marks := _possible_marks(_bare(cell))) == 1}
            self._may_group = len(marks) == 1
            if len(marks) < 2:
                self._mark = marks.pop() if marks else _MARK_BY_DELIMITER.get(sheet.delimiter)

    def read(self, row: int, column: int) -> float | None:
        """None, with a fault noted, unless the cell holds a finite number."""
        cell = self._cell(row, column)
        try:
            return self._value(cell)
        except ValueError as error:
            self._findings.fault(self._sheet.place(row, column), str(error))
            return None

    def _cell(self, row: int, column: int) -> str:
        """Without a unit that only repeats the heading's."""
        cell = self._sheet.rows[row][column]
        if cell[-1:].isalpha() and (match := _WITH_UNIT.fullmatch(cell)):
            heading, unit = key_of(self._sheet.header[column]), key_of(match[2])
            if heading.endswith(f"_{unit}") and not heading.endswith(f"_per_{unit}"):
                return match[1]
        return cell

    def _value(self, cell: str) -> float:
        text = _bare(cell)
        marks = _possible_marks(text)
        if not marks or (self._is_stated and self._mark not in marks):
            raise ValueError(f"{cell!r:.60} is not a number" if cell else "is empty; it needs a number")
        mark = marks[0]
        if len(marks) == 2 and _EITHER.fullmatch(text):
            if self._mark is None or not (self._mark in text or self._may_group):
                raise ValueError(
                    f'"{cell}" is ambiguous: its mark may be decimal or separate thousands. '
                    'Give decimal = "." or decimal = "," beside `file`'
                )
            mark = self._mark
            if mark not in text and not self._is_stated:
                self._warn_of_thousands(cell)
        value = float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        if not math.isfinite(value):
            raise ValueError(f"{cell!r:.60} is too large")
        return value

    def _warn_of_thousands(self, cell: str) -> None:
        start = f"{self._findings.source} has the decimal mark"
        if not any(warning.startswith(start) for warning in self._findings.warnings):
            self._findings.warnings.append(
                f'{start} "{self._mark}", so cells like "{cell}" count as thousands.'
            )


def is_number(cell: str) -> bool:
    return bool(_possible_marks(_bare(cell)))


def _bare(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell) if _WIDE_DIGIT.search(cell) else cell
    return _SPACED_THOUSANDS.sub("", cell.translate(_SPELLINGS).removeprefix("'").strip())


def _possible_marks(text: str) -> list[str]:
    return [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
