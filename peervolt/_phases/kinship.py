"""How voltages should move together, by the tree, if loads switch at random all along it.

A load lowers its own phase wherever a house shares cable with it, and lifts the other two a little through
the neutral. That gives the covariance of any two places, a place being an agent's node and a phase. From it
follows the best guess of one voltage from all the others, for whichever phase that voltage may be on.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from edge_agent._controllers import problem
from peervolt._phases.changes import Floats
from plant_sim._planning import SOURCE, Network

Places = NDArray[np.intp]  # Three times the agent's number, plus the phase's.

_KVAR_PER_KW = 0.3
_LOG_SIZES = (-10, 6)  # The range of a pattern's or a noise's variance, over the mean of all columns.
_FIT_STEPS_MAX = 40


class Kinship:
    def __init__(self, network: Network, agents: Sequence[str]) -> None:
        rises = _rises(network, [network.agent_nodes[name] for name in agents])
        by_loads = rises @ rises.T
        everyone = np.ones((len(agents), len(agents)))
        # Loads on the feeder; the grid above it, on all phases alike; and the grid above it, on one phase.
        self._patterns = np.array(
            [
                by_loads / (by_loads.diagonal().mean() or 1),
                np.kron(everyone, np.ones((3, 3))),
                np.kron(everyone, np.eye(3)),
            ]
        )
        self._covariance = self._patterns[0]
        self._noises = np.ones(0)

    def fit(self, places: Places, v_pu: Floats) -> None:
        """Find the likeliest size of each pattern, and of each column's noise, given the columns' places.

        A column on the wrong phase comes out as very noisy, and so counts for little in the others' guesses.
        """
        seen = v_pu.T @ v_pu
        seen /= seen.diagonal().mean()
        patterns, count = self._patterns[:, places][:, :, places], len(self._patterns)

        def misfit(log_sizes: Floats) -> tuple[float, Floats]:
            sizes = np.exp(log_sizes)
            factor = cho_factor(np.tensordot(sizes[:count], patterns, 1) + np.diag(sizes[count:]))
            precision = cho_solve(factor, np.eye(len(places)))
            value = 2 * np.log(factor[0].diagonal()).sum() + (precision * seen).sum()
            slope = precision - precision @ seen @ precision
            return value, sizes * np.concatenate([np.tensordot(patterns, slope, 2), slope.diagonal()])

        start = np.full(count + len(places), -2.0)
        bounds = [_LOG_SIZES] * len(start)
        sizes = np.exp(
            minimize(misfit, start, jac=True, bounds=bounds, options={"maxiter": _FIT_STEPS_MAX}).x
        )
        self._covariance, self._noises = np.tensordot(sizes[:count], self._patterns, 1), sizes[count:]

    def guesses(
        self, places: Places, left_out: Sequence[tuple[Sequence[int], list[int]]], v_pu: Floats
    ) -> Floats:
        """By row, group and phase: what the other columns say that the group's mean change was on that phase.

        Each group is given as its agents and their columns.
        """
        precision = np.linalg.inv(self._covariance[np.ix_(places, places)] + np.diag(self._noises))
        by_agent = (precision @ self._covariance[places]).reshape(len(places), -1, 3)
        weights = []
        for agents, own in left_out:
            with_own = by_agent[:, agents].mean(axis=1)
            # This takes the group's own columns out of the guess, with no new inverse.
            weights.append(
                with_own - precision[:, own] @ np.linalg.solve(precision[np.ix_(own, own)], with_own[own])
            )
        guesses: Floats = (v_pu @ np.hstack(weights)).reshape(len(v_pu), len(left_out), 3)
        return guesses

    def distances(self, agent: int) -> Floats:
        """How far each agent's voltage should stray from this one's, on the same phase."""
        shared = self._patterns[0, ::3, ::3]
        distances: Floats = shared.diagonal() + shared[agent, agent] - 2 * shared[agent]
        return distances


def _rises(network: Network, nodes: Sequence[int]) -> Floats:
    """Of each place of these nodes, for a kW at each place of the tree. A loop is opened at its far end."""
    order, parents, waiting = {SOURCE: 0}, [0], deque([SOURCE])
    blocks = [np.zeros((3, 3))]
    while waiting:
        node = waiting.popleft()
        for child, edge in network.edges[node].items():
            if child not in order:
                order[child] = len(order)
                parents.append(order[node])
                rise: Floats = np.array(problem.rise_matrix(edge.z_phases.tolist()))
                blocks.append(rise[:, :3] + _KVAR_PER_KW * rise[:, 3:])
                waiting.append(child)
    # Whether the cable above each node is on the way from the source to each other.
    on_way = np.eye(len(order))
    for child, parent in enumerate(parents[1:], 1):
        on_way[child] += on_way[parent]
    own_ways = on_way[[order[node] for node in nodes]]
    rises = np.einsum("ae,eij,ne->ainj", own_ways, np.array(blocks), on_way, optimize=True)
    flat: Floats = rises.reshape(3 * len(nodes), -1)
    return flat
