"""From energy to mean power: the amounts of intervals, or a meter's readings."""

import re

import numpy as np
from numpy.typing import NDArray

from plant_sim._input.profiles.axis import HOUR_S, interval_lengths_s
from plant_sim._input.profiles.times import Floats

_METER_WORDS = re.compile(
    r"(?i)reading|counter|cumul|lifetime|total(?!_act)|today|daily|stand\b|gesamt|index|[12]\.8\.\d"
)
_RESET_SHARE = 0.1  # A counter that falls below this share of its reading has started again.
_JITTER_SHARE = 1e-3
_ROWS_FOR_CERTAINTY = 24
_OVERLOAD = 1.25
_ABSURD_OVERLOAD = 5
_ABSURD_LOAD_KW = 2000


def is_a_meter(heading: str, seconds: Floats, kwh: Floats, size_kw: float | None) -> tuple[bool, bool]:
    """Whether these are readings that add up, and whether that is beyond doubt."""
    known = kwh[~np.isnan(kwh)]
    steps, before = np.diff(known), known[:-1]
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if len(known) < 2 or known.min() < 0:
        return False, True
    as_intervals_kw = float(np.nanmax(kwh / interval_lengths_s(seconds))) * HOUR_S
    # Even a meter falls now and then: it is exchanged, rolls over, or begins a day while its logger is off.
    falls_rarely = (falls == 1 and rises > 2) or 0 < 10 * falls <= rises
    if falls_rarely:
        is_gradual = np.median(known) > 10 * np.median(steps[steps > 0])
        if is_gradual and as_intervals_kw > (_ABSURD_OVERLOAD * size_kw if size_kw else _ABSURD_LOAD_KW):
            return True, True
    is_fall = steps < -_JITTER_SHARE * np.abs(before)
    is_named = bool(_METER_WORDS.search(heading))
    if (known[1:] > _RESET_SHARE * before)[is_fall].any() or falls * (1 if is_named else 4) > rises:
        return False, True
    is_too_much = as_intervals_kw > _OVERLOAD * size_kw if size_kw else None
    if not rises:
        return bool(is_named and is_too_much is not False), not is_named or not known.any()
    is_far_from_zero = known[0] > 50 * steps.max()
    is_long = len(known) >= _ROWS_FOR_CERTAINTY and seconds[-1] - seconds[0] > 12 * HOUR_S
    if is_long or (is_too_much is not False and (is_named or is_far_from_zero)):
        return True, True
    # A morning's intervals only rise, too.
    return is_named or (len(known) >= 8 if is_too_much is None else is_too_much), False


def power_of_intervals(seconds: Floats, kwh: Floats) -> Floats:
    return kwh * HOUR_S / interval_lengths_s(seconds)


def power_of_meter(seconds: Floats, kwh: Floats) -> Floats:
    """Each row's power lasts until the next reading."""
    rows = np.flatnonzero(~np.isnan(kwh))
    # A meter that is offline may read zero, and then go on where it was.
    rows = rows[(kwh[rows] > 0) | ~_resumes(kwh[rows])]
    if len(rows) < 2:
        return np.full(len(kwh), np.nan)
    rows = rows[~_is_dip(kwh[rows])]
    steps, later = np.diff(kwh[rows]), kwh[rows[1:]]
    steps = np.where(later <= _RESET_SHARE * kwh[rows[:-1]], later, np.maximum(steps, 0))
    kw = steps * HOUR_S / np.diff(seconds[rows])
    by_row: Floats = kw[(rows.searchsorted(np.arange(len(kwh)), side="right") - 1).clip(0, len(kw) - 1)]
    return by_row


def _is_dip(kwh: Floats) -> NDArray[np.bool_]:
    """A single reading that is too low. The way back up from it is no energy."""
    before, middle, after = kwh[:-2], kwh[1:-1], kwh[2:]
    return np.pad((_RESET_SHARE * before < middle) & (middle < before) & (before <= after), 1)


def _resumes(kwh: Floats) -> NDArray[np.bool_]:
    """For each row, whether the next reading above zero carries on from the last one, or is far from zero."""
    rows = np.flatnonzero(kwh > 0)
    if len(rows) < 2:
        return np.zeros(len(kwh), bool)
    after = rows.searchsorted(np.arange(len(kwh)))
    last, following = kwh[rows[(after - 1).clip(0)]], kwh[rows[after.clip(max=len(rows) - 1)]]
    is_leading = kwh[rows[0]] > 50 * np.diff(kwh[rows]).max()
    carries_on = (following >= last) & (after < len(rows))
    return np.array(np.where(after == 0, is_leading, carries_on), dtype=np.bool_)
