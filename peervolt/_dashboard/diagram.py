"""Reduces a grid, or the agents' graph, to a forest with only what is worth drawing."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from plant_sim._model import Branch, Scenario

_WAY_DRAWN_WHOLE_MAX = 16  # A longer chain of agents is folded, to fit a screen.
_LOADS_DRAWN_MAX = 12  # On a larger grid, buses that only have loads would crowd out the inverters.


@dataclass(slots=True)
class Place:
    """A source, an agent, a load or a fork."""

    kind: Literal["source", "agent", "bus"]
    name: str
    parent: int | None = None  # Always an earlier place.
    distance: float = 0  # From the root: the impedance in p.u. for each kVA, or else a count of links.
    has_load: bool = False
    behind_transformer: bool = False


@dataclass(frozen=True, slots=True)
class Sketch:
    is_grid: bool
    places: list[Place] = field(default_factory=list)
    ties: list[tuple[int, int]] = field(default_factory=list)  # Cables that close a loop.

    def add(self, place: Place) -> int:
        self.places.append(place)
        return len(self.places) - 1


@dataclass(frozen=True, slots=True)
class Diagram:
    sketch: Sketch
    cells: list[tuple[int, int]]  # The column and row of each place.
    before: dict[str, str]  # For an agent, the one that comes before it in the voltage profile.


def sketch_grid(scenario: Scenario) -> Sketch:
    grid = scenario.grid
    node_of = grid.nodes()
    names = {node_of[bus]: name for bus, name in reversed(list(enumerate(grid.buses)))}
    agents = defaultdict(list)
    for agent in scenario.agents:
        agents[node_of[agent.bus]].append(agent.name)
    loaded = {node_of[load.bus] for load in scenario.loads}
    sources = list(dict.fromkeys(node_of[bus] for bus in grid.source_buses))
    branches = {}
    for branch in grid.branches:
        a, b = node_of[branch.from_bus], node_of[branch.to_bus]
        branches[min(a, b), max(a, b)] = branch
    parents = _search(_adjacency(branches), sources)
    loops = [(a, b) for a, b in branches if a != b and parents[a] != b and parents[b] != a]

    shown = {*sources, *agents, *(node for loop in loops for node in loop)}
    ways_on: dict[int | None, int] = defaultdict(int)
    for node, parent in reversed(parents.items()):
        if node in shown or ways_on[node]:
            ways_on[parent] += 1
        elif node in loaded and parent is not None:  # It is drawn where its cable leaves the others.
            loaded.remove(node)
            loaded.add(parent)
    shown |= {node for node in parents if ways_on[node] > 1}
    shown |= loaded if len(loaded) <= _LOADS_DRAWN_MAX else set()

    sketch = Sketch(is_grid=True)
    # For each node: the last place drawn on the way to it, its distance, and any transformer since.
    ways: dict[int, tuple[int | None, float, bool]] = {}
    index_of = {}
    for node, parent in parents.items():
        above, distance, transformed = None, 0.0, False
        if parent is not None:
            cable: Branch = branches[min(node, parent), max(node, parent)]
            above, distance, transformed = ways[parent]
            distance, transformed = distance + abs(cable.z_pu_per_kva), transformed or cable.is_transformer
        if node in shown:
            place = Place("source" if parent is None else "bus", names[node], above, distance)
            place.has_load, place.behind_transformer = node in loaded, transformed
            above, transformed = _add_bus(sketch, place, agents[node]), False
            index_of[node] = above
        ways[node] = above, distance, transformed
    sketch.ties.extend((index_of[a], index_of[b]) for a, b in loops)
    return sketch


def _add_bus(sketch: Sketch, place: Place, agents: list[str]) -> int:
    """A lone inverter stands for its bus. Several hang from it."""
    if len(agents) == 1 and place.kind == "bus":
        place.kind, place.name = "agent", agents[0]
        return sketch.add(place)
    index = sketch.add(place)
    for name in agents:
        sketch.add(Place("agent", name, index, place.distance))
    return index


def sketch_agents(links: Iterable[tuple[str, str]]) -> Sketch:
    """Nothing says where the source is, so each connected group is drawn from an end, or its middle."""
    sketch = Sketch(is_grid=False)
    links = list(links)
    names = sorted({name for link in links for name in link})
    numbers = {name: number for number, name in enumerate(names)}
    adjacent = _adjacency(sorted((numbers[a], numbers[b]) for a, b in links))
    index_of: dict[int, int] = {}
    for start in range(len(names)):
        if start in index_of:
            continue
        way = _longest_way(adjacent, start)
        root = way[len(way) // 2 if len(way) > _WAY_DRAWN_WHOLE_MAX else 0]
        for node, parent in _search(adjacent, [root]).items():
            above = None if parent is None else index_of[parent]
            hops = 0 if above is None else sketch.places[above].distance + 1
            index_of[node] = sketch.add(Place("agent", names[node], above, hops))
    return sketch


def _longest_way(adjacent: dict[int, list[int]], start: int) -> list[int]:
    far_end = next(reversed(_search(adjacent, [start])))
    parents = _search(adjacent, [far_end])
    way = [next(reversed(parents))]
    while (parent := parents[way[-1]]) is not None:
        way.append(parent)
    return way


def _adjacency(pairs: Iterable[tuple[int, int]]) -> dict[int, list[int]]:
    adjacent = defaultdict(list)
    for a, b in pairs:
        adjacent[a].append(b)
        adjacent[b].append(a)
    return adjacent


def _search(adjacent: dict[int, list[int]], roots: list[int]) -> dict[int, int | None]:
    """Each node's parent, breadth first."""
    parents: dict[int, int | None] = dict.fromkeys(roots)
    frontier = list(roots)
    for node in frontier:
        for end in adjacent[node]:
            if end not in parents:
                parents[end] = node
                frontier.append(end)
    return parents
