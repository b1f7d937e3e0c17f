"""Tables with a row for each day and a column for each interval, as grid operators send them."""

from itertools import pairwise

from plant_sim._input.profiles.stamps import DAY_S, stamp_of
from plant_sim._input.sheets.sheet import Sheet, is_sum

_INTERVALS_MIN = 12


def by_interval(sheet: Sheet) -> Sheet:
    """With a row for each interval, stamped with its start. Any other table comes back as it is."""
    stamps = {column: stamp_of(heading.split("-")[0]) for column, heading in enumerate(sheet.header)}
    clocks_s = {column: stamp.clock_s for column, stamp in stamps.items() if stamp and not stamp.days}
    if len(clocks_s) < _INTERVALS_MIN:
        return sheet
    steps_s = {(later_s - earlier_s) % DAY_S for earlier_s, later_s in pairwise(clocks_s.values())}
    # Headings that run from 00:30 to midnight are the intervals' ends.
    ends_at_midnight = list(clocks_s.values())[-1] % DAY_S == 0
    length_s = min(steps_s) if ends_at_midnight else 0
    clocks = {
        column: "{:02}:{:02}".format(*divmod(int((clock_s - length_s) % DAY_S // 60), 60))
        for column, clock_s in clocks_s.items()
    }
    kept = [
        column
        for column, heading in enumerate(sheet.header)
        if heading and column not in clocks and not is_sum([heading])
    ]
    long = Sheet([*(sheet.header[column] for column in kept), "time", "value"], [], [], sheet.delimiter)
    for line, cells in zip(sheet.lines, sheet.rows, strict=True):
        long.rows.extend(
            [*(cells[other] for other in kept), clock, cells[column]] for column, clock in clocks.items()
        )
        long.lines.extend([line] * len(clocks))
    return long
