"""The columns of a cable table that say whether a cable carries current."""

import re

from plant_sim._input.findings import Findings
from plant_sim._input.sheets.sheet import Sheet, key_of

_YES_MEANS_OPEN = {"open", "is_open", "opened", "normally_open", "open_point", "nop", "offen"}
_YES_MEANS_OPEN |= {"out_of_service", "disabled", "disconnected", "inactive"}
_YES_MEANS_CLOSED = {"closed", "is_closed", "normally_closed", "in_service", "inservice", "geschlossen"}
_YES_MEANS_CLOSED |= {"enabled", "active", "connected", "energized", "energised", "in_betrieb"}
_YES_MEANS_CLOSED |= {"is_active", "is_connected", "is_enabled", "in_use"}
_YES_MEANS_CLOSED |= {"status", "br_status", "from_status", "to_status", "switch_state", "switch_status"}
_YES = {"1", "1_0", "true", "t", "yes", "y", "x", "wahr", "ja", "vrai", "oui"}
_NO = {"0", "0_0", "false", "f", "no", "n", "falsch", "nein", "faux", "non"}
_OPEN = {"open", "opened", "off", "offen", "normally_open", "out_of_service", "disconnected", "disabled"}
_CLOSED = {"closed", "on", "geschlossen", "normally_closed", "in_service", "connected", "enabled", "active"}
_OPEN |= {"open_point", "n_per_o", "ouvert", "geöffnet"}
# Short words that are states only as a pair, and under such a heading: C and O may be cable and overhead.
_CLOSED_AND_OPEN = (("nc", "no"), ("c", "o"), ("in", "out"), ("zu", "auf"))
_STATE_HEADING = re.compile("state|status|switch|service|schalt")


def is_state(sheet: Sheet, column: int) -> bool:
    """Known by its heading, or else by a cell that says "open"."""
    if key_of(sheet.header[column]) in _YES_MEANS_OPEN | _YES_MEANS_CLOSED:
        return True
    says_open = any(key_of(cell) in _OPEN for cell in set(sheet.column(column)))
    return says_open or _open_of_pair(sheet, column) is not None


def open_rows(sheet: Sheet, column: int, findings: Findings) -> set[int]:
    words = list(map(key_of, sheet.column(column)))
    open_word = _open_of_pair(sheet, column)
    if set(words) == {"x", ""} and key_of(sheet.header[column]) in _YES_MEANS_CLOSED:
        open_word = ""  # The closed ones are ticked.
    if open_word is not None:
        return {row for row, word in enumerate(words) if word == open_word}
    return {row for row in range(len(words)) if _is_open(sheet, row, column, findings)}


def _open_of_pair(sheet: Sheet, column: int) -> str | None:
    if not _STATE_HEADING.search(key_of(sheet.header[column])):
        return None
    words = set(map(key_of, sheet.column(column)))
    return next((opened for closed, opened in _CLOSED_AND_OPEN if words - {""} == {closed, opened}), None)


def _is_open(sheet: Sheet, row: int, column: int, findings: Findings) -> bool:
    heading, cell = key_of(sheet.header[column]), sheet.rows[row][column]
    word = cell if cell.startswith("-") and key_of(cell) else key_of(cell)  # -1 is no yes.
    if word in _OPEN or heading not in _YES_MEANS_OPEN | _YES_MEANS_CLOSED:
        return word in _OPEN
    if word in _YES | _NO:
        return (word in _YES) == (heading in _YES_MEANS_OPEN)
    if word and word not in _CLOSED:
        findings.fault(sheet.place(row, column), f"{cell!r:.60} is not understood; write open or closed")
    return False
