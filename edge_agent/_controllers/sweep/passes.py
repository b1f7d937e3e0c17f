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


@dataclass(frozen=True, slots=True)
class Flows:
    own: float
    by_node: list[float]  # Out of each node's subtree.
    by_child: dict[str, float]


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
        self._children = [[child for child in node.children if child in by_child] for node in tree.nodes]
        self._parts: dict[int, list[Curve]] = {}
        self._sums: dict[int, Curve] = {}
        lifted: dict[int, Curve] = {}
        last = len(tree.nodes) - 1
        for index in range(last, -1, -1):
            parts = [by_child[child] for child in self._children[index]]
            parts += [lifted[low] for low in tree.nodes[index].below]
            parts.append(own if index == last else curves.level(0.0))
            total = curves.add(parts)
            if flow_max < inf:
                total = curves.clamp(total, flow_max)
            self._parts[index], self._sums[index] = parts, total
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
            # From the flow, not from the parent's potential: rounding would miss a vertical piece.
            potential = curves.potential_at(self._sums[index], by_node[index])
            *shares, own = curves.split(self._parts[index], potential, by_node[index])
            children = self._children[index]
            by_child.update(zip(children, shares, strict=False))
            for low, share in zip(node.below, shares[len(children) :], strict=True):
                by_node[low] = share
        return Flows(own, by_node, by_child)
