"""The decisions of the agent at the top: where the passes start, when they end, and how far the step goes."""

from math import inf
from typing import NamedTuple

from edge_agent._controllers.newton import policy
from edge_agent._controllers.newton.messages import Restart, Verdict
from edge_agent._controllers.newton.policy import Fit, Scale
from edge_agent._controllers.newton.solver import Start, barrier_for, is_solved
from edge_agent._controllers.newton.tally import Tally
from edge_agent._controllers.tree.messages import wire
from edge_agent._controllers.tree.pacing import Pace, Stride

PASSES_MAX = 40
_PASSES_MIN = 6  # A plan that was cut off sooner can be worse than none.
# In periods. On slow links a rough plan is enough after the first, and any plan after the second.
_LATE, _VERY_LATE = 3.0, 6.0
_ROUGH_GAP = 1e-3

_RESCALED = 0.02
# A scale that was this much too low has curtailed far too much. The way back takes a few long steps.
_FAR_TOO_LOW, _STEPS_BACK = 1.3, 4
_ROOM_USED = 0.85  # The rest is for the error of the model.
_ROOM_TO_REST = 1.25  # More than it takes to stay at rest, so that the tree does not wake at once.
_SWING_MIN_PU = 0.002


class GoOn(NamedTuple):
    barrier: float


class Leader:
    def __init__(self, period_s: float) -> None:
        self.pace = Pace(period_s)
        self.scale = Scale()
        self._period_s = period_s
        self._stride = Stride(1.0)
        self._has_solution = self._had_shortfall = self._has_aimed_inside = False
        self._wary_steps = 0
        self.begin(-inf, 1.0)

    def begin(self, now_s: float, scale: float, *, cut_off: bool = False) -> None:
        """`scale` is the last that this agent was told, by itself or by a leader before it."""
        self.pace.begin(now_s)
        self.scale = self.scale._replace(factor=scale)
        self._began_s, self._cut_off = now_s, cut_off
        self._laps = self._passes = 0
        self._room_share, self._margin_pu = 1.0, 0.0
        self._spares = self._hedges = self._is_rescaled = False

    def start(self, *, stirred: bool, now_s: float) -> Start:
        self.pace.end_lap(now_s)
        self._start: Start = "cold" if not self._has_solution else "lifted" if stirred else "warm"
        self._has_solution = False
        return self._start

    def judge(self, tally: Tally, now_s: float) -> GoOn | Restart | Verdict:
        """Called when a pass has come up, with the tally of the one before."""
        lap_s = self.pace.end_lap(now_s)
        self._laps += 1
        if self._laps == 1:
            self._is_rescaled = self._learn_scale(tally.fit)
            self._margin_pu = self._landing_margin_pu(tally)
            # A warm start may prove that nothing needs to move, so it waits with the margin until it fails.
            must_restart = self._is_rescaled if self._start == "warm" else self._margin_pu > 0
            if must_restart:
                return self._restart("cold" if self._start == "cold" else "lifted")
        if self._passes == 0:
            is_needless = self._laps == 1 and not tally.busy
            return self._end(tally, now_s + lap_s / 2) if is_needless else self._go_on(tally)

        periods = (now_s + lap_s - self._began_s) / self._period_s
        if not is_solved(tally.progress):
            if self._start == "warm":
                return self._restart("lifted")
            will_do = periods > _VERY_LATE or (periods > _LATE and tally.gap < _ROUGH_GAP * tally.weight)
            if self._passes < (_PASSES_MIN if will_do else PASSES_MAX):
                return self._go_on(tally)
        self._has_solution = self._passes < PASSES_MAX
        self._has_aimed_inside &= self._start != "warm"
        has_time = periods + _PASSES_MIN * lap_s / self._period_s <= _VERY_LATE
        if has_time and tally.leans_on_hope and tally.worst is None and not self._hedges:
            self._hedges = True
            return self._restart("lifted", hedge=True)
        if has_time and self._should_spare(tally):
            self._spares = True
            return self._restart("warm" if self._had_shortfall else "cold", tally.top_price)
        return self._end(tally, now_s + lap_s / 2)

    def _learn_scale(self, fit: Fit) -> bool:
        """True if it has changed."""
        before, learnt = self.scale.factor, self.scale.learn(fit)
        # Where a group is cut off, others that undo its moves would pass for a stiffer grid.
        factor = max(learnt.factor, min(before, 1.0)) if self._cut_off else learnt.factor
        has_changed = abs(factor - before) > _RESCALED * before
        self._wary_steps = _STEPS_BACK if factor > _FAR_TOO_LOW * before else max(0, self._wary_steps - 1)
        # The leap was surveyed with the old scale, and a low one must not make it look small.
        self._room_share = _ROOM_USED * min(1.0, before / max(factor, 1.0))
        self.scale = Scale(wire(factor, 3) if has_changed else before, learnt.evidence)
        return has_changed

    def _go_on(self, tally: Tally) -> GoOn:
        self._passes += 1
        return GoOn(wire(barrier_for(tally.progress), 3))

    def _restart(self, start: Start, top_price: float = 0.0, *, hedge: bool = False) -> Restart:
        self._start, self._passes = start, 0
        margin_pu, self._margin_pu = 0.0 if top_price else self._margin_pu, 0.0
        self._has_aimed_inside |= margin_pu > 0
        return Restart(start=start, margin_pu=margin_pu, top_price=top_price, hedge=hedge)

    def _landing_margin_pu(self, tally: Tally) -> float:
        """Only once for each violation, since one that stays is a shortfall, and needs no long move."""
        margin_pu = policy.landing_margin_pu(tally.worst.by_pu if tally.worst else 0.0)
        self._has_aimed_inside &= margin_pu > 0
        return 0.0 if self._has_aimed_inside else wire(margin_pu, 2)

    def _should_spare(self, tally: Tally) -> bool:
        if self._spares or tally.worst is None or tally.curtailed_for is None:
            return False
        return tally.curtailed_for < policy.BEARS * tally.top_price

    def _end(self, tally: Tally, applied_s: float) -> Verdict:
        self.pace.end_step(applied_s)
        is_idle = self._passes == 0 or not tally.busy
        is_calm = tally.swing_norm < _SWING_MIN_PU**2
        is_explained = self._is_rescaled and not self._cut_off  # The wrong scale has been mended.
        swing = 0.0 if is_calm or is_explained else tally.swing
        self._stride.adapt(swing, tally.swing_norm, idle=is_calm, cut_off=self._cut_off)
        # The model may be wrong, so a shortfall is announced only once all has been tried.
        is_sure, self._had_shortfall = self._had_shortfall, tally.worst is not None
        return Verdict(
            stride=self._stride.share,
            room=wire(min(self._room_share * tally.room, 1.0), 3),
            tightest=tally.tightest,
            idle=is_idle,
            rest=self._passes == 0 and tally.room >= _ROOM_TO_REST,
            shortfall=tally.worst if is_sure else None,
            margin=tally.misfit or self._cut_off or self._wary_steps > 0,
        )
