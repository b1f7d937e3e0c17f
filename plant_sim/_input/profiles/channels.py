"""Long tables, where a column says which sensor, register or inverter each row belongs to."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from plant_sim._input.profiles.times import Times
from plant_sim._input.sheets.numbers import is_number
from plant_sim._input.sheets.sheet import Sheet, key_of

_HEADING = re.compile(
    r"(entity|statistic|sensor|channel|register|device|obis|direction|richtung)(_(id|name|code))?"
)
_NUMBERED_HEADING = re.compile(r"(.*_)?(id|no|number|serial|sn|meter|inverter|house|customer|phase|ean|nmi)")
_TARIFF = re.compile(r"(?i)\s+(dag|nacht|day|night|jour|nuit)$")  # One meter's registers take turns.


def channels_of(sheet: Sheet, columns: Sequence[int], times: Times) -> tuple[list[int], dict[str, list[int]]]:
    """The columns that name channels, and each channel's rows. A plain table is one unnamed channel."""
    moments = (times.clock_s if times.offsets_s is None else times.clock_s - times.offsets_s).tolist()
    repeats = len(moments) - len(set(moments))
    naming: list[int] = []
    keys = [""] * len(moments)
    for column in sorted(columns, key=lambda column: not _HEADING.fullmatch(key_of(sheet.header[column]))):
        heading, first = key_of(sheet.header[column]), sheet.rows[0][column]
        if is_number(first) and not (
            repeats and (_HEADING.fullmatch(heading) or _NUMBERED_HEADING.fullmatch(heading))
        ):
            continue
        is_named = bool(first and _HEADING.fullmatch(heading)) and not naming
        # A repeated hour at the end of summer time is too few rows to be a second channel.
        if not (is_named or (first and 4 * repeats >= len(moments))):
            continue
        names = [
            f"{key} {_TARIFF.sub('', cell)}".strip()
            for key, cell in zip(keys, sheet.column(column), strict=True)
        ]
        left = len(moments) - len(set(zip(moments, names, strict=True)))
        changes = sum(one != other for one, other in pairwise(names))
        takes_over = not repeats and 0 < changes < len(set(names)) and moments == sorted(moments)
        if takes_over and not heading.endswith("_id"):  # One series, from a sensor and then its successor.
            continue
        if is_named or (left < repeats and len(set(names)) <= 2 * max(Counter(moments).values())):
            naming.append(column)
            keys, repeats = names, left
    rows: dict[str, list[int]] = {}
    for row, key in enumerate(keys):
        rows.setdefault(key, []).append(row)
    return naming, rows
