"""The power that a plan counts on but nobody has measured yet, and what it would do to each voltage.

Power on one phase can lower another. A plan that leans on that breaks a limit if the sun does not come.
Most passes hope for nothing, which an empty vector says.
"""

from collections.abc import Mapping

from edge_agent._controllers.newton.cables import LocalTree, Vector
from edge_agent._controllers.newton.problem import VOLTAGE_UNIT_PU


class Hope:
    def __init__(self, tree: LocalTree, *, leading: bool) -> None:
        self._tree, self._leading = tree, leading
        self._flows: list[Vector] = []
        self.rises_pu = [0.0] * tree.phases  # At the agent's own bus, in the last pass.

    def up(self, own: Vector, by_child: Mapping[str, Vector]) -> Vector:
        """The flow of the whole subtree."""
        by_child = {child: flow for child, flow in by_child.items() if flow}
        self._flows = self._tree.flows(own or self._no_flow(), by_child) if own or by_child else []
        return self._flows[0] if self._flows else []

    def down(self, at_parent: Vector, scale: float) -> list[Vector]:
        """For each node, the rise of each phase."""
        tree = self._tree
        if not (at_parent or self._flows):
            self.rises_pu = [0.0] * tree.phases
            return [[] for _ in tree.nodes]
        flows = self._flows or [self._no_flow()] * len(tree.nodes)
        rises = tree.summed_rises(None if self._leading else at_parent, flows)
        self.rises_pu = [rise * scale * VOLTAGE_UNIT_PU for rise in rises[-1]]
        return rises

    def _no_flow(self) -> Vector:
        return [0.0] * 2 * self._tree.phases
