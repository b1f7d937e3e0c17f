"""`grid.add_pv_kw`: PV for a grid whose file has none."""

import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from edge_agent._base import NAME_LENGTH_MAX
from plant_sim._input.findings import Findings
from plant_sim._input.grids.feeder import file_inverter
from plant_sim._input.tables import GridTable
from plant_sim._model import PHASES, Grid, Inverter, Load, Phase, Split


class _House(NamedTuple):
    bus: int
    phase: Phase | None = None
    load: str = ""  # The name of its single-phase load.
    split: Split | None = None


def added_pv(grid: Grid, loads: Sequence[Load], table: GridTable, findings: Findings) -> list[Inverter]:
    """One on each house's own phase, for `add_pv_share` of the houses."""
    houses = _houses(grid, loads)
    if not houses:
        findings.fault(
            "grid.add_pv_kw", "finds no bus with a load and no far end; list the inverters instead"
        )
    # The draw does not depend on the share, so a larger share keeps the roofs of a smaller one.
    order = list(range(len(houses)))
    random.Random(f"roofs {table.add_pv_seed}").shuffle(order)
    chosen = sorted(order[: max(1, int(table.add_pv_share * len(houses) + 0.5))])
    names = _names(grid, houses)
    return [_roof(houses[index], names[index], table.add_pv_kw or 0) for index in chosen]


def _roof(house: _House, name: str, p_kw: float) -> Inverter:
    inverter = file_inverter(house.bus, p_kw, 0, p_kw)
    return replace(inverter, name=name, phase=house.phase, p_split=house.split, q_split=house.split)


def _houses(grid: Grid, loads: Sequence[Load]) -> list[_House]:
    """Each single-phase load, and each bus with other loads. In a grid without loads, each far end."""
    houses = {
        _House(load.bus, load.phase, load.name) if load.phase else _house_at(grid, load.bus): None
        for load in loads
        if load.is_demand
    }
    if not houses:
        degree = Counter(bus for branch in grid.branches for bus in (branch.from_bus, branch.to_bus))
        houses = {_house_at(grid, bus): None for bus in degree if degree[bus] == 1}
    sources = set(grid.source_buses)
    return sorted((house for house in houses if house.bus not in sources), key=lambda house: house.bus)


def _house_at(grid: Grid, bus: int) -> _House:
    """On all the phases that the bus has."""
    present = [phase for phase in PHASES if phase in grid.phases_at(bus)]
    if len(present) == 2:
        a, b, c = ((phase in present) / 2 for phase in PHASES)
        return _House(bus, split=(a, b, c))
    return _House(bus, present[0] if len(present) == 1 else None)


def _names(grid: Grid, houses: Sequence[_House]) -> list[str]:
    """After the bus, and after the load too where houses share a bus."""
    at_bus = Counter(house.bus for house in houses)
    names: dict[str, None] = {}
    for index, house in enumerate(houses):
        is_shared = at_bus[house.bus] > 1 and house.load
        name = f"pv {grid.buses[house.bus]}" + (f" {house.load}" if is_shared else "")
        if len(name) > NAME_LENGTH_MAX or name in names:
            name = f"pv #{house.bus}" + (f".{index}" if is_shared else "")
        names[name] = None
    return list(names)
