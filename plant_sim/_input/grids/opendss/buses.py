"""Tells which of a model's nodes are phases and neutrals, and the nominal voltage of each bus."""

import math
from collections import Counter, deque
from collections.abc import Collection, Iterator, Sequence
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
    rated_v = _rated_v(model, buses)
    bases = _Bases(model, voltage_v)
    for level, members in levels.items():
        top_v = max((size_v[node] for bus in members for node in bus.nodes.values()), default=0)
        # A bus that only earth wires reach is a level of its own, with no rating and no phase.
        live_v = max(_LIVE_SHARE * top_v, _DEAD_V) if level in rated_v else math.inf
        for bus in members:
            _sort_nodes(bus, size_v, live_v, returns)
        if live := [bus for bus in members if bus.live_nodes]:
            nominal_v = bases.nominal_v(live, rated_v[level])
            for bus in live:
                bus.nominal_v = nominal_v
    bases.warn(findings)
    _mark_three_wire(model, buses)
    return buses


class _Bases:
    """Chooses each level's nominal voltage. Models often lack a base, or state one that cannot be meant."""

    def __init__(self, model: Model, voltage_v: float | None) -> None:
        self._model, self._voltage_v = model, voltage_v
        self._is_voltage_used = False
        self._replaced: dict[int, str] = {}
        self._lopsided: list[str] = []

    def nominal_v(self, level: Sequence[Bus], rated_v: Collection[float]) -> float:
        first = min(level, key=lambda bus: bus.hops or 0)
        phase_v = self._model.node_v[first.live_nodes] - self._model.node_v[first.neutral]
        size_v = np.abs(phase_v)
        seen_v = math.sqrt(3) * float(size_v.mean())
        if not _is_near(size_v.max(), size_v.min()):
            self._lopsided.append(first.name)
        if self._voltage_v and _is_near(self._voltage_v, seen_v):
            self._is_voltage_used = True
            return self._voltage_v
        base_v = Counter(self._model.base_v[bus.name] for bus in level).most_common(1)[0][0]
        # The base of a split-phase service may be 0.208 kV, which gives 120 V to neutral, or 0.24 kV.
        is_split = len(phase_v) == 2 and abs(phase_v.sum()) < _LIVE_SHARE * size_v.mean()
        choices_v = (base_v, base_v * math.sqrt(3) / 2) if is_split else (base_v,)
        if not (fitting_v := [choice_v for choice_v in choices_v if _is_near(choice_v, seen_v)]):
            fitting_v = list(rated_v)
        nominal_v = min(fitting_v, key=lambda choice_v: abs(choice_v - seen_v))
        if nominal_v != base_v:
            self._replaced.setdefault(round(nominal_v), f"{nominal_v / math.sqrt(3):.0f} V at {first.name}")
        return round(nominal_v, 6)

    def warn(self, findings: Findings) -> None:
        if self._replaced:
            findings.warnings.append(
                "No voltage base of the model fits, so 1 p.u. to neutral is taken to be "
                f"{some(self._replaced.values())}. grid.voltage_v sets it, between lines."
            )
        if self._lopsided:
            findings.warnings.append(
                "The phases' voltages to neutral differ widely, as on a delta, and say little against the "
                f"band, from these buses on: {some(self._lopsided)}."
            )
        if self._voltage_v and not self._is_voltage_used:
            findings.warnings.append(
                f"No part of the model is near {self._voltage_v:g} V, so grid.voltage_v has no effect."
            )


def _rated_v(model: Model, buses: dict[str, Bus]) -> dict[int, set[float]]:
    """By level, the voltages between lines that its sources and windings may be meant for."""
    rated_v: dict[int, set[float]] = {}
    for element in (*model.elements, *(supply.element for supply in model.supplies)):
        for name, stated_v in zip(element.buses, element.rated_v, strict=False):
            # A winding of one phase is rated between lines or to neutral, as it happens to be connected.
            rated_v.setdefault(buses[name].level, set()).update((stated_v, stated_v / math.sqrt(3)))
    return rated_v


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
    return seen_v / _BASE_RATIO_MAX < base_v < seen_v * _BASE_RATIO_MAX
