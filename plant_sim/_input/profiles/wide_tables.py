"""Tables with times for headings: a row for each day from grid operators, or for each sensor."""

from collections.abc import Sequence
from itertools import pairwise

from plant_sim._input.profiles.stamps import DAY_S, stamp_of
from plant_sim._input.sheets.sheet import Sheet, is_sum

_INTERVALS_MIN = 12


def by_interval(sheet: Sheet) -> Sheet:
    """With a row for each interval, stamped with its start. Any other table comes back as it is."""
    if not (times := dates_in(sheet.header) or _clocks_in(sheet.header)):
        return sheet
    kept = [
        column
        for column, heading in enumerate(sheet.header)
        if heading and column not in times and not is_sum([heading])
    ]
    long = Sheet([*(sheet.header[column] for column in kept), "time", "value"], [], [], sheet.delimiter)
    for line, cells in zip(sheet.lines, sheet.rows, strict=True):
        long.rows.extend(
            [*(cells[other] for other in kept), time, cells[column]] for column, time in times.items()
        )
        long.lines.extend([line] * len(times))
    return long


def dates_in(header: Sequence[str]) -> dict[int, str]:
    """The headings with date and time, if they are most of the row."""
    dated = {
        column: cell
        for column, cell in enumerate(header)
        if ":" in cell and (stamp := stamp_of(cell)) and stamp.days
    }
    return dated if 2 * len(dated) >= len(header) > 4 else {}


def _clocks_in(header: Sequence[str]) -> dict[int, str]:
    stamps = {column: stamp_of(heading.split("-")[0]) for column, heading in enumerate(header)}
    clocks_s = {column: stamp.clock_s for column, stamp in stamps.items() if stamp and not stamp.days}
    if len(clocks_s) < _INTERVALS_MIN:
        return {}
    steps_s = {(later_s - earlier_s) % DAY_S for earlier_s, later_s in pairwise(clocks_s.values())}
    # Headings that run from 00:30 to midnight are the intervals' ends.
    ends_at_midnight = list(clocks_s.values())[-1] % DAY_S == 0
    length_s = min(steps_s) if ends_at_midnight else 0
    return {
        column: "{:02}:{:02}".format(*divmod(int((clock_s - length_s) % DAY_S // 60), 60))
        for column, clock_s in clocks_s.items()
    }
