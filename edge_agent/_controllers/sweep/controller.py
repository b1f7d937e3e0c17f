"""A sweep's part in the tree's conversation: cycles of four legs, v-up, v-down, q-up and q-down."""

from operator import attrgetter
from typing import Any

from edge_agent._controllers.base import Ports
from edge_agent._controllers.sweep.config import SweepConfig
from edge_agent._controllers.sweep.cycle import Cycle, Iterate, Standing
from edge_agent._controllers.sweep.leader import Leader
from edge_agent._controllers.sweep.messages import (
    MESSAGES,
    CapabilityDown,
    CapabilityUp,
    Message,
    Verdict,
    VoltageDown,
    VoltageUp,
)
from edge_agent._controllers.sweep.passes import LocalTree
from edge_agent._controllers.sweep.sampling import Sample, take_sample
from edge_agent._controllers.tree.conversation import Step, TreeController
from edge_agent._controllers.tree.family import Family
from edge_agent._controllers.tree.messages import Leg, wire
from edge_agent._controllers.tree.noise import NoiseFilter
from edge_agent._core import Setpoint
from edge_agent._wire import Shortfall

NEGLIGIBLE = 2e-3  # Of the range.

_Step = Step[LocalTree]


class Sweep(TreeController[LocalTree]):
    _cycle: Cycle  # Every step's first leg makes one.

    def __init__(self, config: SweepConfig, ports: Ports, now_s: float) -> None:
        self._leader = Leader(ports.period_s)
        family = Family(ports.name, config, LocalTree, ports.links, now_s)
        super().__init__(family, self._leader.pace, ports, now_s)
        self._highest = NoiseFilter(attrgetter("v_pu"))
        self._sample: Sample | None = None
        self.reset()

    @property
    def multipliers(self) -> dict[str, float]:
        multiplier = self._iterate.multiplier_kvar
        return {"lambda_min": max(0.0, multiplier), "lambda_max": max(0.0, -multiplier)}

    def reset(self) -> None:
        super().reset()
        self._iterate = Iterate()
        self._verdict = Verdict()
        self._last_move_kvar = self._move_before_kvar = 0.0

    def decode(self, payload: bytes) -> Message:
        message: Message = MESSAGES.validator.validate_json(payload)
        return message

    def _needs_step(self, now_s: float) -> bool:
        terminal = self._ports.terminal
        reading, limits = terminal.latest(now_s), terminal.limits
        if reading is None:
            return False
        return reading.v_pu > limits.v_max_pu or (reading.v_low_pu or reading.v_pu) < limits.v_min_pu

    def _lead(self, now_s: float) -> None:
        self._leader.begin(now_s, cut_off=self._family.tree.x_source_pu_per_kvar > 0)

    def _on_begin(self, step: _Step, settled_s: float, now_s: float) -> type[Leg]:
        self._sample = take_sample(self._ports.terminal, self._highest, settled_s, now_s)
        return VoltageUp

    def _on_children(self, step: _Step, answers: dict[str, Any], now_s: float) -> None:
        if step.awaiting is VoltageUp:
            self._voltage_up(step, answers, now_s)
        else:
            self._capability_up(step, answers, now_s)

    def _on_parent(self, step: _Step, leg: VoltageDown | CapabilityDown, now_s: float) -> None:
        if isinstance(leg, VoltageDown):
            self._voltage_down(step, leg, now_s)
        else:
            self._capability_down(step, leg, leg.verdict, now_s)

    def _voltage_up(self, step: _Step, ups: dict[str, VoltageUp], now_s: float) -> None:
        x_pu_per_kvar = list(step.tree.x_pu_per_kvar)
        if step.parent is None:  # Whoever is missing above counts as plain cable.
            x_pu_per_kvar[0] += step.tree.x_source_pu_per_kvar
        self._cycle = Cycle(step.tree, x_pu_per_kvar, self._iterate, self._sample, self._verdict, ups)
        if step.parent is None:
            self._voltage_down(step, None, now_s)
        else:
            self._tell_parent(step, self._cycle.voltage_up(step.parent_number), now_s, then=VoltageDown)

    def _voltage_down(self, step: _Step, parent: VoltageDown | None, now_s: float) -> None:
        self._tell_children(step, self._cycle.voltage_down(parent, step.number), now_s, then=CapabilityUp)

    def _capability_up(self, step: _Step, ups: dict[str, CapabilityUp], now_s: float) -> None:
        tally = self._cycle.gather_capability(ups, self._standing())
        if step.parent is None:
            self._capability_down(step, None, self._leader.judge(tally, self._highest.noise_pu, now_s), now_s)
        else:
            leg = self._cycle.capability_up(step.parent_number, tally)
            self._tell_parent(step, leg, now_s, then=CapabilityDown)

    def _capability_down(
        self, step: _Step, parent: CapabilityDown | None, verdict: Verdict, now_s: float
    ) -> None:
        shift_pu, legs = self._cycle.capability_down(parent, step.number, verdict)
        if verdict.forget:
            self._iterate = Iterate()
        self._verdict = verdict
        if verdict.stride is None:
            self._tell_children(step, legs, now_s, then=VoltageUp)
            return
        self._end(step, legs, now_s, rest=verdict.rest)
        self.shortfall = verdict.shortfall
        self._highest.expect(verdict.stride * shift_pu)
        self._stride_towards_plan(verdict.stride, now_s)

    def _stride_towards_plan(self, stride: float, now_s: float) -> None:
        terminal, plan_kvar = self._ports.terminal, self._iterate.plan_kvar
        move_kvar = plan_kvar - terminal.requested.q_kvar
        self._move_before_kvar, self._last_move_kvar = self._last_move_kvar, move_kvar
        if abs(move_kvar) <= NEGLIGIBLE / 10 * terminal.span_kvar or self._resting:
            stride = 1.0  # Reach zero or a limit exactly, and not only in the long run.
        self._ports.decide(Setpoint(plan_kvar - (1 - stride) * move_kvar), now_s)

    def _standing(self) -> Standing:
        if self._sample is None:
            return Standing()
        terminal = self._ports.terminal
        by_pu = wire(self._sample.violation_pu, 4)
        return Standing(
            swing=wire(self._last_move_kvar * self._move_before_kvar),
            swing_norm=wire(self._move_before_kvar**2),
            worst=Shortfall(place=self._ports.name, by_pu=by_pu) if by_pu else None,
            wound=self._verdict.wound,
            idle=abs(terminal.requested.q_kvar) <= NEGLIGIBLE * terminal.span_kvar,
        )
