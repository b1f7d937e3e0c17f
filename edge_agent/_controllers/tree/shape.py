"""How the few nodes that one agent runs hang together, whatever is known of their cables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from edge_agent._controllers.tree.config import Segment


@dataclass(slots=True)
class TreeNode:
    above: int | None  # The parent's index. None for the top node, which hangs on another agent's.
    children: list[str] = field(default_factory=list)  # Agents that may hang on this node.
    below: list[int] = field(default_factory=list)


class Shape:
    """The nodes of some segments in their order: parents come first, and the agent's own bus is last."""

    def __init__(self, segments: Sequence[Segment], own_name: str) -> None:
        """`segments` are the agent's own, or else its parent's and then its own."""
        self.nodes: list[TreeNode] = []
        hook = None  # Where the next segment hangs.
        for segment in segments:
            above = hook
            for node in segment.nodes:
                names = [name for child in node.children for name in (child.name, child.standby) if name]
                index = len(self.nodes)
                if own_name in names:
                    names.remove(own_name)
                    hook = index
                if above is not None:
                    self.nodes[above].below.append(index)
                self.nodes.append(TreeNode(above, names))
                above = index
        self.node_of = {child: index for index, node in enumerate(self.nodes) for child in node.children}
        # Each node but the top one, with the node above it, from the last.
        self.upwards = [(index, self.nodes[index].above or 0) for index in range(len(self.nodes) - 1, 0, -1)]

    def totals(self, own: float, by_child: Mapping[str, float]) -> list[float]:
        """For each node, the sum over its whole subtree."""
        totals = [0.0] * len(self.nodes)
        totals[-1] = own
        for child, value in by_child.items():
            totals[self.node_of[child]] += value
        for index, above in self.upwards:
            totals[above] += totals[index]
        return totals

    def potentials(self, at_parent: float, rises: Iterable[float]) -> list[float]:
        """For each node, the sum of the rises along its path."""
        potentials: list[float] = []
        for index, rise in enumerate(rises):
            above = self.nodes[index].above
            potentials.append((at_parent if above is None else potentials[above]) + rise)
        return potentials
