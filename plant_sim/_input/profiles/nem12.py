"""Australia's NEM12 meter files, as a table with a row for each channel and interval."""

import re

from plant_sim._input.findings import Findings
from plant_sim._input.profiles.layout import ROWS_MAX, Layout
from plant_sim._input.sheets.sheet import Row, rows_of, sheet_of

_HEADER = ["time", "channel", "value", "unit"]
_MARKET_TIME = "+10:00"  # All year, in every state.
_DAY_MIN = 1440


def is_nem12(text: str) -> bool:
    """Some networks leave out the first record."""
    return bool(re.match(r'\s*("?100"?,"?NEM12|200,[^\n]*\n300,\d{8},)', text))


def nem12_layout(text: str, findings: Findings) -> Layout:
    """A channel goes by its suffix, E1 for import or B1 for export, after its NMI if there are several."""
    records = list(rows_of(text, ",", findings))
    has_several = len({tuple(cells[1:2]) for _, cells in records if cells[0] == "200"}) > 1
    rows: list[Row] = []
    channel, unit, length_min = "", "", 0
    for line, cells in records:
        if cells[0] == "200" and len(cells) > 8 and cells[8] in ("1", "5", "10", "15", "30", "60"):
            channel = f"{cells[1]} {cells[4]}" if has_several else cells[4]
            unit, length_min = cells[7], int(cells[8])
        elif cells[0] == "200":
            findings.fault(f"line {line}", "needs the interval's length in minutes as its ninth cell")
            findings.raise_if_any()
        elif cells[0] == "300":
            count = _DAY_MIN // length_min if length_min else 0
            values, quality = cells[2 : 2 + count], "".join(cells[2 + count : 3 + count])
            if not count or len(values) < count or quality[:1].isdigit():
                findings.fault(
                    f"line {line}", "does not have the intervals that a 200 record above it states"
                )
                continue
            for index, value in enumerate(values):
                hour, minute = divmod(index * length_min, 60)
                stamp = f"{cells[1]}T{hour:02}:{minute:02}{_MARKET_TIME}"
                rows.append((line, [stamp, channel, "" if quality == "N" else value, unit]))  # N is no data.
    findings.raise_if_any()
    return Layout(sheet_of(_HEADER, rows, ",", findings, ROWS_MAX), [])
