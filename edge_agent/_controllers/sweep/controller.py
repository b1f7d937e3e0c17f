"""The conversation of a sweep: whom an agent waits for, and what it passes on.

A step is `begin` going down the tree, and then cycles of four legs: v-up, v-down, q-up, q-down. While no
voltage needs anything the tree rests, and only a `wake` from below starts another step.
"""

from dataclasses import dataclass, field
from math import inf
from typing import Literal

from edge_agent._controllers.base import Controller, Ports
from edge_agent._controllers.config import SweepConfig
from edge_agent._controllers.steps import next_step
from edge_agent._controllers.sweep.cycle import Cycle, Iterate
from edge_agent._controllers.sweep.family import Family
from edge_agent._controllers.sweep.leader import Leader
from edge_agent._controllers.sweep.messages import (
    MESSAGES,
    Begin,
    CapabilityDown,
    CapabilityUp,
    Leave,
    Message,
    Tally,
    Verdict,
    VoltageDown,
    VoltageUp,
    Wake,
    wire,
)
from edge_agent._controllers.sweep.sampling import Sample, Sampler
from edge_agent._controllers.sweep.tree import LocalTree
from edge_agent._core import Setpoint
from edge_agent._wire import Shortfall

# Times, in periods.
_WAKE_DELAY = 0.25  # So that everyone has a reading of whatever woke the first.
_OVERDUE = 1.5
_STEP_MAX = 8.0

_NEGLIGIBLE = 2e-3  # Of the range.


@dataclass(slots=True)
class _Step:
    parent: str | None
    parent_number: int
    tree: LocalTree
    sample: Sample | None
    children: list[str]
    awaiting: Literal["v-up", "v-down", "q-up", "q-down"] = "v-up"
    cycle: Cycle | None = None
    voltage_ups: dict[str, VoltageUp] = field(default_factory=dict)
    capability_ups: dict[str, CapabilityUp] = field(default_factory=dict)


