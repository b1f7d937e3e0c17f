"""The grid as controllers see it: reactances between the places that matter."""

import random
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from plant_sim._model import Scenario

SOURCE = -1  # Every stiff source is this one node: no inverter can move it.


@dataclass(frozen=True, slots=True)
class Network:
    """Only the source, inverters' buses and junctions are left; the cables between them are merged."""

    x_pu_per_kvar: dict[int, dict[int, float]]  # By node and adjacent node, both ways.
    inverter_nodes: list[int]

    @property
    def radial(self) -> bool:
        ends = sum(len(adjacent) for adjacent in self.x_pu_per_kvar.values())
        return ends // 2 == len(self.x_pu_per_kvar) - 1


def reduce_grid(scenario: Scenario, *, believed: bool = False) -> Network:
    """With `believed`, the reactances carry the scenario's `x_error` and `x_scale`."""
    grid = scenario.grid
    ground = len(grid.buses)
    edges = [(branch.from_bus, branch.to_bus, branch.x_pu_per_kvar) for branch in grid.branches]
    edges += [(ground, bus, x) for bus, x in zip(grid.source_buses, grid.source_x_pu_per_kvar, strict=True)]
    if believed:
        factors = belief_factors(scenario, len(edges))
        edges = [(a, b, x * factor) for (a, b, x), factor in zip(edges, factors, strict=True)]

    shorts = np.array([(a, b) for a, b, x in edges if x <= 0], dtype=int).reshape(-1, 2)
    joined = coo_array((np.ones(len(shorts)), shorts.T), shape=(ground + 1, ground + 1))
    labels = connected_components(joined, directed=False)[1].tolist()
    node_of = [SOURCE if label == labels[ground] else label for label in labels]

    adjacent: dict[int, dict[int, float]] = {node: {} for node in node_of}
    for a, b, x in edges:
        _connect(adjacent, node_of[a], node_of[b], x)
    inverter_nodes = [node_of[inverter.bus] for inverter in scenario.inverters]
    _eliminate(adjacent, keep={SOURCE, *inverter_nodes})
    return Network(adjacent, inverter_nodes)


def belief_factors(scenario: Scenario, count: int) -> list[float]:
    flaws = scenario.imperfections
    generator = random.Random(f"reactances {flaws.seed}")
    return [flaws.x_scale * (1 + generator.uniform(-flaws.x_error, flaws.x_error)) for _ in range(count)]


def _connect(adjacent: dict[int, dict[int, float]], a: int, b: int, x: float) -> None:
    if a != b:
        parallel = adjacent[a].get(b)
        adjacent[a][b] = adjacent[b][a] = x if parallel is None else x * parallel / (x + parallel)


def _eliminate(adjacent: dict[int, dict[int, float]], keep: set[int]) -> None:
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
            _connect(adjacent, a, b, ends[a] + ends[b])
        pending += ends
