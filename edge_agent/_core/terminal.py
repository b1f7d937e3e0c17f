"""The agent's view of its own inverter: which readings to trust, and what was last asked of it."""

from collections import deque
from math import inf

from edge_agent._core.effects import Apply
from edge_agent._core.following import Following
from edge_agent._core.guard import HOLD_PERIODS, capability, guard
from edge_agent._core.limits import POWER_MAX, Limits
from edge_agent._core.obedience import Obedience
from edge_agent._core.reading import Reading
from edge_agent._core.setpoint import Capability, Setpoint, is_limited

READINGS_KEPT = 16
_FRESH = 1.5  # In periods, so that a device that reports once a period may be a little late.
_PLAUSIBLE_MIN_PU, _PLAUSIBLE_MAX_PU = 0.5, 1.5  # Protection has long tripped outside this.
_RAMP_PER_PERIOD = 0.125  # Of the range: four periods from nothing to one limit.


class Terminal:
    def __init__(self, limits: Limits, period_s: float) -> None:
        self.limits = limits
        self.span_kvar = limits.q_max_kvar - limits.q_min_kvar
        self.following = Following(self.span_kvar)
        self.obedience = Obedience(limits.size_kw)
        self.history: deque[tuple[float, Reading]] = deque(maxlen=READINGS_KEPT)
        self.implausible = False  # Whether the newest reading was thrown away.
        self.asleep_since_s: float | None = None
        self.requested = Setpoint()  # The last request, after the guard and the ramp.
        self.setpoint = Setpoint()  # What the inverter was told, which makes up for its offset.
        self.applied_s = -inf
        self._period_s = period_s
        size_kva = max(self.span_kvar, limits.rating_kva or 0, limits.size_kw)
        self._q_plausible_kvar = 10 + 3 * size_kva if size_kva else POWER_MAX  # A meter has no size.
        is_sized = limits.rating_kva or limits.curtail
        self._p_plausible_kw = self._q_plausible_kvar if is_sized else POWER_MAX
        self._ramping = False
        self._judge_after_s = inf
        self._obey_after_s = -inf

    def take(self, reading: Reading, now_s: float) -> None:
        self.implausible = not self._is_plausible(reading)
        if not self.implausible:
            self.history.append((now_s, reading))

    def latest(self, now_s: float) -> Reading | None:
        """The newest reading, unless it is stale."""
        if self.history and now_s - self.history[-1][0] <= _FRESH * self._period_s:
            return self.history[-1][1]
        return None

    def usable(self, now_s: float) -> Reading | None:
        """The newest reading, if it is fresh and the inverter takes set-points."""
        reading = self.latest(now_s)
        return reading if reading and reading.enabled else None

    def capability(self, reading: Reading) -> Capability:
        """What a controller may plan with."""
        if self.obedience.ignores_limit:
            reading = reading._replace(takes_limit=False)
        low, high, limit_min_kw, peak_kw = capability(self.limits, reading)
        return Capability(*self.following.narrow(low, high), limit_min_kw, peak_kw)

    def limited_share(self, now_s: float) -> float | None:
        """How far under its peak the limit lies, while the inverter's power reaches up to it."""
        reading, limit_kw, peak_kw = self.latest(now_s), self.setpoint.limit_kw, self.limits.size_kw
        if reading is None or limit_kw is None or limit_kw >= peak_kw:
            return None
        return 1 - limit_kw / peak_kw if is_limited(reading.p_kw, limit_kw, peak_kw) else None

    def start_ramp(self) -> None:
        """Limit the rate of change until the set-point has caught up with the requests."""
        self._ramping = True

    def apply(self, request: Setpoint, reading: Reading, now_s: float) -> Apply:
        if now_s >= self._judge_after_s:
            self.following.judge(self.setpoint.q_kvar, reading.q_kvar)
            self._judge_after_s = inf
        if now_s >= self._obey_after_s:
            self.obedience.judge(self.setpoint.limit_kw, reading.p_kw)
            self._obey_after_s = now_s + self._period_s / 2
        if self.obedience.ignores_limit:  # Only a limit that stays can show that it is heeded again.
            request = Setpoint(request.q_kvar, self.setpoint.limit_kw)
        effect = guard(request, self.limits, reading, self._period_s)
        q_kvar = self._ramp(effect.q_kvar, now_s) if self._ramping else effect.q_kvar
        self.requested = Setpoint(q_kvar, effect.limit_kw)
        if (trimmed_kvar := self.following.setpoint_for(q_kvar)) != effect.q_kvar:
            effect = guard(Setpoint(trimmed_kvar, effect.limit_kw), self.limits, reading, self._period_s)
        if effect.q_kvar != self.setpoint.q_kvar or self._judge_after_s == inf:
            self._judge_after_s = now_s + self._period_s / 2
        self.setpoint, self.applied_s = effect.setpoint, now_s
        return effect

    def expire(self, now_s: float) -> bool:
        """Call while nothing is applied. True, once, when the inverter has dropped its set-point."""
        self._judge_after_s = inf
        if not HOLD_PERIODS * self._period_s <= now_s - self.applied_s < inf:
            return False
        self.requested = self.setpoint = Setpoint()
        self.applied_s, self._ramping = -inf, False
        return True

    def _ramp(self, q_kvar: float, now_s: float) -> float:
        stride_kvar = _RAMP_PER_PERIOD * self.span_kvar
        change_kvar = q_kvar - self.requested.q_kvar
        self._ramping = abs(change_kvar) > stride_kvar / 4
        stride_kvar *= min(1.0, (now_s - self.applied_s) / self._period_s)
        return self.requested.q_kvar + max(-stride_kvar, min(change_kvar, stride_kvar))

    def _is_plausible(self, reading: Reading) -> bool:
        # Comparisons with NaN are false, so these ranges also demand finite values.
        v_pu, p_kw, q_kvar, _, v_low_pu, q_min_kvar, q_max_kvar, v_phases_pu, p_phases, q_phases, *_ = reading
        return (
            _PLAUSIBLE_MIN_PU <= (v_pu if v_low_pu is None else v_low_pu) <= v_pu <= _PLAUSIBLE_MAX_PU
            and -self._p_plausible_kw <= p_kw <= self._p_plausible_kw
            and -self._q_plausible_kvar <= q_kvar <= self._q_plausible_kvar
            and (q_min_kvar is None or -inf < q_min_kvar < inf)
            and (q_max_kvar is None or -inf < q_max_kvar < inf)
            and (v_phases_pu is None or all(_PLAUSIBLE_MIN_PU <= v <= _PLAUSIBLE_MAX_PU for v in v_phases_pu))
            and (p_phases is None or all(-POWER_MAX <= p <= POWER_MAX for p in p_phases))
            and (q_phases is None or all(-POWER_MAX <= q <= POWER_MAX for q in q_phases))
        )
