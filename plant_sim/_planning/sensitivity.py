"""The matrices X, of voltage against reactive power at the inverters, and G, its inverse."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csc_array
from scipy.sparse.linalg import splu

from edge_agent._base import InputError
from plant_sim._model import Scenario
from plant_sim._planning.network import SOURCE, Network, reduce_grid

DENSE_INVERTERS_MAX = 3000

Matrix = NDArray[np.float64]


def reactance_matrix(scenario: Scenario, *, believed: bool = False) -> Matrix:
    """X by inverter, in p.u. for each kvar. Inverters that share a bus, or the source's, make it singular."""
    require_dense_size(scenario)
    network = reduce_grid(scenario, believed=believed)
    nodes = [node for node in network.edges if node != SOURCE]
    row_of = {node: row for row, node in enumerate(nodes)}
    injections = np.zeros((len(nodes), len(network.inverter_nodes)))
    for column, node in enumerate(network.inverter_nodes):
        if node != SOURCE:
            injections[row_of[node], column] = 1
    if not nodes:
        return injections.T @ injections
    voltages: Matrix = splu(_laplacian(network.reactances(), nodes)).solve(injections)
    return injections.T @ voltages


def coupling_matrix(network: Network) -> Matrix:
    """G by inverter, in kvar for each p.u. It is exactly zero between those that are not neighbours.

    G only exists if every inverter has a bus to itself. So a second one on a bus is put on an imagined
    stub, as long as the shortest cable there, and one on the source's bus gets a row of zeros.
    """
    adjacent = network.reactances()
    first_stub = max(adjacent) + 1
    inverter_at: dict[int, int] = {}
    for index, node in enumerate(network.inverter_nodes):
        if node in inverter_at:
            stub, x = first_stub + index, min(edge.x_pu_per_kvar for edge in network.edges[node].values())
            adjacent[stub], adjacent[node][stub] = {node: x}, x
            inverter_at[stub] = index
        elif node != SOURCE:
            inverter_at[node] = index
    junctions = [node for node in adjacent if node != SOURCE and node not in inverter_at]
    laplacian, size = _laplacian(adjacent, [*inverter_at, *junctions]), len(inverter_at)
    reduced = laplacian[:size, :size].toarray()
    if junctions:  # Kron reduction.
        reduced -= laplacian[:size, size:] @ splu(laplacian[size:, size:]).solve(
            laplacian[size:, :size].toarray()
        )
    g = np.zeros((len(network.inverter_nodes),) * 2)
    rows = np.fromiter(inverter_at.values(), dtype=int)
    g[np.ix_(rows, rows)] = (reduced + reduced.T) / 2
    return g


def require_dense_size(scenario: Scenario) -> None:
    if len(scenario.inverters) > DENSE_INVERTERS_MAX:
        raise InputError(
            scenario.name,
            f"has {len(scenario.inverters)} inverters; `paper`, `central` and the optimum need a full "
            f"matrix and take at most {DENSE_INVERTERS_MAX}",
        )


def _laplacian(adjacent: dict[int, dict[int, float]], nodes: list[int]) -> csc_array:
    row_of = {node: row for row, node in enumerate(nodes)}
    rows, columns, values = [], [], []
    for node, row in row_of.items():
        for end, x in adjacent[node].items():
            rows.append(row)
            columns.append(row)
            values.append(1 / x)
            if end != SOURCE:
                rows.append(row)
                columns.append(row_of[end])
                values.append(-1 / x)
    return coo_array((values, (rows, columns)), shape=(len(nodes), len(nodes))).tocsc()
