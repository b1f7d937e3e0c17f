"""Blank cells and missing rows: they are bridged or set to zero, and never in silence."""

import numpy as np
from numpy.typing import NDArray

from plant_sim._input.profiles.axis import HOUR_S, Axis, interval_lengths_s, usual_step_s
from plant_sim._input.profiles.times import Floats

_GAP_S_MIN = HOUR_S / 2  # Loggers that write only changes pause for minutes.


def bridged(seconds: Floats, values: Floats, *, hold: bool) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    if hold:
        held: Floats = values[known[(known.searchsorted(np.arange(len(values)), side="right") - 1).clip(0)]]
        return held
    return np.interp(seconds, seconds[known], values[known])


def zeroed(seconds: Floats, values: Floats) -> tuple[Floats, Floats]:
    """With zeros in the blanks, and rows of zero at both ends of each gap."""
    rows, step_s = _rows_before_gaps(seconds), usual_step_s(seconds)
    added_s = np.concatenate([seconds[rows] + step_s, seconds[rows + 1] - step_s])
    all_s, order = np.unique(np.concatenate([seconds, added_s]), return_index=True)
    return all_s, np.concatenate([np.nan_to_num(values), np.zeros(len(added_s))])[order]


def with_rests(seconds: Floats, values: Floats) -> tuple[Floats, Floats]:
    """In a log of changes, a zero lasts until just before the next row."""
    rows = _rows_before_gaps(seconds)
    rows = rows[values[rows] == 0] + 1
    return np.insert(seconds, rows, seconds[rows] - usual_step_s(seconds)), np.insert(values, rows, 0)


def what_is_missing(axis: Axis, values: Floats, *, rests_at_zero: bool) -> list[str]:
    """Within the days that are played. A gap between two zeros, such as a night, does no harm."""
    seconds, (first_s, last_s), found = axis.seconds, axis.span_s, []
    blanks_s = seconds[np.isnan(values) & (seconds >= first_s) & (seconds <= last_s)]
    if len(blanks_s):
        found.append(f"no value in {len(blanks_s):,} of its rows, first at {axis.spelled(blanks_s[0])}")
    gaps = [
        (seconds[row + 1] - seconds[row], row)
        for row in (_rows_before_gaps(seconds).tolist() if axis.is_dated else ())
        if seconds[row] < last_s and seconds[row + 1] > first_s and np.nan_to_num(values[row : row + 2]).any()
        if not (rests_at_zero and values[row] == 0)
    ]
    if gaps:
        length_s, row = max(gaps)
        found.append(
            f"a gap of {length_s / HOUR_S:.3g} h "
            f"from {axis.spelled(seconds[row])} to {axis.spelled(seconds[row + 1])}"
            + (f", the longest of {len(gaps):,}" if len(gaps) > 1 else "")
        )
    return found


def _rows_before_gaps(seconds: Floats) -> NDArray[np.intp]:
    steps_s, usual_s = np.diff(seconds), usual_step_s(seconds)
    if not len(steps_s):
        return np.zeros(0, int)
    # Nights that a logger leaves out are all alike, so only steps of up to an hour count as a coarser part.
    is_coarse = (interval_lengths_s(seconds)[:-1] == steps_s) & (steps_s <= HOUR_S)
    return np.flatnonzero((steps_s > max(2.5 * usual_s, _GAP_S_MIN)) & ~is_coarse)
