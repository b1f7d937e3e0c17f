"""One agent's share of a pass over the feeder's tree.

A pass finds the potentials and flows of a resistor tree that has a curve as the source at each node.
Curves are added on the way up; on the way down, each node's flow is split among its parts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf

from edge_agent._controllers.sweep import curves
from edge_agent._controllers.sweep.config import SweepSegment
from edge_agent._controllers.sweep.curves import Curve
from edge_agent._controllers.tree.shape import Shape


class LocalTree(Shape):
    """The nodes that one agent runs, with the reactance above each."""

    def __init__(self, segments: Sequence[SweepSegment], own_name: str) -> None:
        super().__init__(segments, own_name)
        self.x_pu_per_kvar = [node.x_pu_per_kvar for segment in segments for node in segment.nodes]
        self.x_source_pu_per_kvar = segments[0].x_source_pu_per_kvar
        self.x_own_bus_pu_per_kvar = self.potentials(self.x_source_pu_per_kvar, self.x_pu_per_kvar)[-1]


@dataclass(slots=True)
class Flows:
    own: float
    by_node: list[float]  # Out of each node's subtree.
    by_child: dict[str, float]


_JUNCTION = curves.level(0.0)


class Pass:
    """Building it is the way up. A node's potential is its parent's + resistance * flow + offset."""

    def __init__(
        self,
        tree: LocalTree,
        own: Curve,
        by_child: Mapping[str, Curve],
        resistances: Sequence[float],
        offsets: Sequence[float] | None = None,
        flow_max: float = inf,
    ) -> None:
        self._tree = tree
        # For each node, from the last: the children there, the curves that meet there, and their sum.
        self._meetings: list[tuple[list[str], list[Curve], Curve]] = []
        lifted = [own] * len(tree.nodes)
        for index in reversed(range(len(lifted))):
            node, children, parts = tree.nodes[index], [], []
            for child in node.children:
                if child in by_child:
                    children.append(child)
                    parts.append(by_child[child])
            for low in node.below:
                parts.append(lifted[low])
            parts.append(_JUNCTION if self._meetings else own)
            total = curves.add(parts)
            if flow_max < inf:
                total = curves.clamp(total, flow_max)
            self._meetings.append((children, parts, total))
            lifted[index] = curves.lift(total, resistances[index], offsets[index] if offsets else 0.0)
        self.curve = lifted[0]

    def flow_from_source(self) -> float:
        """The top node's flow if it hangs on the source, whose potential is zero."""
        high, low = self.curve.at(0.0)
        return max(low, min(self.curve.rest, high))

    def down(self, flow: float) -> Flows:
        by_node = [flow] * len(self._tree.nodes)
        by_child: dict[str, float] = {}
        own = 0.0
        for index, node in enumerate(self._tree.nodes):
            children, parts, total = self._meetings[-1 - index]
            # From the flow, not from the parent's potential: rounding would miss a vertical piece.
            shares = curves.split(parts, curves.potential_at(total, by_node[index]), by_node[index])
            own = shares.pop()
            for low in reversed(node.below):
                by_node[low] = shares.pop()
            for place, child in enumerate(children):
                by_child[child] = shares[place]
        return Flows(own, by_node, by_child)
