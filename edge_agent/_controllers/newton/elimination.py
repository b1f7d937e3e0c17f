"""A pass: solving a quadratic on the tree, by eliminating it on the way up and substituting on the way down.

With n phases, a subtree is made an *offer* of 3 n numbers: a price for a kW on each phase, the same for a
kvar, and the rise of each voltage where it hangs. It *replies* with 3 n: minus its flows, and the force of
its voltage springs. The reply is linear in the offer, so a whole subtree is one *response*: a symmetric
matrix, with two more columns for the constant part and the part for each unit of barrier.

Flows are changes from what was measured. Rises are in `VOLTAGE_UNIT_PU`.
"""

from collections.abc import Mapping, Sequence
from operator import add, mul

from edge_agent._controllers.newton.cables import LocalTree, Matrix, Vector
from edge_agent._controllers.newton.springs import Bowl, bounded


def no_response(phases: int) -> Matrix:
    return [[0.0] * (3 * phases + 2) for _ in range(3 * phases)]


class Pass:
    """Building it is the way up, through the nodes of one agent."""

    def __init__(
        self,
        tree: LocalTree,
        rises: Sequence[Matrix],
        own: Matrix,
        metered: Mapping[int, Bowl],
        children: Mapping[str, Matrix],
    ) -> None:
        """`own` is the response of the agent's bus. `metered` is a cost of the flow above it, by phase."""
        self._tree = tree
        self._children = list(children)
        last = len(tree.nodes) - 1
        self._couplings = [_coupling(rise, metered if at == last else {}) for at, rise in enumerate(rises)]
        self._responses = [no_response(tree.phases)] * last + [own]  # As seen from above each node's cable.
        for child, response in children.items():
            self._join(tree.node_of[child], response)
        for index in range(last, -1, -1):
            self._responses[index] = _across(self._responses[index], self._couplings[index])
            if (above := tree.nodes[index].above) is not None:
                self._join(above, self._responses[index])

    @property
    def response(self) -> Matrix:
        return self._responses[0]

    def down(self, offer: Vector, barrier: float) -> tuple[Vector, Vector, dict[str, Vector]]:
        """The offer at the agent's own bus, the flows in the cable above that, and each child's offer."""
        offers: list[Vector] = []
        for node, response, coupling in zip(self._tree.nodes, self._responses, self._couplings, strict=True):
            above = offer if node.above is None else offers[node.above]
            reply = _evaluate(response, above, barrier)
            offers.append([bounded(value) for value in map(add, above, _evaluate(coupling, reply, barrier))])
        flows = [bounded(-value) for value in reply[: 2 * self._tree.phases]]
        return offers[-1], flows, {child: offers[self._tree.node_of[child]] for child in self._children}

    def _join(self, index: int, response: Matrix) -> None:
        pairs = zip(self._responses[index], response, strict=True)
        self._responses[index] = [list(map(add, ours, theirs)) for ours, theirs in pairs]


def _evaluate(matrix: Matrix, vector: Vector, barrier: float) -> Vector:
    extended = [*vector, 1.0, barrier]
    return [sum(map(mul, row, extended)) for row in matrix]


def _coupling(rise: Matrix, metered: Mapping[int, Bowl]) -> Matrix:
    """What a cable adds to an offer on its way down, given the reply. It has the shape of a response."""
    phases = len(rise)
    coupling = no_response(phases)
    for phase, row in enumerate(rise):
        for flow, value in enumerate(row):
            coupling[2 * phases + phase][flow] = coupling[flow][2 * phases + phase] = -value
    for p, bowl in metered.items():
        q = phases + p
        coupling[p][p], coupling[q][q] = bowl.pp, bowl.qq
        coupling[p][q] = coupling[q][p] = bowl.pq
        coupling[p][-2:] = -bowl.p, -bowl.p_per_barrier
        coupling[q][-2:] = -bowl.q, -bowl.q_per_barrier
    return coupling


def _across(response: Matrix, coupling: Matrix) -> Matrix:
    """From reply = K (offer + B reply + d) + b, to reply = (I - K B)⁻¹ (K offer + K d + b)."""
    if not any(map(any, coupling)):
        return response
    size = len(response)
    *columns, constant, per_barrier = zip(*coupling, strict=True)
    rows = []
    for index, row in enumerate(response):
        left = [-sum(map(mul, row, column)) for column in columns]
        left[index] += 1
        right = [row[-2] + sum(map(mul, row, constant)), row[-1] + sum(map(mul, row, per_barrier))]
        rows.append(left + row[:size] + right)
    return _solve(rows)


def _solve(rows: Matrix) -> Matrix:
    """Gauss and Jordan's method on [A | R], for A⁻¹ R. Each column of A is dropped once it is done."""
    for done in range(len(rows)):
        best = max(range(done, len(rows)), key=lambda index: abs(rows[index][0]))
        rows[done], rows[best] = rows[best], rows[done]
        pivot = rows[done].pop(0) or 1.0  # Only a false response can make it singular.
        rows[done] = pivot_row = [value / pivot for value in rows[done]]
        for index, row in enumerate(rows):
            if index != done and (factor := row.pop(0)):
                rows[index] = [value - factor * other for value, other in zip(row, pivot_row, strict=False)]
    return rows
