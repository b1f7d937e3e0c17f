"""The decisions of the agent at the top: when to stop cycling, and when to start the multipliers over."""

from math import inf

from edge_agent._controllers.sweep.messages import Tally, Verdict
from edge_agent._controllers.tree.messages import wire
from edge_agent._controllers.tree.pacing import Pace, Stride

CYCLES_MAX = 16
_CYCLES_TO_RECOVER = 2  # After the multipliers have collapsed: one to rebuild them, one to check the plan.

_CONVERGED_PU = 1e-5
_CONVERGED_SHARE = 0.03  # Of the step's first correction: only part of the way is taken anyway.
_STILL = 1e-3

_BOLDEST = Verdict().saturated_share
_CAUTION = 10
_LEAP = 10
_DUAL_FALL = 0.05

STRIDE_MAX = 0.7  # A full stride rings if the grid is twice as weak as agents believe.

SHORTFALL_MIN_PU = 1e-4
RELIEF_DOUBT = 3


class Leader:
    def __init__(self, period_s: float) -> None:
        self.pace = Pace(period_s)
        self._stride = Stride(STRIDE_MAX)
        self._infeasible = False
        self._saturated_share = _BOLDEST
        self.begin(-inf)

    def begin(self, now_s: float, *, cut_off: bool = False) -> None:
        self.pace.begin(now_s)
        self._cut_off = cut_off
        self._cycles = self._calm_cycles = self._cycles_owed = 0
        self._first_change_pu = 0.0
        self._dual = -inf
        self._saturated_share = max(_BOLDEST, wire(self._saturated_share / 2, 2))

    def judge(self, tally: Tally, noise_pu: float, now_s: float) -> Verdict:
        """Called when a cycle's second pass has come up."""
        cycle_s = self.pace.end_lap(now_s)
        self._cycles += 1
        if self._cycles == 1:
            self._first_change_pu = tally.change_pu
        may_go_on = self._cycles < CYCLES_MAX
        if self._have_gone_astray(tally) and may_go_on:
            self._cycles_owed, self._calm_cycles = self._cycles + _CYCLES_TO_RECOVER, 0
            return Verdict(forget=True, saturated_share=self._saturated_share)
        if self._wants_cycle(tally, done_s=now_s + cycle_s) and may_go_on:
            return Verdict(momentum=self._momentum(tally), saturated_share=self._saturated_share)

        self.pace.end_step(now_s + cycle_s / 4)  # The way down is one of a cycle's four legs.
        self._stride.adapt(tally.swing, tally.swing_norm, idle=tally.idle, cut_off=self._cut_off)
        self._infeasible = self._is_surely_infeasible(tally, noise_pu)
        return Verdict(
            saturated_share=self._saturated_share,
            stride=0.0 if tally.broken else self._stride.share,  # The plan counted on the one who left.
            wound=tally.proves_infeasible,
            rest=tally.idle and not tally.broken,
            shortfall=tally.worst if self._infeasible else None,
        )

    def _have_gone_astray(self, tally: Tally) -> bool:
        """Whether to start the multipliers from zero, because they are worse than none."""
        if tally.proves_infeasible:
            self._dual = -inf  # With no solution it grows without bound, and tells nothing.
            return False
        rounding = _CONVERGED_PU * tally.weight
        # Zero multipliers have a dual of zero, and sound steps only raise it.
        worse_than_none = tally.dual < -rounding
        dual_fell = tally.dual < self._dual - _DUAL_FALL * abs(self._dual) - rounding
        # The second cycle reports on the first, which started from older readings and did not overshoot.
        overshot = dual_fell or (worse_than_none and self._cycles != 2)
        if overshot:
            # Newton steps can overshoot for ever. Once saturated branches count in full, cycles converge.
            self._saturated_share = min(1.0, wire(_CAUTION * self._saturated_share, 2))
        # They grew while there was no solution, and now there is one. Unwinding would take many steps.
        cause_has_gone = self._cycles == 1 and tally.wound
        astray = worse_than_none or cause_has_gone
        self._dual = -inf if astray or self._cycles == 1 else tally.dual
        return astray

    def _wants_cycle(self, tally: Tally, done_s: float) -> bool:
        tolerance_pu = max(_CONVERGED_PU, _CONVERGED_SHARE * self._first_change_pu)
        converged = max(tally.change_pu, tally.release_pu) <= tolerance_pu

        # Where branches are saturated, a hair of slack can release every multiplier. That looks like a
        # small correction, but the plan that follows is far off, and must not be the step's last.
        collapsed = not converged and tally.release_pu > _LEAP * tally.change_pu
        if collapsed and not tally.proves_infeasible and not self._cycles_owed:
            self._cycles_owed = self._cycles + _CYCLES_TO_RECOVER

        # With no solution the multipliers grow for ever, so they cannot tell us when to stop. The plan
        # can, but only once it has had a cycle in which to answer them.
        plan_had_its_turn = tally.wound or self._cycles > 1
        nothing_left_to_try = tally.proves_infeasible and plan_had_its_turn and tally.moved < _STILL

        out_of_time = self.pace.is_late(done_s) and self._cycles >= self._cycles_owed
        return tally.broken or not (converged or nothing_left_to_try or out_of_time)

    def _momentum(self, tally: Tally) -> float:
        """Nesterov's. It helps only while the problem stays the same and the steps go downhill."""
        problem_changed = tally.reshaped or tally.broken
        self._calm_cycles = 0 if problem_changed or tally.uphill > 0 else self._calm_cycles + 1
        return wire(max(0, self._calm_cycles - 1) / (self._calm_cycles + 2), 3)

    def _is_surely_infeasible(self, tally: Tally, noise_pu: float) -> bool:
        # The reactances may be wrong, so the first claim waits until little is left to try.
        doubt = 1 if self._infeasible else RELIEF_DOUBT
        beyond_relief = tally.violation - doubt * max(0.0, tally.relief)
        within_noise = (SHORTFALL_MIN_PU + noise_pu) * tally.weight
        return tally.proves_infeasible and beyond_relief > within_noise
