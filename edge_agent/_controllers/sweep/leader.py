"""The decisions of the agent at the top: when to start a step, when to stop cycling, how far to go."""

from math import inf

from edge_agent._controllers.sweep.messages import Tally, Verdict, wire

CYCLES_MAX = 16

# Times, in periods.
_CYCLING = 1 / 3
_SETTLING = 0.2
_READING_GAP = 0.2

_CONVERGED_PU = 1e-5
_CONVERGED_SHARE = 0.03  # Of the step's first correction: only part of the way is taken anyway.
_STILL = 1e-3

_BOLDEST = Verdict().saturated_share
_CAUTION = 10
_LEAP = 10
_DUAL_FALL = 0.05

# A full stride rings if the grid is twice as weak as agents believe. If it is weaker still, the
# set-points swing back and forth, and the stride is cut until they stop.
_STRIDE_MAX = 0.7
# The least stride, and its growth in a calm step. A group that is cut off cannot know how many others
# are correcting the same violation.
_WHOLE_STRIDE = 0.2, 1.5
_CUT_OFF_STRIDE = 0.03, 1.02

_SHORTFALL_MIN_PU = 1e-4
_RELIEF_DOUBT = 3  # The reactances may be wrong, so "infeasible" waits until little is left to try.


class Leader:
    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._stride = _STRIDE_MAX
        self._infeasible = False
        self._settled_s = -inf
        self._saturated_share = _BOLDEST
        self.begin(-inf)

    @property
    def next_step_s(self) -> float:
        """A period after the last began, but not before every agent has a reading of its outcome."""
        return max(self._began_s + self._period_s, self._settled_s + _READING_GAP * self._period_s)

    def settled_for_s(self, now_s: float) -> float:
        return wire(max(0.0, min(now_s - self._settled_s, self._period_s)), 3)

    def begin(self, now_s: float, *, cut_off: bool = False) -> None:
        self._cut_off = cut_off
        self._began_s = self._cycle_began_s = now_s
        self._cycles = self._calm_cycles = self._cycles_owed = 0
        self._first_change_pu = 0.0
        self._dual = -inf
        self._saturated_share = max(_BOLDEST, wire(self._saturated_share / 2, 2))

    def judge(self, tally: Tally, noise_pu: float, now_s: float) -> Verdict:
        """Called when a cycle's second pass has come up."""
        cycle_s, self._cycle_began_s = now_s - self._cycle_began_s, now_s
        self._cycles += 1
        if self._cycles == 1:
            self._first_change_pu = tally.change_pu
        # Farkas: if the weighted violation exceeds all that the inverters could remove, no plan works.
        wound = tally.violation > tally.relief and tally.weight > 0
        if self._have_gone_astray(tally, wound) and self._cycles < CYCLES_MAX:
            self._cycles_owed, self._calm_cycles = self._cycles + 2, 0
            return Verdict(forget=True, saturated_share=self._saturated_share)

        verdict = Verdict(saturated_share=self._saturated_share)
        if self._wants_cycle(tally, wound, done_s=now_s + cycle_s):
            # Nesterov's momentum, restarted when it overshoots or the problem changes shape.
            restart = tally.reshaped or tally.broken or tally.uphill > 0
            self._calm_cycles = 0 if restart else self._calm_cycles + 1
            verdict.momentum = wire(max(0, self._calm_cycles - 1) / (self._calm_cycles + 2), 3)
            return verdict

        # The verdict still has to travel down, which is a quarter of a cycle.
        self._settled_s = now_s + cycle_s / 4 + _SETTLING * self._period_s
        self._adapt_stride(tally)
        doubt = 1 if self._infeasible else _RELIEF_DOUBT
        margin = (_SHORTFALL_MIN_PU + noise_pu) * tally.weight
        self._infeasible = wound and tally.violation - doubt * max(0.0, tally.relief) > margin
        verdict.stride = 0.0 if tally.broken else self._stride
        verdict.wound, verdict.rest = wound, tally.idle and not tally.broken
        verdict.shortfall = tally.worst if self._infeasible else None
        return verdict

    def _have_gone_astray(self, tally: Tally, wound: bool) -> bool:
        """Whether the multipliers are worse than none: wound up for a cause that has gone, or overshot.

        Newton steps can overshoot for ever. Each time one does, saturated branches count for more, and
        when they count in full the cycles are sure to converge.
        """
        rounding = _CONVERGED_PU * tally.weight
        harmful = tally.dual < -rounding and not wound
        fell = tally.dual < self._dual - _DUAL_FALL * abs(self._dual) - rounding and not wound
        # A step's first cycle starts from older readings, so its result is no overshoot.
        if fell or (harmful and self._cycles != 2):
            self._saturated_share = min(1.0, wire(_CAUTION * self._saturated_share, 2))
        astray = harmful or (self._cycles == 1 and tally.wound and not wound)
        self._dual = -inf if astray or wound or self._cycles == 1 else tally.dual
        return astray

    def _wants_cycle(self, tally: Tally, wound: bool, done_s: float) -> bool:
        # Where branches are saturated, a hair of slack can release every multiplier. That looks like a
        # small correction, but the plan that follows is far off, and must not be the step's last.
        tolerance_pu = max(_CONVERGED_PU, _CONVERGED_SHARE * self._first_change_pu)
        converged = max(tally.change_pu, tally.release_pu) <= tolerance_pu
        if not (converged or wound or self._cycles_owed) and tally.release_pu > _LEAP * tally.change_pu:
            self._cycles_owed = self._cycles + 2
        exhausted = wound and tally.moved < _STILL and (tally.wound or self._cycles > 1)
        late = done_s > self._began_s + _CYCLING * self._period_s and self._cycles >= self._cycles_owed
        return self._cycles < CYCLES_MAX and (tally.broken or not (converged or exhausted or late))

    def _adapt_stride(self, tally: Tally) -> None:
        least, growth = _CUT_OFF_STRIDE if self._cut_off else _WHOLE_STRIDE
        if tally.swing < -0.5 * tally.swing_norm:
            self._stride *= 0.7
        elif tally.idle or tally.swing >= 0.6 * tally.swing_norm:
            self._stride *= growth
        self._stride = wire(max(least, min(self._stride, _STRIDE_MAX)), 3)
