"""Numbers in a sheet's cells, with either decimal mark and any separator of thousands."""

import math
import re
from collections.abc import Iterable

from plant_sim._findings import Findings
from plant_sim._readers.sheet import Sheet

_SPELLINGS = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
)
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # A thousand times more in one country than in the next.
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
            cells = {cell for column in columns for cell in sheet.column(column)}
            marks = {marks[0] for cell in cells if len(marks := _possible_marks(_bare(cell))) == 1}
            self._may_group = len(marks) == 1
            if len(marks) < 2:
                self._mark = marks.pop() if marks else _MARK_BY_DELIMITER.get(sheet.delimiter)

    def read(self, row: int, column: int) -> float | None:
        """None, with a fault noted, unless the cell holds a finite number."""
        cell = self._sheet.rows[row][column]
        try:
            return self._value(cell)
        except ValueError as error:
            self._findings.fault(self._sheet.place(row, column), str(error))
            return None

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
        return value / 100 if cell.endswith("%") else value

    def _warn_of_thousands(self, cell: str) -> None:
        start = f"{self._findings.source} has the decimal mark"
        if not any(warning.startswith(start) for warning in self._findings.warnings):
            self._findings.warnings.append(
                f'{start} "{self._mark}", so cells like "{cell}" count as thousands.'
            )


def _bare(cell: str) -> str:
    return _SPACED_THOUSANDS.sub("", cell.translate(_SPELLINGS).removeprefix("'").removesuffix("%").strip())


def _possible_marks(text: str) -> list[str]:
    return [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