class Sweep(Controller[Message]):
    def __init__(self, config: SweepConfig, ports: Ports, now_s: float) -> None:
        self._ports = ports
        self._family = Family(ports.name, config, ports.links, now_s)
        self._sampler = Sampler(ports.terminal)
        self._leader = Leader(ports.period_s)
        self._step: _Step | None = None
        self._number = 0
        self._began_s = self._woke_s = -inf
        self.deadline_s = now_s + ports.period_s
        self.reset()

    @property
    def multipliers(self) -> dict[str, float]:
        multiplier = self._iterate.multiplier_kvar
        return {"lambda_min": max(0.0, multiplier), "lambda_max": max(0.0, -multiplier)}

    def reset(self) -> None:
        self._iterate = Iterate()
        self._verdict = Verdict()
        self._resting = False
        self._last_move_kvar = self._move_before_kvar = 0.0
        self.shortfall = None

    def decode(self, payload: bytes) -> Message:
        return MESSAGES.validate_json(payload)

    def on_reading(self, now_s: float) -> None:
        if self._resting and self._needs_step(now_s):
            self._wake(now_s)

    def on_time(self, now_s: float) -> None:
        period_s = self._ports.period_s
        self.deadline_s = now_s + period_s
        if self._resting and not self._needs_step(now_s):
            self._ports.decide(Setpoint(), now_s)
        elif self._family.parent is not None:
            if now_s - self._began_s > _OVERDUE * period_s:
                self._wake(now_s)  # A new parent may be resting.
        elif self._step is None or now_s - self._began_s > _STEP_MAX * period_s:
            self._leader.begin(now_s, cut_off=self._family.tree.x_source_pu_per_kvar > 0)
            self._begin(None, 0, self._leader.settled_for_s(now_s), now_s)

    def on_link(self, peer: str, now_s: float) -> None:
        self._family.on_link(peer, now_s)
        if self._step and peer == self._step.parent:
            self._step = None
        elif self._step:
            self._drop_child(self._step, peer, now_s)
        if peer == self._family.parent and not self._resting:
            self._woke_s = -inf
            self._wake(now_s)

    def on_message(self, sender: str, message: Message, now_s: float) -> None:
        step = self._step
        if isinstance(message, Wake):
            if sender in self._family.tree.node_of:
                self._wake(now_s)
        elif isinstance(message, Begin):
            if sender == self._family.parent:
                self._begin(sender, message.step, message.settled_s, now_s)
            else:
                self._ports.links.send([sender], Leave(kind="leave", step=message.step), now_s)
        elif step and sender == step.parent and message.step == step.parent_number:
            if message.kind == step.awaiting and step.cycle:
                self._hear_parent(step, step.cycle, message, now_s)
        elif step and sender in step.children and message.step == self._number:
            self._hear_child(step, sender, message, now_s)

    def _hear_parent(self, step: _Step, cycle: Cycle, message: Message, now_s: float) -> None:
        if isinstance(message, VoltageDown):
            self._voltage_down(step, cycle, message, now_s)
        elif isinstance(message, CapabilityDown):
            self._capability_down(step, cycle, message, message.verdict, now_s)
        self._advance(now_s)

    def _hear_child(self, step: _Step, child: str, message: Message, now_s: float) -> None:
        if isinstance(message, Leave):
            self._drop_child(step, child, now_s)
        elif isinstance(message, VoltageUp) and step.awaiting == "v-up":
            step.voltage_ups[child] = message
        elif isinstance(message, CapabilityUp) and step.awaiting == "q-up":
            step.capability_ups[child] = message
        self._advance(now_s)

    def _drop_child(self, step: _Step, child: str, now_s: float) -> None:
        if child in step.children:
            step.children.remove(child)
            step.voltage_ups.pop(child, None)
            step.capability_ups.pop(child, None)
            self._advance(now_s)

    def _needs_step(self, now_s: float) -> bool:
        terminal = self._ports.terminal
        reading, limits = terminal.usable(now_s), terminal.limits
        if reading is None:
            return False
        return reading.v_pu > limits.v_max_pu or (reading.v_low_pu or reading.v_pu) < limits.v_min_pu

    def _wake(self, now_s: float) -> None:
        period_s, parent = self._ports.period_s, self._family.parent
        if parent is None and self._resting:
            self.deadline_s = max(self._leader.next_step_s, now_s + _WAKE_DELAY * period_s)
            self._resting = False
        elif parent is not None and now_s - self._woke_s >= period_s / 2:
            self._woke_s = now_s
            self._ports.links.send([parent], Wake(kind="wake"), now_s)

    def _begin(self, parent: str | None, parent_number: int, settled_s: float, now_s: float) -> None:
        links, tree = self._ports.links, self._family.tree
        if self._step and self._step.parent not in (None, parent):
            links.send([self._step.parent], Leave(kind="leave", step=self._step.parent_number), now_s)
        self._number, self._began_s, self._resting = next_step(self._number), now_s, False
        children = [child for child in tree.node_of if links.is_up(child)]
        self._step = _Step(parent, parent_number, tree, self._sampler.sample(settled_s, now_s), children)
        links.send(children, Begin(kind="begin", step=self._number, settled_s=settled_s), now_s)
        self._advance(now_s)

    def _advance(self, now_s: float) -> None:
        """Take each upward leg whose children have all answered. The leader turns it round at once."""
        while step := self._step:
            if step.awaiting == "v-up" and len(step.voltage_ups) == len(step.children):
                self._voltage_up(step, now_s)
            elif step.awaiting == "q-up" and len(step.capability_ups) == len(step.children) and step.cycle:
                self._capability_up(step, step.cycle, now_s)
            else:
                return

    def _voltage_up(self, step: _Step, now_s: float) -> None:
        x_pu_per_kvar = list(step.tree.x_pu_per_kvar)
        if step.parent is None:  # Whoever is missing above counts as plain cable.
            x_pu_per_kvar[0] += step.tree.x_source_pu_per_kvar
        ups = {child: step.voltage_ups[child] for child in step.children}
        step.cycle = cycle = Cycle(step.tree, x_pu_per_kvar, self._iterate, step.sample, self._verdict, ups)
        step.voltage_ups, step.awaiting = {}, "v-down"
        if step.parent is None:
            self._voltage_down(step, cycle, None, now_s)
        else:
            self._ports.links.send([step.parent], cycle.voltage_up(step.parent_number), now_s)

    def _voltage_down(self, step: _Step, cycle: Cycle, parent: VoltageDown | None, now_s: float) -> None:
        for child, message in cycle.voltage_down(parent, self._number).items():
            if child in step.children:
                self._ports.links.send([child], message, now_s)
        step.awaiting = "q-up"

    def _capability_up(self, step: _Step, cycle: Cycle, now_s: float) -> None:
        ups = {child: step.capability_ups[child] for child in step.children}
        tally = cycle.gather_capability(ups, self._own_tally(step.sample))
        step.capability_ups, step.awaiting = {}, "q-down"
        if step.parent is None:
            verdict = self._leader.judge(tally, self._sampler.noise_pu, now_s)
            self._capability_down(step, cycle, None, verdict, now_s)
        else:
            self._ports.links.send([step.parent], cycle.capability_up(step.parent_number, tally), now_s)

    def _capability_down(
        self, step: _Step, cycle: Cycle, parent: CapabilityDown | None, verdict: Verdict, now_s: float
    ) -> None:
        shift_pu, messages = cycle.capability_down(parent, self._number, verdict)
        for child, message in messages.items():
            if child in step.children:
                self._ports.links.send([child], message, now_s)
        if verdict.forget:
            self._iterate = Iterate()
        self._verdict, step.awaiting = verdict, "v-up"
        if verdict.stride is not None:
            self._step = None
            self._resting, self.shortfall = verdict.rest, verdict.shortfall
            self._sampler.expect(verdict.stride * shift_pu)
            self.deadline_s = now_s + self._ports.period_s if parent else self._leader.next_step_s
            self._stride_towards_plan(verdict.stride, now_s)

    def _stride_towards_plan(self, stride: float, now_s: float) -> None:
        terminal, plan_kvar = self._ports.terminal, self._iterate.plan_kvar
        move_kvar = plan_kvar - terminal.requested.q_kvar
        self._move_before_kvar, self._last_move_kvar = self._last_move_kvar, move_kvar
        if abs(move_kvar) <= _NEGLIGIBLE / 10 * terminal.span_kvar or self._resting:
            stride = 1.0  # Reach zero or a limit exactly, and not only in the long run.
        self._ports.decide(Setpoint(plan_kvar - (1 - stride) * move_kvar), now_s)

    def _own_tally(self, sample: Sample | None) -> Tally:
        if sample is None:
            return Tally(idle=True)
        terminal = self._ports.terminal
        by_pu = wire(sample.violation_pu, 4)
        return Tally(
            swing=wire(self._last_move_kvar * self._move_before_kvar),
            swing_norm=wire(self._move_before_kvar**2),
            worst=Shortfall(place=self._ports.name, by_pu=by_pu) if by_pu else None,
            wound=self._verdict.wound,
            idle=abs(terminal.requested.q_kvar) <= _NEGLIGIBLE * terminal.span_kvar,
        )
