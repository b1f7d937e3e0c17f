"""What the plateaus of a step test prove. Each judge raises `RunError` rather than guess."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, stdev
from typing import NamedTuple

from edge_agent._base import RunError

_STANDARD_ERRORS_MIN = 8  # Noise alone then passes in under one test of a hundred.
_FOLLOWED_SHARE_MIN = 0.5
_LIMIT_MISS_MAX = 0.2  # Of what the limit was to take away.


class Plateau(NamedTuple):
    """Means over the second half of one step, of the quantity that is stepped: kvar or kW."""

    asked: float
    measured: float
    v_pu: float
    metered: float | None = None


class Verdict(NamedTuple):
    """Factors on the signs that the test ran with: -1 where one is wrong."""

    setpoint_sign: int
    measured_sign: int
    pu_per_kvar: float


def judge_vars(plateaus: Sequence[Plateau]) -> Verdict:
    """Injected vars raise the voltage, which shows the sign that injects."""
    followed = fmean((b.measured - a.measured) / (b.asked - a.asked) for a, b in pairwise(plateaus))
    if not _FOLLOWED_SHARE_MIN <= abs(followed) <= 1 / _FOLLOWED_SHARE_MIN:
        raise RunError(
            f"the measured vars made {abs(followed):.0%} of each step. Check that the inverter allows remote "
            "control, try a longer --hold, and see `reenable` (SunSpec) or `scale` (MQTT)."
        )
    slope = _slope([(plateau.asked, plateau.v_pu) for plateau in plateaus])
    if slope is None:
        raise RunError(
            "the vars followed, but the voltage's answer was lost in its noise, so the sign is not known. "
            "Try a larger --kvar, a longer --hold or a calmer hour."
        )
    setpoint_sign = 1 if slope > 0 else -1
    return Verdict(setpoint_sign, setpoint_sign if followed > 0 else -setpoint_sign, abs(slope / followed))


def judge_limit(plateaus: Sequence[Plateau]) -> float:
    """The plateaus are limited and free in turn, and a free one asks for the power before the test.

    Returns the mean power under the limit. A cloud could pass for one step, but not for all.
    """
    limited, free = plateaus[::2], plateaus[1::2]
    limit_kw, held_kw = limited[0].asked, fmean(plateau.measured for plateau in limited)
    margin_kw = _LIMIT_MISS_MAX * (free[0].asked - limit_kw)
    told = f"under a limit of {limit_kw:.2f} kW the inverter gave"
    if (most_kw := max(plateau.measured for plateau in limited)) > limit_kw + margin_kw:
        raise RunError(
            f"{told} up to {most_kw:.2f} kW. Check that it allows remote control, try a longer --hold, "
            "and see `rated_kw`, and `reenable` (SunSpec) or `limit.unit` (MQTT)."
        )
    if min(plateau.measured for plateau in free) < limit_kw + 2 * margin_kw:
        raise RunError(
            "the power did not come back each time the limit was lifted. If no cloud came, the inverter is "
            "slow to recover, or keeps the limit: see that it gives full power, and try a longer --hold."
        )
    if held_kw < limit_kw - margin_kw:
        raise RunError(
            f"{told} only {held_kw:.2f} kW, so its 100 % is less than was thought: see `rated_kw`."
        )
    return held_kw


def judge_meter(plateaus: Sequence[Plateau], quantity: str) -> int:
    """1 if the meter moved as the inverter did, and -1 if against it."""
    share = _slope([(plateau.measured, plateau.metered or 0) for plateau in plateaus])
    if share is None or abs(share) < _FOLLOWED_SHARE_MIN:
        raise RunError(
            f"the meter's {quantity} did not clearly move with the inverter's, so its sign is not known. "
            "The inverter must feed through this meter; try a larger one, or a calmer hour."
        )
    return 1 if share > 0 else -1


def _slope(points: Sequence[tuple[float, float]]) -> float | None:
    """Of an answer to a cause that is low and high in turn. None unless it stands out from its noise."""
    slopes = [
        (y_after - y) / (x_after - x) for (x, y), (x_after, y_after) in pairwise(points) if x_after != x
    ]
    if len(slopes) < len(points) - 1:
        return None
    # Each plateau against both its neighbours: a steady drift adds to one slope what it takes from the next.
    slopes = [fmean(pair) for pair in pairwise(slopes)]
    slope = fmean(slopes)
    agreed = all(each * slope > 0 for each in slopes)
    is_clear = abs(slope) >= _STANDARD_ERRORS_MIN * stdev(slopes) / math.sqrt(len(slopes) / 2)
    return slope if agreed and is_clear else None
