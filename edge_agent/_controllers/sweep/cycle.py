"""One agent's arithmetic in a cycle: a voltage pass for the multipliers, then a capability pass for the plan.

With lambda = lambda_min - lambda_max, the voltage pass finds the lambda that would bring every voltage
into the band if inverters followed it. The capability pass finds the plan nearest to lambda, in the X norm,
that they can deliver. Repeating the two converges to the least q'Xq within both kinds of limit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import add, mul, sub
from typing import NamedTuple

from edge_agent._controllers.sweep.curves import Curve, level
from edge_agent._controllers.sweep.messages import (
    CapabilityDown,
    CapabilityUp,
    Tally,
    Verdict,
    VoltageDown,
    VoltageUp,
    WireCurve,
)
from edge_agent._controllers.sweep.passes import LocalTree, Pass
from edge_agent._controllers.sweep.sampling import Sample
from edge_agent._controllers.tree.messages import wire
from edge_agent._wire import Shortfall

# Where no multiplier is enough, it stops at the one that would move its own bus by this much.
_MULTIPLIER_MAX_PU = 1e3
_X_MIN_PU_PER_KVAR = 1e-9

_NO_INVERTER = Sample(0.0, 0.0, 0.0, 0.0, 0.0)


class Standing(NamedTuple):
    """The part of an agent's `Tally` that comes from outside the cycle."""

    swing: float = 0.0
    swing_norm: float = 0.0
    worst: Shortfall | None = None
    wound: bool = False
    idle: bool = True


@dataclass(slots=True)
class Iterate:
    """What an agent keeps from cycle to cycle, and from step to step as a warm start."""

    multiplier_kvar: float = 0.0
    plan_kvar: float = 0.0
    multiplier_before_kvar: float = 0.0
    plan_before_kvar: float = 0.0
    shares: list[float] = field(default_factory=list)
    potential_pu: float = 0.0  # X times the multipliers, at the agent's own bus.
    dual: float = 0.0


