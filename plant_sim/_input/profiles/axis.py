"""The rows of one series in order of time, on an axis that runs evenly through changes of the clock."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plant_sim._input.findings import Findings
from plant_sim._input.profiles.stamps import DAY_S, NO_YEAR, moment_of
from plant_sim._input.profiles.times import Floats, Times
from plant_sim._input.tables import zone_named

HOUR_S = 3600

_SUNDAY = 6
_SUMMER_ENDS = {10: range(25, 32), 11: range(1, 8), 4: range(1, 8)}  # Europe, North America, Australia.


@dataclass(slots=True)
class Axis:
    order: NDArray[np.intp]  # The rows, by time.
    seconds: Floats  # Rising. In UTC if `knows_utc`.
    offsets_s: Floats  # Added to `seconds`, they give the local clock.
    is_by_clock: bool
    is_dated: bool
    knows_utc: bool
    # Set when the files are aligned.
    start_s: float = 0  # Where the run starts.
    window_s: tuple[float, float] | None = None  # The days to play.

    @property
    def span_s(self) -> tuple[float, float]:
        return self.window_s or (float(self.seconds[0]), float(self.seconds[-1]))

    def offset_at(self, seconds: float) -> float:
        return float(self.offsets_s[max(int(self.seconds.searchsorted(seconds, side="right")) - 1, 0)])

    def spelled(self, seconds: float) -> str:
        if not self.is_by_clock:
            return f"{seconds:g} s"
        moment = moment_of(seconds + self.offset_at(seconds))
        date = "" if not self.is_dated else "%m-%d " if moment.year < NO_YEAR + 10 else "%Y-%m-%d "
        return moment.strftime(f"{date}%H:%M")


def axis_of(times: Times, lines: Sequence[int], zone: str | None, findings: Findings) -> Axis:
    """Raises with every fault."""
    if not (np.abs(times.clock_s) < (8e9 if times.is_dated else 1e9)).all() or (
        not times.is_by_clock and times.clock_s.min() < 0
    ):
        counted = "counts from the start of the run, so it lies between 0 and 1e9 s"
        findings.fault("time", "has a year that is centuries away" if times.is_dated else counted)
        findings.raise_if_any()
    knows_utc = times.is_dated and (times.offsets_s is not None or zone is not None)
    offsets_s = times.offsets_s if times.offsets_s is not None else _offsets_s(times, zone)
    seconds = times.clock_s - offsets_s
    order = np.argsort(seconds, kind="stable")
    seconds, offsets_s = seconds[order], offsets_s[order]
    for index in np.flatnonzero(np.diff(seconds) == 0):
        first, second = (lines[row] for row in order[index : index + 2])
        hint = ". If summer time ends here, give the zone" if times.is_dated and not knows_utc else ""
        findings.fault(f"line {second}", f"has the same time as line {first}{hint}")
    findings.raise_if_any()
    if times.marks_ends and len(seconds) > 1:
        seconds = seconds - interval_lengths_s(-seconds[::-1])[::-1]
    if zone and times.is_dated and times.offsets_s is not None:
        offsets_s = offsets_in(zone, seconds)
    return Axis(order, seconds, offsets_s, times.is_by_clock, times.is_dated, knows_utc)


def offsets_in(zone: str, utc_s: Floats) -> Floats:
    quarters, rows = np.unique(utc_s // 900, return_inverse=True)  # Clocks change only on a quarter-hour.
    local = zone_named(zone)
    moments = (
        moment_of(900 * quarter).replace(tzinfo=datetime.UTC).astimezone(local) for quarter in quarters
    )
    return np.array([_offset_s(moment) for moment in moments])[rows]


def usual_step_s(seconds: Floats) -> float:
    steps_s = np.sort(np.diff(seconds))
    return float(steps_s[(len(steps_s) - 1) // 2]) if len(steps_s) else 0


def interval_lengths_s(seconds: Floats) -> Floats:
    """How long each row lasts. A longer step is a gap, unless three equal ones show a coarser part."""
    steps_s = np.diff(seconds)
    is_coarse = np.zeros(len(steps_s), bool)
    for first in np.flatnonzero((steps_s[:-2] == steps_s[1:-1]) & (steps_s[1:-1] == steps_s[2:])):
        is_coarse[first : first + 3] = True
    usual_s = usual_step_s(seconds)
    lengths_s = np.where(is_coarse | (steps_s < 1.5 * usual_s), steps_s, usual_s)
    return np.append(lengths_s, lengths_s[-1])


def _offset_s(moment: datetime.datetime) -> float:
    return (moment.utcoffset() or datetime.timedelta()).total_seconds()


def _offsets_s(times: Times, zone: str | None) -> Floats:
    """For stamps without one. In an hour that the clock repeats, the rows' order tells which is later."""
    if not times.is_dated:
        return np.zeros(len(times.clock_s))
    step = -1 if times.clock_s[0] > times.clock_s[-1] else 1  # Some portals put the newest row first.
    clock_s = times.clock_s[::step]
    is_repeat = np.append(False, clock_s[1:] <= np.maximum.accumulate(clock_s)[:-1])
    repeats = np.flatnonzero(is_repeat)
    if zone:
        local = zone_named(zone)
        quarters = list(zip((clock_s // 900).tolist(), is_repeat.tolist(), strict=True))
        known = {
            key: _offset_s(moment_of(900 * key[0]).replace(tzinfo=local, fold=key[1])) for key in {*quarters}
        }
        return np.array([known[key] for key in quarters])[::step]
    offsets_s = np.zeros(len(clock_s))
    if all(_may_repeat(clock_s[row]) for row in repeats):
        for day in np.unique(clock_s[repeats] // DAY_S):
            night = repeats[clock_s[repeats] // DAY_S == day]
            offsets_s[night] -= HOUR_S
            offsets_s[night[-1] + 1 :] -= HOUR_S
    return offsets_s[::step]


def _may_repeat(clock_s: float) -> bool:
    moment = moment_of(clock_s)
    is_the_day = moment.weekday() == _SUNDAY and moment.day in _SUMMER_ENDS.get(moment.month, ())
    return is_the_day and HOUR_S <= clock_s % DAY_S <= 4 * HOUR_S
