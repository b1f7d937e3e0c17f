"""The columns of a cable table that say whether a cable carries current."""

from plant_sim._input.findings import Findings
from plant_sim._input.sheets.sheet import Sheet, key_of

_YES_MEANS_OPEN = {"open", "is_open", "opened", "normally_open", "open_point", "nop", "offen"}
_YES_MEANS_OPEN |= {"out_of_service", "disabled", "disconnected", "inactive"}
_YES_MEANS_CLOSED = {"closed", "is_closed", "normally_closed", "in_service", "inservice", "geschlossen"}
_YES_MEANS_CLOSED |= {"enabled", "active", "connected", "energized", "energised", "in_betrieb"}
_YES_MEANS_CLOSED |= {"status", "br_status", "from_status", "to_status", "switch_state", "switch_status"}
_YES = {"1", "1_0", "true", "t", "yes", "y", "x", "wahr", "ja", "vrai", "oui"}
_NO = {"0", "0_0", "false", "f", "no", "n", "falsch", "nein", "faux", "non"}
_OPEN = {"open", "opened", "off", "offen", "normally_open", "out_of_service", "disconnected", "disabled"}
_CLOSED = {"closed", "on", "geschlossen", "normally_closed", "in_service", "connected", "enabled", "active"}


def is_state(sheet: Sheet, column: int) -> bool:
    """Known by its heading, or else by a cell that says "open"."""
    if key_of(sheet.header[column]) in _YES_MEANS_OPEN | _YES_MEANS_CLOSED:
        return True
    return any(key_of(cell) in _OPEN for cell in set(sheet.column(column)))


def is_open(sheet: Sheet, row: int, column: int, findings: Findings) -> bool:
    heading, cell = key_of(sheet.header[column]), sheet.rows[row][column]
    word = key_of(cell)
    if word in _OPEN or heading not in _YES_MEANS_OPEN | _YES_MEANS_CLOSED:
        return word in _OPEN
    if word in _YES | _NO:
        return (word in _YES) == (heading in _YES_MEANS_OPEN)
    if word and word not in _CLOSED:
        findings.fault(sheet.place(row, column), f"{cell!r:.60} is not understood; write open or closed")
    return False
