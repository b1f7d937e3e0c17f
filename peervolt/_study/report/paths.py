"""The way from a source to each bus."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from plant_sim._model import Grid
from plant_sim._physics import Floats
from plant_sim._planning import BASE_KVA


def paths_from_source(grid: Grid) -> tuple[Floats, list[int]]:
    """By bus, the impedance of the shortest path, and the bus before it there, which a source lacks (< 0)."""
    # The tiny length keeps a closed switch from reading as no edge. Parallel branches count once.
    lengths = {(b.from_bus, b.to_bus): abs(b.z_pu_per_kva) * BASE_KVA + 1e-12 for b in grid.branches}
    ends = np.array(list(lengths), dtype=np.int32).reshape(-1, 2).T
    graph = coo_array((list(lengths.values()), ends), shape=(len(grid.buses),) * 2).tocsr()
    distance, before, _ = dijkstra(
        graph, directed=False, indices=grid.source_buses, min_only=True, return_predecessors=True
    )
    return distance, before.tolist()
