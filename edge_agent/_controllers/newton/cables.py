"""The nodes that one agent runs, with what their cables do to the voltage."""

from collections.abc import Mapping, Sequence
from operator import add, mul

from edge_agent._controllers.newton.config import Impedance, NewtonSegment
from edge_agent._controllers.newton.problem import VOLTAGE_UNIT_PU, rise_matrix
from edge_agent._controllers.tree.shape import Shape

Vector = list[float]
Matrix = list[Vector]


class LocalTree(Shape):
    """A balanced feeder has one phase, which carries the power of all three."""

    def __init__(self, segments: Sequence[NewtonSegment], own_name: str) -> None:
        super().__init__(segments, own_name)
        self._rises = [_rise(node) for segment in segments for node in segment.nodes]
        self.phases = len(self._rises[0])
        self._leading_rises = list(self._rises)
        if above := segments[0].from_source:
            pairs = zip(self._rises[0], _rise(above), strict=True)
            self._leading_rises[0] = [list(map(add, own, missing)) for own, missing in pairs]
        self.hangs_on_source = segments[0].parent is None

    def rises(self, *, leading: bool) -> list[Matrix]:
        """For each node, from a flow to a rise. To a leader, whoever is missing above is plain cable."""
        return self._leading_rises if leading else self._rises

    def rise_at_own_bus(self, phase: int, p_kw: float, q_kvar: float) -> Vector:
        """Of each phase, from power that is fed in there on this one."""
        flow = [power * (at == phase) for power in (p_kw, q_kvar) for at in range(self.phases)]
        own_only = self.flows(flow, {})
        return self.summed_rises(None, own_only)[-1]

    def flows(self, own: Vector, by_child: Mapping[str, Vector]) -> list[Vector]:
        """For each node, all that is fed in at it and below."""
        totals = [
            self.totals(value, {child: flow[index] for child, flow in by_child.items()})
            for index, value in enumerate(own)
        ]
        return [list(flow) for flow in zip(*totals, strict=True)]

    def summed_rises(self, at_parent: Vector | None, flows: Sequence[Vector]) -> list[Vector]:
        """For each node, how far these flows raise each phase. `at_parent` is None at the leader."""
        cables = list(zip(self.rises(leading=at_parent is None), flows, strict=True))
        by_phase = [
            self.potentials(start, [sum(map(mul, rise[phase], flow)) for rise, flow in cables])
            for phase, start in enumerate(at_parent or [0.0] * self.phases)
        ]
        return [list(rises) for rises in zip(*by_phase, strict=True)]


def _rise(cable: Impedance) -> Matrix:
    rows = zip(cable.r_pu_per_kw, cable.x_pu_per_kvar, strict=True)
    z_per_kva = [[complex(r, x) / VOLTAGE_UNIT_PU for r, x in zip(*row, strict=True)] for row in rows]
    return rise_matrix(z_per_kva)
