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

# A full stride rings if the grid is twice as weak as agents believe. If it is weaker still, the
# set-points swing back and forth, and the stride is cut until they stop.
_STRIDE_MAX = 0.7
_STRIDE_MIN = 0.2

_SHORTFALL_MIN_PU = 1e-4
_ALLOWANCE = 0.85
_RELIEF_DOUBT = 3  # The reactances may be wrong, so "infeasible" waits until little is left to try.


class Leader:
    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._stride = _STRIDE_MAX
        self._infeasible = False
        self._settled_s = -inf
        self.begin(-inf)

    @property
    def next_step_s(self) -> float:
        """A period after the last began, but not before every agent has a reading of its outcome."""
        return max(self._began_s + self._period_s, self._settled_s + _READING_GAP * self._period_s)

    def settled_for_s(self, now_s: float) -> float:
        return wire(max(0.0, min(now_s - self._settled_s, self._period_s)), 3)

    def begin(self, now_s: float) -> None:
        self._began_s = self._cycle_began_s = now_s
        self._cycles = self._calm_cycles = self._cycles_owed = 0
        self._first_change_pu = 0.0

    def judge(self, tally: Tally, noise_pu: float, now_s: float) -> Verdict:
        """Called when a cycle's second pass has come up."""
        cycle_s, self._cycle_began_s = now_s - self._cycle_began_s, now_s
        self._cycles += 1
        first = self._cycles == 1
        # Farkas: if the weighted violation exceeds all that the inverters could remove, no plan works,
        # and the multipliers grow without end. They are dropped as soon as that stops being so.
        wound = tally.violation > tally.relief and tally.weight > 0
        # That excess is also a shortfall that nothing can avoid. Allowing most of it everywhere makes the
        # worst place as good as it can be, where too high in one street and too low in another conflict.
        unavoidable_pu = (tally.violation - tally.relief) / tally.weight if wound else 0.0
        allowance_pu = wire(min(1.0, _ALLOWANCE * unavoidable_pu), 4)
        if first:
            self._first_change_pu = tally.change_pu
            if tally.wound and not wound:
                self._cycles_owed = 3
                return Verdict(forget=True)

        converged = tally.change_pu <= max(_CONVERGED_PU, _CONVERGED_SHARE * self._first_change_pu)
        exhausted = wound and tally.moved < _STILL and (tally.wound or not first)
        late = (
            now_s + cycle_s > self._began_s + _CYCLING * self._period_s and self._cycles >= self._cycles_owed
        )
        if self._cycles < CYCLES_MAX and (tally.broken or not (converged or exhausted or late)):
            # Nesterov's momentum, restarted when it overshoots or the problem changes shape.
            restart = tally.reshaped or tally.broken or tally.uphill > 0
            self._calm_cycles = 0 if restart else self._calm_cycles + 1
            momentum = wire(max(0, self._calm_cycles - 1) / (self._calm_cycles + 2), 3)
            return Verdict(momentum=momentum, allowance_pu=allowance_pu)

        # The verdict still has to travel down, which is a quarter of a cycle.
        self._settled_s = now_s + cycle_s / 4 + _SETTLING * self._period_s
        self._adapt_stride(tally)
        doubt = 1 if self._infeasible else _RELIEF_DOUBT
        margin = (_SHORTFALL_MIN_PU + noise_pu) * tally.weight
        self._infeasible = wound and tally.violation - doubt * max(0.0, tally.relief) > margin
        return Verdict(
            stride=0.0 if tally.broken else self._stride,
            allowance_pu=allowance_pu,
            wound=wound,
            rest=tally.idle and not tally.broken,
            shortfall=tally.worst if self._infeasible else None,
        )

    def _adapt_stride(self, tally: Tally) -> None:
        if tally.swing < -0.5 * tally.swing_norm:
            self._stride = wire(max(_STRIDE_MIN, 0.7 * self._stride), 2)
        elif tally.idle or tally.swing >= 0.6 * tally.swing_norm:
            self._stride = wire(min(_STRIDE_MAX, 1.5 * self._stride), 2)
