"""The last word on every set-point. It knows nothing of the controllers."""

from math import isfinite, sqrt

from edge_agent._core.effects import Apply
from edge_agent._core.limits import Limits
from edge_agent._core.reading import Reading
from edge_agent._core.setpoint import Capability, Setpoint

HOLD_PERIODS = 3


def capability(limits: Limits, reading: Reading) -> Capability:
    """What the configuration, the rating and the device allow now."""
    # Without the measured power nothing shows that a limit binds, so it would never be lifted.
    may_curtail = limits.curtail and reading.takes_limit and reading.knows_p
    low, high = limits.q_min_kvar, limits.q_max_kvar
    if limits.rating_kva is not None:
        # Vars get what the rating leaves beside the watts that may not be given up. The floor's room is kept
        # even under a cloud, or an inverter that puts vars first could not climb back to it.
        kept_kw = max(limits.floor_kw, -reading.p_kw) if may_curtail else reading.p_kw
        headroom = sqrt(max(0.0, limits.rating_kva**2 - kept_kw**2))
        low, high = max(low, -headroom), min(high, headroom)
    if reading.q_min_kvar is not None:
        low = min(0.0, max(low, reading.q_min_kvar))
    if reading.q_max_kvar is not None:
        high = max(0.0, min(high, reading.q_max_kvar))
    return Capability(low, high, limits.floor_kw if may_curtail else None, limits.size_kw)


def guard(request: Setpoint, limits: Limits, reading: Reading, period_s: float) -> Apply:
    """Make any request finite, within the present capability, and expiring."""
    low, high, limit_min_kw, peak_kw = capability(limits, reading)
    q_kvar = max(low, min(request.q_kvar, high)) if isfinite(request.q_kvar) else 0.0
    limit_kw = None
    if limit_min_kw is not None and request.limit_kw is not None and isfinite(request.limit_kw):
        limit_kw = max(limit_min_kw, min(request.limit_kw, peak_kw))
    return Apply(q_kvar, HOLD_PERIODS * period_s, limit_kw)
