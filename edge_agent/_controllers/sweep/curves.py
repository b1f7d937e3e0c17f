"""Falling piecewise-linear curves of flow against potential, and what a tree does with them.

Nothing here knows what a flow or a potential stands for. A curve is its corners: potential never falls
and flow never rises from one to the next. It is level beyond both ends, and may have vertical pieces.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise
from operator import neg
from typing import NamedTuple


class Curve(NamedTuple):
    potentials: list[float]
    flows: list[float]
    rest: float = 0.0  # The flow that it prefers when a vertical piece leaves a choice.

    def at(self, potential: float) -> tuple[float, float]:
        """The highest and the lowest flow. They differ only on a vertical piece."""
        potentials, flows = self.potentials, self.flows
        first, after = bisect_left(potentials, potential), bisect_right(potentials, potential)
        if first < after:
            return flows[first], flows[after - 1]
        if first == 0:
            return flows[0], flows[0]
        if first == len(flows):
            return flows[-1], flows[-1]
        share = (potential - potentials[first - 1]) / (potentials[first] - potentials[first - 1])
        flow = max(flows[first], flows[first - 1] + share * (flows[first] - flows[first - 1]))
        return flow, flow


def level(flow: float) -> Curve:
    return Curve([0.0], [flow], flow)


def add(curves: Sequence[Curve]) -> Curve:
    """Curves that share a node: at each potential their flows add up."""
    if len(curves) == 1:
        return curves[0]
    if len(curves) > 3:  # By halves, or a busbar with many feeders would cost their number squared.
        return add([add(curves[::2]), add(curves[1::2])])
    potentials: list[float] = []
    flows: list[float] = []
    for potential in sorted(
        {p for curve in curves if len(curve.flows) > 1 for p in curve.potentials} or {0.0}
    ):
        high = low = 0.0
        for curve in curves:
            curve_high, curve_low = curve.at(potential)
            high += curve_high
            low += curve_low
        potentials.append(potential)
        flows.append(high)
        if low != high:
            potentials.append(potential)
            flows.append(low)
    return Curve(potentials, flows, sum(curve.rest for curve in curves))


def lift(curve: Curve, resistance: float, offset: float = 0.0) -> Curve:
    """The same flow against the parent's potential: ours = the parent's + resistance * flow + offset."""
    corners = zip(curve.potentials, curve.flows, strict=True)
    return Curve([p - resistance * flow - offset for p, flow in corners], curve.flows, curve.rest)


def clamp(curve: Curve, flow_max: float) -> Curve:
    """Cut off the ends where the flow is larger than `flow_max` either way."""
    corners = list(zip(curve.potentials, curve.flows, strict=True))
    kept = [corners[0]] if abs(curve.flows[0]) <= flow_max else []
    for (p_left, high), (p_right, low) in pairwise(corners):
        for bound in (flow_max, -flow_max):
            if high > bound > low:
                kept.append(
                    (min(p_right, p_left + (p_right - p_left) * (high - bound) / (high - low)), bound)
                )
        if abs(low) <= flow_max:
            kept.append((p_right, low))
    if not kept:
        return level(max(-flow_max, min(curve.flows[0], flow_max)))
    while len(kept) > 1 and kept[0][1] == kept[1][1]:
        del kept[0]
    while len(kept) > 1 and kept[-1][1] == kept[-2][1]:
        del kept[-1]
    return Curve([p for p, _ in kept], [flow for _, flow in kept], curve.rest)


def split(curves: Sequence[Curve], potential: float, total: float) -> list[float]:
    """Each curve's part of `total`. Those that are vertical here share what is left, by their room."""
    spans = [curve.at(potential) for curve in curves]
    flows = [max(low, min(curve.rest, high)) for curve, (high, low) in zip(curves, spans, strict=True)]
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