class Cycle:
    """Building it is the voltage pass's way up; its methods are the three legs that follow, in order."""

    def __init__(
        self,
        tree: LocalTree,
        x_pu_per_kvar: list[float],
        iterate: Iterate,
        sample: Sample | None,
        verdict: Verdict,
        ups: Mapping[str, VoltageUp],
    ) -> None:
        self._tree, self._x, self._iterate = tree, x_pu_per_kvar, iterate
        self._sample = own = sample or _NO_INVERTER
        self._children = ups.keys()
        multiplier, plan = (iterate.multiplier_kvar, iterate.plan_kvar) if sample else (0.0, 0.0)
        momentum = verdict.momentum if sample else 0.0

        # Sums over each node's subtree.
        junctions = [0.0] * (len(tree.nodes) - 1)
        measured = self._measured = [*junctions, own.q_kvar]
        planned = self._planned = [*junctions, plan + momentum * (plan - iterate.plan_before_kvar)]
        multiplier_push = momentum * (multiplier - iterate.multiplier_before_kvar)
        assumed = self._assumed = [*junctions, multiplier + multiplier_push]
        free = self._free = [*junctions, _is_free(plan, own)]
        for child, up in ups.items():
            node = tree.node_of[child]
            measured[node] += up.measured
            planned[node] += up.planned
            assumed[node] += up.multiplier
            free[node] += up.free
        for node, above in tree.upwards:
            measured[above] += measured[node]
            planned[above] += planned[node]
            assumed[above] += assumed[node]
            free[above] += free[node]

        # The potential is the change from the measured voltage: what the plan so far would do,
        # and on top of that what the change of the multipliers would.
        self._shares: list[float] = []
        self._resistances: list[float] = []
        offsets = []
        for node, x in enumerate(x_pu_per_kvar):
            share = 1.0 if free[node] else verdict.saturated_share
            self._shares.append(share)
            self._resistances.append(share * x)
            offsets.append(x * (planned[node] - measured[node]) - share * x * assumed[node])
        cap = _MULTIPLIER_MAX_PU / max(tree.x_own_bus_pu_per_kvar, _X_MIN_PU_PER_KVAR)
        edges_pu = [own.lift_pu, own.lift_pu, own.headroom_pu, own.headroom_pu]
        band = Curve(edges_pu, [2 * cap, 0.0, 0.0, -2 * cap]) if sample else level(0.0)
        curves = {child: up.curve.unpack() for child, up in ups.items()}
        self._pass = Pass(tree, band, curves, self._resistances, offsets, cap)

    def voltage_up(self, step: int) -> VoltageUp:
        return VoltageUp(
            kind="v-up",
            step=step,
            curve=WireCurve.of(self._pass.curve, self._assumed[0]),
            measured=wire(self._measured[0]),
            planned=wire(self._planned[0]),
            multiplier=wire(self._assumed[0]),
            free=bool(self._free[0]),
        )

    def voltage_down(self, parent: VoltageDown | None, step: int) -> dict[str, VoltageDown]:
        """`parent` is None at the leader. The result is what to tell each child."""
        tree, iterate = self._tree, self._iterate
        flows = self._pass.down(parent.flow if parent else self._pass.flow_from_source())
        self._multipliers = flows.by_node
        corrections = list(map(sub, flows.by_node, self._assumed))
        potentials = tree.potentials(parent.potential if parent else 0.0, map(mul, self._x, flows.by_node))
        changes = tree.potentials(
            parent.change_pu if parent else 0.0, map(mul, self._resistances, corrections)
        )
        self._change_pu = changes[-1]
        self._release_pu = max(0.0, abs(iterate.potential_pu) - abs(potentials[-1]))
        iterate.potential_pu = potentials[-1]
        self._reshaped = self._shares != iterate.shares and any(
            correction and share != before
            for correction, share, before in zip(corrections, self._shares, iterate.shares, strict=False)
        )
        iterate.shares = self._shares
        iterate.multiplier_before_kvar, iterate.multiplier_kvar = iterate.multiplier_kvar, flows.own
        return {
            child: VoltageDown(
                kind="v-down",
                step=step,
                flow=wire(flow),
                potential=wire(potentials[tree.node_of[child]]),
                change_pu=wire(changes[tree.node_of[child]], 6),
            )
            for child, flow in flows.by_child.items()
        }

    def gather_capability(self, ups: Mapping[str, CapabilityUp], own: Standing) -> Tally:
        """The capability pass's way up. The flow is plan - lambda, and the potential is the paper's mu."""
        sample, iterate = self._sample, self._iterate
        multiplier = iterate.multiplier_kvar
        span_kvar = sample.q_max_kvar - sample.q_min_kvar
        limits = [sample.q_max_kvar - multiplier, sample.q_min_kvar - multiplier]
        curve = Curve([0.0, 0.0], limits, -multiplier) if span_kvar else level(limits[0])
        self._pass = Pass(self._tree, curve, {child: up.curve.unpack() for child, up in ups.items()}, self._x)

        best_kvar = sample.q_max_kvar if iterate.potential_pu > 0 else sample.q_min_kvar
        self._edge_pu = sample.lift_pu if multiplier > 0 else sample.headroom_pu
        change_pu, release_pu = abs(self._change_pu), self._release_pu
        moved = abs(iterate.plan_kvar - iterate.plan_before_kvar) / span_kvar if span_kvar else 0.0
        weight, violation, dual = abs(multiplier), multiplier * self._edge_pu, iterate.dual
        relief = iterate.potential_pu * (best_kvar - sample.q_kvar)
        uphill = -self._change_pu * (multiplier - iterate.multiplier_before_kvar)
        swing, swing_norm, worst, wound, idle = own
        reshaped, broken, idle = self._reshaped, self._children != ups.keys(), idle and multiplier == 0
        for up in ups.values():
            below = up.tally
            change_pu = max(change_pu, below.change_pu)
            release_pu = max(release_pu, below.release_pu)
            moved = max(moved, below.moved)
            weight += below.weight
            violation += below.violation
            relief += below.relief
            dual += below.dual
            uphill += below.uphill
            swing += below.swing
            swing_norm += below.swing_norm
            if below.worst and not (worst and worst.by_pu >= below.worst.by_pu):
                worst = below.worst
            reshaped |= below.reshaped
            broken |= below.broken
            wound |= below.wound
            idle &= below.idle
        return Tally(
            change_pu=wire(change_pu, 2),
            release_pu=wire(release_pu, 2),
            moved=wire(moved, 2),
            weight=wire(weight, 6),
            violation=wire(violation, 6),
            relief=wire(relief, 6),
            dual=wire(dual, 5),
            uphill=wire(uphill, 4),
            swing=wire(swing, 3),
            swing_norm=wire(swing_norm, 3),
            worst=worst,
            reshaped=reshaped,
            broken=broken,
            wound=wound,
            idle=idle,
        )

    def capability_up(self, step: int, tally: Tally) -> CapabilityUp:
        curve = WireCurve.of(self._pass.curve, self._planned[0] - self._multipliers[0])
        return CapabilityUp(kind="q-up", step=step, curve=curve, tally=tally)

    def capability_down(
        self, parent: CapabilityDown | None, step: int, verdict: Verdict
    ) -> tuple[float, dict[str, CapabilityDown]]:
        """How far the new plan would move the agent's own voltage, and what to tell each child."""
        tree, iterate, sample = self._tree, self._iterate, self._sample
        flows = self._pass.down(parent.flow if parent else self._pass.flow_from_source())
        plan_kvar = max(sample.q_min_kvar, min(iterate.multiplier_kvar + flows.own, sample.q_max_kvar))
        iterate.plan_before_kvar, iterate.plan_kvar = iterate.plan_kvar, plan_kvar
        plans = list(map(add, flows.by_node, self._multipliers))
        moves = map(sub, plans, self._measured)
        shifts = tree.potentials(parent.potential if parent else 0.0, map(mul, self._x, moves))
        cost = sum(map(mul, self._x, map(mul, plans, plans))) / 2
        iterate.dual = cost + iterate.multiplier_kvar * (self._edge_pu - shifts[-1])
        return shifts[-1], {
            child: CapabilityDown(
                kind="q-down",
                step=step,
                flow=wire(flow),
                potential=wire(shifts[tree.node_of[child]], 6),
                verdict=verdict,
            )
            for child, flow in flows.by_child.items()
        }


def _is_free(plan_kvar: float, sample: Sample) -> bool:
    """Zero counts as free even at the end of a one-sided range, because every plan starts there."""
    margin_kvar = 1e-5 * (sample.q_max_kvar - sample.q_min_kvar)
    inside = sample.q_min_kvar + margin_kvar < plan_kvar < sample.q_max_kvar - margin_kvar
    return inside or abs(plan_kvar) < margin_kvar
