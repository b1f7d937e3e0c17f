"""How each inverter's watts and vars move each gauge: from the cables, or by trying it on the plant."""

import numpy as np
from scipy.sparse import block_array, block_diag, coo_array, eye_array, kron
from scipy.sparse.linalg import splu

from plant_sim._model import ROTATION, Scenario
from plant_sim._optimum.dispatch import RANGE_MIN_KVAR, Band
from plant_sim._optimum.street.gauges import Gauges, Slopes
from plant_sim._physics import Floats, GridState, Plant
from plant_sim._planning import SOURCE, Network, reduce_grid, require_dense_size

# A missing phase, or a blocked zero sequence, would leave the current round a loop undecided.
_LEAST_PU_PER_KVA = 1e-13
_COLUMNS_AT_ONCE = 256
_PROBE_SHARE = 0.01  # Of the range.


def cable_slopes(scenario: Scenario, gauges: Gauges, *, believed: bool = False) -> Slopes:
    """At nominal voltage and no load. On a tree, these are sums of `problem.rise_matrix`."""
    require_dense_size(scenario)
    network = reduce_grid(scenario, believed=believed, with_phases=True)
    row_of = {node: row for row, node in enumerate(network.edges)}
    pairs = [(a, b) for a, ends in network.edges.items() for b in ends if a < b]
    if not pairs:
        columns = 2 * len(scenario.inverters)
        return Slopes(
            np.zeros((len(gauges.v_agents), columns)), np.zeros((len(gauges.flow_agents), columns), complex)
        )

    # The unknowns are each node's voltages, then each edge's currents from its first end to its second.
    ends = np.array([[row_of[a], row_of[b]] for a, b in pairs])
    signs = np.where(ends == row_of[SOURCE], 0, [1, -1])
    incidence = coo_array((signs.ravel(), (ends.ravel(), np.repeat(np.arange(len(pairs)), 2))))
    incidence.resize(len(row_of), len(pairs))
    leaving = kron(incidence, eye_array(3))
    earthed = kron(coo_array(([1], ([row_of[SOURCE]],) * 2), shape=(len(row_of),) * 2), eye_array(3))
    z = block_diag([network.edges[a][b].z_phases + _LEAST_PU_PER_KVA * np.eye(3) for a, b in pairs])
    solver = splu(block_array([[earthed, leaving], [leaving.T, -z]], format="csc"))

    nodes = list(network.agent_nodes.values())
    agent_rows = 3 * np.array([row_of[node] for node in nodes])
    metered = np.array(
        [_metered_edge(network, pairs, nodes[agent]) for agent in gauges.flow_agents], dtype=int
    )
    flow_edges, flow_signs = metered.reshape(-1, 2).T
    v_rows = agent_rows[gauges.v_agents] + gauges.v_phases
    flow_rows = 3 * (len(row_of) + flow_edges) + gauges.flow_phases

    count = len(scenario.inverters)
    fed = np.concatenate([gauges.p_splits, -1j * gauges.q_splits]) * ROTATION
    fed[np.tile(np.array(network.inverter_nodes) == SOURCE, 2)] = 0
    fed_rows = np.tile(agent_rows[:count], 2)[:, None] + np.arange(3)
    rises, flows = [], []
    for chunk in np.array_split(np.arange(2 * count), 1 + 2 * count // _COLUMNS_AT_ONCE):
        currents = np.zeros((solver.shape[0], len(chunk)), dtype=complex)
        currents[fed_rows[chunk], np.arange(len(chunk))[:, None]] = fed[chunk]
        answers = solver.solve(currents)
        rises.append((answers[v_rows] / ROTATION[gauges.v_phases, None]).real)
        flows.append(answers[flow_rows].conj() * ROTATION[gauges.flow_phases, None])
    per_kva = flow_signs * (3 / gauges.phase_count) / gauges.ratings_kva
    return Slopes(np.hstack(rises), np.hstack(flows) * per_kva[:, None])


def _metered_edge(network: Network, pairs: list[tuple[int, int]], node: int) -> tuple[int, int]:
    """The edge that is metered from this node, and the sign of a flow away from the node. Zero if none is."""
    for end, edge in network.edges[node].items():
        if edge.meter and network.agent_nodes[edge.meter] == node:
            return pairs.index((min(node, end), max(node, end))), 1 if node < end else -1
    return 0, 0


def probed_slopes(plant: Plant, state: GridState, gauges: Gauges, ranges: Band, guess: Slopes) -> Slopes:
    """On the plant's own power flow, one solve for each power that is free. The others keep `guess`."""
    count = len(state.p_kw)
    powers, measured = np.concatenate([state.p_kw, state.q_kvar]), gauges.of_state(state)
    slopes = Slopes(guess.v_pu.copy(), guess.loading.copy())
    spans: Floats = ranges.high - ranges.low
    # Watts come first: an inverter at its rating gives some up for vars, and that part is then taken off.
    for column in np.flatnonzero(spans > RANGE_MIN_KVAR):
        towards_middle = 1 if powers[column] < ranges.low[column] + spans[column] / 2 else -1
        asked = powers.copy()
        asked[column] += towards_middle * _PROBE_SHARE * spans[column]
        probe = plant.solve(asked[count:], asked[:count])
        change = np.concatenate([probe.p_kw, probe.q_kvar]) - powers
        own, change[column] = change[column], 0
        if abs(own) > _PROBE_SHARE * spans[column] / 10:
            got, others = gauges.of_state(probe), measured.moved(slopes, change)
            slopes.v_pu[:, column] = (got.v_pu - others.v_pu) / own
            slopes.loading[:, column] = (got.loading - others.loading) / own
    return slopes
