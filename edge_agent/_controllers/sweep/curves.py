"""Falling piecewise-linear curves of flow against potential, and what a tree does with them.

Nothing here knows what a flow or a potential stands for. A curve is its corners: potential never falls
and flow never rises from one to the next. It is level beyond both ends, and may have vertical pieces.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from operator import neg


@dataclass(slots=True)
class Curve:
    potentials: list[float]
    flows: list[float]
    rest: float = 0.0  # The flow that it prefers when a vertical piece leaves a choice.

    def at(self, potential: float) -> tuple[float, float]:
        """The highest and the lowest flow. They differ only on a vertical piece."""
        potentials, flows = self.potentials, self.flows
        first, after = bisect_left(potentials, potential), bisect_right(potentials, potential)
        if first < after:
            return flows[first], flows[after - 1]
        flow = _before_corner(potentials, flows, first, potential)
        return flow, flow


def _before_corner(potentials: list[float], flows: list[float], corner: int, potential: float) -> float:
    """The flow at a potential on the piece that leads to this corner."""
    if corner == 0:
        return flows[0]
    if corner == len(flows):
        return flows[-1]
    start, high, low = potentials[corner - 1], flows[corner - 1], flows[corner]
    flow = high + (potential - start) / (potentials[corner] - start) * (low - high)
    return flow if flow > low else low  # Rounding must not make the curve rise.


def level(flow: float) -> Curve:
    return Curve([0.0], [flow], flow)


def add(curves: Sequence[Curve]) -> Curve:
    """Curves that share a node: at each potential their flows add up."""
    if len(curves) == 1:
        return curves[0]
    # By halves, or a busbar with many feeders would cost their number squared.
    few, many = curves if len(curves) == 2 else (add(curves[::2]), add(curves[1::2]))
    if len(few.flows) > len(many.flows):
        few, many = many, few
    rest = few.rest + many.rest
    if len(few.flows) == 1:
        shift = few.flows[0]
        return Curve(many.potentials, [flow + shift for flow in many.flows] if shift else many.flows, rest)
    potentials, flows = [], []
    i = j = 0
    few_p, many_p = [*few.potentials, inf], [*many.potentials, inf]
    few_f, many_f = few.flows, many.flows
    while (potential := few_p[i] if few_p[i] < many_p[j] else many_p[j]) < inf:
        if few_p[i] == potential:
            flow, i = few_f[i], i + 1
        else:
            flow = _before_corner(few_p, few_f, i, potential)
        if many_p[j] == potential:
            flow, j = flow + many_f[j], j + 1
        else:
            flow += _before_corner(many_p, many_f, j, potential)
        potentials.append(potential)
        flows.append(flow)
    return Curve(potentials, flows, rest)


def lift(curve: Curve, resistance: float, offset: float = 0.0) -> Curve:
    """The same flow against the parent's potential: ours = the parent's + resistance * flow + offset."""
    corners = zip(curve.potentials, curve.flows, strict=True)
    return Curve([p - resistance * flow - offset for p, flow in corners], curve.flows, curve.rest)


def clamp(curve: Curve, flow_max: float) -> Curve:
    """Cut off the ends where the flow is larger than `flow_max` either way."""
    potentials, flows, rest = curve.potentials, curve.flows, curve.rest
    first, after = _first_at_or_below(flows, flow_max), bisect_right(flows, flow_max, key=neg)
    kept_p, kept_f = potentials[first:after], flows[first:after]
    if 0 < first < len(flows) and flows[first] < flow_max:
        kept_p.insert(0, _crossing(curve, first, flow_max))
        kept_f.insert(0, flow_max)
    if 0 < after < len(flows) and flows[after - 1] > -flow_max:
        kept_p.append(_crossing(curve, after, -flow_max))
        kept_f.append(-flow_max)
    if not kept_f:
        return level(max(-flow_max, min(flows[0], flow_max)))
    while len(kept_f) > 1 and kept_f[0] == kept_f[1]:
        del kept_p[0], kept_f[0]
    while len(kept_f) > 1 and kept_f[-1] == kept_f[-2]:
        del kept_p[-1], kept_f[-1]
    return Curve(kept_p, kept_f, rest)


def _crossing(curve: Curve, corner: int, flow: float) -> float:
    """The potential at which the piece that leads to this corner has this flow."""
    potentials, flows = curve.potentials, curve.flows
    start, end, high = potentials[corner - 1], potentials[corner], flows[corner - 1]
    potential = start + (end - start) * (high - flow) / (high - flows[corner])
    return potential if potential < end else end


def split(curves: Sequence[Curve], potential: float, total: float) -> list[float]:
    """Each curve's part of `total`. Those that are vertical here share what is left, by their room."""
    spans, flows, has_room = [], [], False
    for curve in curves:
        high, low = span = curve.at(potential)
        spans.append(span)
        if high == low:
            flows.append(low)
        else:
            flows.append(max(low, min(curve.rest, high)))
            has_room = True
    if not has_room:
        return flows
    left = total - sum(flows)
    rooms = [(high if left > 0 else low) - flow for flow, (high, low) in zip(flows, spans, strict=True)]
    room = sum(rooms)
    share = min(1.0, left / room) if room else 0.0
    return [flow + share * own_room for flow, own_room in zip(flows, rooms, strict=True)]


def potential_at(curve: Curve, flow: float) -> float:
    """A potential at which the curve has this flow, or the nearest that it can give."""
    potentials, flows = curve.potentials, curve.flows
    after = _first_at_or_below(flows, flow)
    if after == len(flows):
        return potentials[-1]
    if after == 0 or flows[after] == flow:
        return potentials[after]
    share = (flows[after - 1] - flow) / (flows[after - 1] - flows[after])
    return potentials[after - 1] + share * (potentials[after] - potentials[after - 1])


def thin(curve: Curve, corners_max: int, near_flow: float) -> Curve:
    """At most `corners_max` corners: all of those around `near_flow`, and a sample of the others."""
    size, half = len(curve.flows), corners_max // 2
    if size <= corners_max:
        return curve
    first = max(0, min(_first_at_or_below(curve.flows, near_flow) - half // 2, size - half))
    sample = {index * (size - 1) // (half - 1) for index in range(half)}
    kept = sorted(sample.union(range(first, first + half)))
    return Curve([curve.potentials[i] for i in kept], [curve.flows[i] for i in kept], curve.rest)


def _first_at_or_below(flows: list[float], flow: float) -> int:
    return bisect_left(flows, -flow, key=neg)
