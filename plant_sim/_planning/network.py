"""The grid as controllers see it: impedances between the places that matter."""

from dataclasses import dataclass
from math import inf, isnan

import numpy as np

from plant_sim._model import Scenario, groups, is_even
from plant_sim._planning.belief import belief_factors
from plant_sim._planning.edges import Edge, in_parallel, in_series

SOURCE = -1  # Every stiff source is this one node: no inverter can move it.

_Adjacency = dict[int, dict[int, Edge]]
_WITHOUT_ZERO_SEQUENCE = np.eye(3) - 1 / 3


@dataclass(frozen=True, slots=True)
class Network:
    """Only the source, agents' buses and junctions are left; the cables between them are merged."""

    edges: _Adjacency  # By node and adjacent node, both ways.
    inverter_nodes: list[int]
    agent_nodes: dict[str, int]  # Inverters, then meters.

    @property
    def radial(self) -> bool:
        ends = sum(len(adjacent) for adjacent in self.edges.values())
        return ends // 2 == len(self.edges) - 1

    def reactances(self) -> dict[int, dict[int, float]]:
        return {
            node: {end: edge.x_pu_per_kvar for end, edge in ends.items()} for node, ends in self.edges.items()
        }


def reduce_grid(scenario: Scenario, *, believed: bool = False, with_phases: bool = False) -> Network:
    """With `believed`, the impedances carry the scenario's `x_error` and `x_scale`.

    Without `with_phases` it is what a controller of balanced vars sees. There are only reactances, so a
    cable with none is no distance, and meters are put on the source, where they take no part.
    """
    grid = scenario.grid
    ground = len(grid.buses)
    ends = [(branch.from_bus, branch.to_bus) for branch in grid.branches]
    ends += [(ground, bus) for bus in grid.source_buses]
    edges = _edges_by_phase(scenario) if with_phases else _reactive_edges(scenario)
    if believed:
        factors = belief_factors(scenario, len(edges))
        edges = [edge.scaled(factor) for edge, factor in zip(edges, factors, strict=True)]

    labels = groups(ground + 1, (pair for pair, edge in zip(ends, edges, strict=True) if edge.is_short))
    node_of = [SOURCE if label == labels[ground] else label for label in labels]
    adjacent: _Adjacency = {node: {} for node in node_of}
    for (a, b), edge in zip(ends, edges, strict=True):
        _connect(adjacent, node_of[a], node_of[b], edge)

    inverter_nodes = {inverter.name: node_of[inverter.bus] for inverter in scenario.inverters}
    meter_nodes = {meter.name: node_of[meter.bus] if with_phases else SOURCE for meter in scenario.meters}
    agent_nodes = inverter_nodes | meter_nodes
    _eliminate(adjacent, keep={SOURCE, *agent_nodes.values()})
    return Network(adjacent, list(inverter_nodes.values()), agent_nodes)


def _reactive_edges(scenario: Scenario) -> list[Edge]:
    """One for each branch, then one for each source."""
    grid = scenario.grid
    reactances = [*(branch.x_pu_per_kvar for branch in grid.branches), *grid.source_x_pu_per_kvar]
    return [Edge.uncoupled(complex(0, max(x, 0))) for x in reactances]


def _edges_by_phase(scenario: Scenario) -> list[Edge]:
    """One for each branch, then one for each source."""
    grid = scenario.grid
    meter_on = {meter.branch: meter for meter in scenario.meters}
    sees_neutral = _buses_that_see_neutral_current(scenario)
    edges = []
    for index, branch in enumerate(grid.branches):
        z_phases = branch.phase_impedance()
        if not (sees_neutral[branch.from_bus] or sees_neutral[branch.to_bus]):
            z_phases = _WITHOUT_ZERO_SEQUENCE @ z_phases @ _WITHOUT_ZERO_SEQUENCE
        if meter := meter_on.get(index):
            edges.append(Edge(branch.z_pu_per_kva, z_phases, meter.rating_kva or inf, meter.name))
        else:
            ratings_kva = (kva for kva in (branch.rating_from_kva, branch.rating_to_kva) if not isnan(kva))
            edges.append(Edge(branch.z_pu_per_kva, z_phases, min(ratings_kva, default=inf)))
    for source in grid.sources:
        z_phases = source.phase_impedance()
        if not sees_neutral[source.bus]:
            z_phases = _WITHOUT_ZERO_SEQUENCE @ z_phases @ _WITHOUT_ZERO_SEQUENCE
        edges.append(Edge(source.z_pu_per_kva, z_phases))
    return edges


def _buses_that_see_neutral_current(scenario: Scenario) -> list[bool]:
    """A delta winding keeps that current on the houses' side, so no zero sequence counts above it."""
    level_of = scenario.grid.levels()
    uneven = [inverter for inverter in scenario.inverters if not is_even(inverter)]
    fed_levels = {level_of[inverter.bus] for inverter in uneven or scenario.inverters}
    return [level in fed_levels for level in level_of]


def _connect(adjacent: _Adjacency, a: int, b: int, edge: Edge) -> None:
    if a != b:
        beside = adjacent[a].get(b)
        adjacent[a][b] = adjacent[b][a] = edge if beside is None else in_parallel(edge, beside)


def _eliminate(adjacent: _Adjacency, keep: set[int]) -> None:
    """Drop dead ends and merge cables in series. Neither changes any sensitivity."""
    pending = list(adjacent)
    while pending:
        node = pending.pop()
        if node in keep or node not in adjacent or len(adjacent[node]) > 2:
            continue
        ends = adjacent.pop(node)
        for end in ends:
            del adjacent[end][node]
        if len(ends) == 2:
            a, b = ends
            _connect(adjacent, a, b, in_series(ends[a], ends[b]))
        pending += ends
