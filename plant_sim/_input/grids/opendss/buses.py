"""Tells which of a model's nodes are phases and neutrals, and the nominal voltage of each bus."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from plant_sim._circuit import EARTH, NO_NODE
from plant_sim._input.findings import Findings, some
from plant_sim._input.grids.opendss.model import Element, Model
from plant_sim._model import PHASES, groups

_LIVE_SHARE = 0.3  # Of the highest voltage at its level. A conductor with less is a neutral, or is cut off.
_DEAD_V = 1
_COUPLED_S = 1e-9  # An open conductor keeps a thousandth of this.
_BASE_RATIO_MAX = 1.3  # Less than the root of three, by which bases are most often wrong.


@dataclass(slots=True)
class Bus:
    name: str
    nodes: dict[int, int] = field(default_factory=dict)  # By their number at the bus.
    hops: int | None = None  # From the nearest source. None on an island.
    level: int = 0  # Shared by the buses that no transformer parts.
    phases: list[int] = field(default_factory=lambda: [NO_NODE] * len(PHASES))
    neutral: int = EARTH
    nominal_v: float = 0
    is_three_wire: bool = False

    @property
    def live_nodes(self) -> list[int]:
        return [node for node in self.phases if node != NO_NODE]

    @property
    def letters(self) -> str:
        return "".join(phase for phase, node in zip(PHASES, self.phases, strict=True) if node != NO_NODE)


def buses_of(model: Model, voltage_v: float | None, findings: Findings) -> dict[str, Bus]:
    """`voltage_v` takes the place of any nominal voltage near it."""
    buses = {name: Bus(name) for name in model.base_v}
    for node, (name, number) in enumerate(model.nodes[1:], 1):
        buses[name].nodes[number] = node
    _trace(model, buses)
    levels: dict[int, list[Bus]] = {}
    for bus in buses.values():
        if bus.hops is not None:
            levels.setdefault(bus.level, []).append(bus)

    size_v = np.abs(model.node_v).tolist()
    returns = {back for device in model.devices for _, back in device.ports}
    rated: dict[int, set[float]] = {}
    for element in (*model.elements, *(supply.element for supply in model.supplies)):
        for name, rated_v in zip(element.buses, element.rated_v, strict=False):
            # A winding of one phase is rated between lines or to neutral, as it happens to be connected.
            rated.setdefault(buses[name].level, set()).update((rated_v, rated_v / math.sqrt(3)))
    unbased: dict[float, str] = {}
    for level, members in levels.items():
        top_v = max((size_v[node] for bus in members for node in bus.nodes.values()), default=0)
        # A bus that only earth wires reach is a level of its own, with no rating and no phase.
        live_v = max(_LIVE_SHARE * top_v, _DEAD_V) if level in rated else math.inf
        for bus in members:
            _sort_nodes(bus, size_v, live_v, returns)
        if live := [bus for bus in members if bus.live_nodes]:
            first = min(live, key=lambda bus: bus.hops or 0)
            seen_v = math.sqrt(3) * float(np.mean([size_v[node] for node in first.live_nodes]))
            nominal_v = Counter(model.base_v[bus.name] for bus in live).most_common(1)[0][0]
            if voltage_v and _is_near(voltage_v, seen_v):
                nominal_v = voltage_v
            elif not _is_near(nominal_v, seen_v):
                nominal_v = min(rated[level], key=lambda v: abs(math.log(v / seen_v)))
                unbased.setdefault(round(nominal_v), f"{nominal_v:.0f} V at {first.name}")
            for bus in members:
                bus.nominal_v = round(nominal_v, 6)
    if unbased:
        findings.warnings.append(
            "No voltage base of the model fits, so the source's or transformer's rating is the nominal "
            f"voltage: {some(unbased.values())}."
        )
    if voltage_v and all(bus.nominal_v != voltage_v for bus in buses.values()):
        findings.warnings.append(
            f"No part of the model is near {voltage_v:g} V: grid.voltage_v has no effect."
        )
    _mark_three_wire(model, buses)
    return buses


def links(element: Element) -> Iterator[tuple[str, str]]:
    """The pairs of buses between which it is closed."""
    terminals, conductors = element.nodes.shape
    coupling_s = np.abs(element.admittance_s).reshape(terminals, conductors, terminals, conductors)
    for one, other in combinations(range(terminals), 2):
        if element.buses[one] != element.buses[other] and coupling_s[one, :, other].max() > _COUPLED_S:
            yield element.buses[one], element.buses[other]


def _trace(model: Model, buses: dict[str, Bus]) -> None:
    number = {name: index for index, name in enumerate(buses)}
    adjacent: dict[str, list[str]] = {name: [] for name in buses}
    cables = []
    for element in model.elements:
        for one, other in links(element):
            adjacent[one].append(other)
            adjacent[other].append(one)
            # A neutral or an earth wire may be common to two levels, so it does not make them one.
            has_phase = any(0 < model.nodes[node][1] <= len(PHASES) for node in element.nodes[0])
            if has_phase and not element.rated_v:
                cables.append((number[one], number[other]))
    for bus, level in zip(buses.values(), groups(len(buses), cables), strict=True):
        bus.level = level
    pending = deque((supply.element.buses[0], 0) for supply in model.supplies)
    while pending:
        name, hops = pending.popleft()
        if buses[name].hops is None:
            buses[name].hops = hops
            pending += ((other, hops + 1) for other in adjacent[name])


def _sort_nodes(bus: Bus, size_v: list[float], live_v: float, returns: set[int]) -> None:
    """Nodes 1, 2 and 3 are a, b and c. A live node with another number takes a letter that is left."""
    quiet = []
    for number, node in sorted(bus.nodes.items()):
        if size_v[node] < live_v:
            if node in returns or number > len(PHASES):
                quiet.append(node)
        elif number <= len(PHASES):
            bus.phases[number - 1] = node
        elif NO_NODE in bus.phases:
            bus.phases[bus.phases.index(NO_NODE)] = node
    bus.neutral = max(quiet, key=returns.__contains__, default=EARTH)


def _mark_three_wire(model: Model, buses: dict[str, Bus]) -> None:
    earthed = {buses[supply.element.buses[0]].level for supply in model.supplies}
    for element in model.elements:
        if len(element.rated_v) > 1:
            earthed |= {buses[name].level for name in element.buses if has_star_point(element, buses[name])}
    for bus in buses.values():
        bus.is_three_wire = bus.level not in earthed


def has_star_point(transformer: Element, bus: Bus) -> bool:
    """Whether a winding at this bus ends on the neutral or the earth."""
    own_s = np.abs(transformer.admittance_s.diagonal()).reshape(transformer.nodes.shape)
    return any(
        node in (EARTH, bus.neutral) and conductor_s > 1e-3 * terminal_s.max()
        for name, nodes, terminal_s in zip(transformer.buses, transformer.nodes, own_s, strict=True)
        if name == bus.name
        for node, conductor_s in zip(nodes, terminal_s, strict=True)
    )


def _is_near(base_v: float, seen_v: float) -> bool:
    return 1 / _BASE_RATIO_MAX < base_v / seen_v < _BASE_RATIO_MAX
