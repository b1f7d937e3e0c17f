"""The last word on every set-point. It knows nothing of the controllers."""

from math import isfinite, sqrt

from edge_agent._core.effects import Apply
from edge_agent._core.limits import Limits
from edge_agent._core.reading import Reading

HOLD_PERIODS = 3


def capability_kvar(limits: Limits, reading: Reading) -> tuple[float, float]:
    """The reactive range that the configuration, the rating and the device allow now. It holds zero."""
    low, high = limits.q_min_kvar, limits.q_max_kvar
    if limits.rating_kva is not None:
        headroom = sqrt(max(0.0, limits.rating_kva**2 - reading.p_kw**2))
        low, high = max(low, -headroom), min(high, headroom)
    if reading.q_min_kvar is not None:
        low = min(0.0, max(low, reading.q_min_kvar))
    if reading.q_max_kvar is not None:
        high = max(0.0, min(high, reading.q_max_kvar))
    return low, high


def guard(request_kvar: float, limits: Limits, reading: Reading, period_s: float) -> Apply:
    """Make any request finite, within the present capability, and expiring."""
    low, high = capability_kvar(limits, reading)
    q_kvar = max(low, min(request_kvar, high)) if isfinite(request_kvar) else 0.0
    return Apply(q_kvar, HOLD_PERIODS * period_s)
