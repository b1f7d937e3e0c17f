"""One agent's arithmetic in a cycle: a voltage pass for the multipliers, then a capability pass for the plan.

With lambda = lambda_min - lambda_max, the voltage pass finds the lambda that would bring every voltage
into the band if inverters followed it. The capability pass finds the plan nearest to lambda, in the X norm,
that they can deliver. Repeating the two converges to the least q'Xq within both kinds of limit.
"""

from collections.abc import Mapping
from dataclasses import dataclass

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

# Where no multiplier is enough, it stops at the one that would move its own bus by this much.
_MULTIPLIER_MAX_PU = 1e3
_X_MIN_PU_PER_KVAR = 1e-9

_NO_INVERTER = Sample(0.0, 0.0, 0.0, 0.0, 0.0)


@dataclass(slots=True)
class Iterate:
    """What an agent keeps from cycle to cycle, and from step to step as a warm start."""

    multiplier_kvar: float = 0.0
    plan_kvar: float = 0.0
    multiplier_before_kvar: float = 0.0
    plan_before_kvar: float = 0.0
    shares: tuple[float, ...] = ()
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
        self._children = set(ups)
        momentum = verdict.momentum

        def totals(own_value: float, key: str) -> list[float]:
            return tree.totals(own_value, {child: getattr(up, key) for child, up in ups.items()})

        multiplier, plan = (iterate.multiplier_kvar, iterate.plan_kvar) if sample else (0.0, 0.0)
        multiplier_push = momentum * (multiplier - iterate.multiplier_before_kvar) if sample else 0.0
        plan_push = momentum * (plan - iterate.plan_before_kvar) if sample else 0.0
        self._measured = totals(own.q_kvar, "measured")
        self._planned = totals(plan + plan_push, "planned")
        self._assumed = totals(multiplier + multiplier_push, "multiplier")
        self._free = totals(_is_free(plan, own), "free")
        self._shares = tuple(1.0 if free else verdict.saturated_share for free in self._free)
        self._resistances = [share * x for share, x in zip(self._shares, self._x, strict=True)]

        # The potential is the change from the measured voltage: what the plan so far would do,
        # and on top of that what the change of the multipliers would.
        offsets = [
            x * (planned - measured) - resistance * assumed
            for x, planned, measured, resistance, assumed in zip(
                self._x, self._planned, self._measured, self._resistances, self._assumed, strict=True
            )
        ]
        cap = _MULTIPLIER_MAX_PU / max(tree.x_own_bus_pu_per_kvar, _X_MIN_PU_PER_KVAR)
        band = Curve([own.lift_pu] * 2 + [own.headroom_pu] * 2, [2 * cap, 0.0, 0.0, -2 * cap])
        curves = {child: up.curve.unpack() for child, up in ups.items()}
        self._pass = Pass(tree, band if sample else level(0.0), curves, self._resistances, offsets, cap)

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
        corrections = [new - assumed for new, assumed in zip(flows.by_node, self._assumed, strict=True)]
        potentials = tree.potentials(parent.potential if parent else 0.0, _times(self._x, flows.by_node))
        changes = tree.potentials(parent.change_pu if parent else 0.0, _times(self._resistances, corrections))
        self._change_pu = changes[-1]
        self._release_pu = max(0.0, abs(iterate.potential_pu) - abs(potentials[-1]))
        iterate.potential_pu = potentials[-1]
        self._reshaped = any(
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

    def gather_capability(self, ups: Mapping[str, CapabilityUp], own: Tally) -> Tally:
        """The capability pass's way up. The flow is plan - lambda, and the potential is the paper's mu."""
        sample, iterate = self._sample, self._iterate
        multiplier = iterate.multiplier_kvar
        span_kvar = sample.q_max_kvar - sample.q_min_kvar
        limits = [sample.q_max_kvar - multiplier, sample.q_min_kvar - multiplier]
        curve = Curve([0.0, 0.0], limits, -multiplier) if span_kvar else level(limits[0])
        self._pass = Pass(self._tree, curve, {child: up.curve.unpack() for child, up in ups.items()}, self._x)

        best_kvar = sample.q_max_kvar if iterate.potential_pu > 0 else sample.q_min_kvar
        own.change_pu = abs(self._change_pu)
        own.release_pu = self._release_pu
        own.moved = abs(iterate.plan_kvar - iterate.plan_before_kvar) / span_kvar if span_kvar else 0.0
        own.weight = abs(multiplier)
        self._edge_pu = sample.lift_pu if multiplier > 0 else sample.headroom_pu
        own.violation = multiplier * self._edge_pu
        own.dual = iterate.dual
        own.relief = iterate.potential_pu * (best_kvar - sample.q_kvar)
        own.uphill = -self._change_pu * (multiplier - iterate.multiplier_before_kvar)
        own.reshaped = self._reshaped
        own.broken = self._children != set(ups)
        own.idle = own.idle and multiplier == 0
        return _merge([own, *(up.tally for up in ups.values())])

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
        plans = [flow + multiplier for flow, multiplier in zip(flows.by_node, self._multipliers, strict=True)]
        moves = [plan - measured for plan, measured in zip(plans, self._measured, strict=True)]
        shifts = tree.potentials(parent.potential if parent else 0.0, _times(self._x, moves))
        cost = sum(_times(self._x, _times(plans, plans))) / 2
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


def _times(left: list[float], right: list[float]) -> list[float]:
    return [a * b for a, b in zip(left, right, strict=True)]


def _merge(tallies: list[Tally]) -> Tally:
    return Tally(
        change_pu=wire(max(tally.change_pu for tally in tallies), 2),
        release_pu=wire(max(tally.release_pu for tally in tallies), 2),
        moved=wire(max(tally.moved for tally in tallies), 2),
        weight=wire(sum(tally.weight for tally in tallies), 6),
        violation=wire(sum(tally.violation for tally in tallies), 6),
        relief=wire(sum(tally.relief for tally in tallies), 6),
        dual=wire(sum(tally.dual for tally in tallies), 5),
        uphill=wire(sum(tally.uphill for tally in tallies), 4),
        swing=wire(sum(tally.swing for tally in tallies), 3),
        swing_norm=wire(sum(tally.swing_norm for tally in tallies), 3),
        worst=max((t.worst for t in tallies if t.worst), key=lambda worst: worst.by_pu, default=None),
        reshaped=any(tally.reshaped for tally in tallies),
        broken=any(tally.broken for tally in tallies),
        wound=any(tally.wound for tally in tallies),
        idle=all(tally.idle for tally in tallies),
    )
