"""Lays the files of a scenario side by side: in one zone, on the days asked for, from one start."""

import datetime
from collections.abc import Sequence

import numpy as np

from plant_sim._input.findings import Findings, some
from plant_sim._input.profiles.axis import Axis, offsets_in
from plant_sim._input.profiles.profile_file import ProfileFile
from plant_sim._input.profiles.stamps import DAY_S, day_number, moment_of
from plant_sim._input.tables import ProfileTable


def align(files: Sequence[ProfileFile], findings: Findings, *, from_midnight: bool) -> None:
    """Sets each axis's start and window. The run starts with the earliest row, unless `from_midnight`."""
    for file in files:
        if file.table.day and not file.axes[0].is_dated:
            file.findings.fault("day", "cannot be picked, as the rows have no dates")
        elif file.table.days and not any(other.table.day for other in files):
            file.findings.fault("days", "needs `day`, the first of them")
    files = [file for file in files if file.axes[0].is_by_clock]
    _share_a_zone(files, findings)
    choice = next((file.table for file in files if file.table.day), None)
    for file in files:
        if choice and file.axes[0].is_dated:
            _pick_days(file, file.table if file.table.day else choice)

    # Files that overlap keep their dates. Any other is from another day or year, and goes by the time of day.
    midnight_s, end_s = 0.0, -np.inf
    for file in sorted(files, key=_local_span_s):
        first_s, last_s = _local_span_s(file)
        if first_s >= end_s or not file.axes[0].is_dated:
            midnight_s = first_s // DAY_S * DAY_S if file.axes[0].is_dated else 0
        end_s = max(end_s, last_s) if file.axes[0].is_dated else -np.inf
        for axis in file.axes:
            axis.start_s = midnight_s - axis.offset_at(axis.span_s[0])
    axes = [axis for file in files for axis in file.axes]
    earliest_s = min((axis.span_s[0] - axis.start_s for axis in axes), default=0)
    for axis in axes:
        axis.start_s += min(earliest_s, 0) if from_midnight else earliest_s


def _local_span_s(file: ProfileFile) -> tuple[float, float]:
    ends_s = [end_s + axis.offset_at(end_s) for axis in file.axes for end_s in axis.span_s]
    return min(ends_s), max(ends_s)


def _is_in_utc(file: ProfileFile) -> bool:
    return all(axis.knows_utc and not axis.offsets_s.any() for axis in file.axes)


def _share_a_zone(files: Sequence[ProfileFile], findings: Findings) -> None:
    """Local time is that of a stated zone, or else of the first file with an offset."""
    zone = next((file.table.zone for file in files if file.table.zone not in (None, "UTC")), None)
    local = next((file.axes[0] for file in files if file.axes[0].knows_utc and not _is_in_utc(file)), None)
    in_utc = [file.findings.source for file in files if _is_in_utc(file)]
    unknown = [file.findings.source for file in files if not (file.axes[0].knows_utc or file.table.zone)]
    if in_utc and unknown and not (zone or local):
        findings.warnings.append(
            f"The times of {some(in_utc)} are in UTC, and those of {some(unknown)} are taken to be so too. "
            'If they are local, give their zone beside `file`, such as zone = "Europe/Berlin".'
        )
    for file in files:
        for axis in file.axes if file.axes[0].knows_utc else ():
            # A winter's load beside a summer's sun stays on its own clock.
            if not (_is_in_utc(file) or (local and _overlap(axis, local))):
                continue
            if zone:
                axis.offsets_s = offsets_in(zone, axis.seconds)
            elif local:
                axis.offsets_s = local.offsets_s[
                    np.maximum(local.seconds.searchsorted(axis.seconds, "right") - 1, 0)
                ]


def _overlap(one: Axis, other: Axis) -> bool:
    return bool(one.seconds[0] <= other.seconds[-1] and other.seconds[0] <= one.seconds[-1])


def _pick_days(file: ProfileFile, choice: ProfileTable) -> None:
    """A file of another year gives the same day of its own."""
    assert choice.day is not None
    first_s, last_s = _local_span_s(file)
    for year in (choice.day.year, *range(moment_of(first_s).year, moment_of(last_s).year + 1)):
        try:
            midnight_s = DAY_S * day_number(datetime.date(year, choice.day.month, choice.day.day))
        except ValueError:
            continue
        if _has_day(file, midnight_s):
            for axis in file.axes:
                ends_s = np.array(
                    [midnight_s, midnight_s + (file.table.days or choice.days or 1) * DAY_S], float
                )
                ends_s -= [axis.offset_at(end_s - axis.offset_at(end_s)) for end_s in ends_s]
                low_s, high_s = ends_s.clip(axis.seconds[0], axis.seconds[-1]).tolist()
                axis.window_s = low_s, high_s
            return
    if choice is file.table or last_s - first_s > DAY_S:  # A single day's file goes with any day.
        axis = file.axes[0]
        file.findings.fault(
            "day",
            f"{choice.day:%d %B} is not in this file, which runs from {axis.spelled(axis.seconds[0])} to "
            f"{axis.spelled(axis.seconds[-1])}. Give a day of its own beside `file`",
        )


def _has_day(file: ProfileFile, midnight_s: float) -> bool:
    return any(((axis.seconds + axis.offsets_s) // DAY_S * DAY_S == midnight_s).any() for axis in file.axes)
