"""Falling piecewise-linear curves of flow against potential, and what a tree does with them.

Nothing here knows what a flow or a potential stands for. A curve is its corners: potential never falls
and flow never rises from one to the next. It is level beyond both ends, and may have vertical pieces.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise
from math import inf
from operator import neg
from typing import NamedTuple


class Curve(NamedTuple):
    potentials: list[float]
    flows: list[float]
    rest: float = 0.0  # The flow that it prefers when a vertical piece leaves a choice.

    def at(self, potential: float) -> tuple[float, float]:
        """The highest and the lowest flow. They differ only on a vertical piece."""
        first, after = bisect_left(self.potentials, potential), bisect_right(self.potentials, potential)
        if first < after:
            return self.flows[first], self.flows[after - 1]
        flow = self.before_corner(first, potential)
        return flow, flow

    def before_corner(self, corner: int, potential: float) -> float:
        """The flow at a potential on the piece that leads to this corner."""
        potentials, flows, _ = self
        if corner == 0:
            return flows[0]
        if corner == len(flows):
            return flows[-1]
        share = (potential - potentials[corner - 1]) / (potentials[corner] - potentials[corner - 1])
        flow = flows[corner - 1] + share * (flows[corner] - flows[corner - 1])
        return flow if flow > flows[corner] else flows[corner]  # Rounding must not make the curve rise.


def level(flow: float) -> Curve:
    return Curve([0.0], [flow], flow)


def add(curves: Sequence[Curve]) -> Curve:
    """Curves that share a node: at each potential their flows add up."""
    if len(curves) == 1:
        return curves[0]
    # By halves, or a busbar with many feeders would cost their number squared.
    left, right = sorted((add(curves[::2]), add(curves[1::2])), key=lambda curve: len(curve.flows))
    rest = left.rest + right.rest
    if len(left.flows) == 1:
        shift = left.flows[0]
        return Curve(right.potentials, [flow + shift for flow in right.flows] if shift else right.flows, rest)
    potentials, flows = [], []
    i = j = 0
    left_p, right_p = [*left.potentials, inf], [*right.potentials, inf]
    while (potential := left_p[i] if left_p[i] < right_p[j] else right_p[j]) < inf:
        if left_p[i] == potential:
            flow, i = left.flows[i], i + 1
        else:
            flow = left.before_corner(i, potential)
        if right_p[j] == potential:
            flow, j = flow + right.flows[j], j + 1
        else:
            flow += right.before_corner(j, potential)
        potentials.append(potential)
        flows.append(flow)
    return Curve(potentials, flows, rest)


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
