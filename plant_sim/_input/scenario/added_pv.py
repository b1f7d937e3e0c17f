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
from plant_sim._model import PHASES, Grid, Inverter, Load, Phase


class _House(NamedTuple):
    bus: int
    phase: Phase | None = None
    load: str = ""  # The name of its single-phase load.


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
    p_kw, names = table.add_pv_kw or 0, _names(grid, houses)
    return [
        replace(file_inverter(houses[index].bus, p_kw, 0, p_kw), name=names[index], phase=houses[index].phase)
        for index in chosen
    ]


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
    """On three phases where the bus has them, and else on its first."""
    present = [phase for phase in PHASES if phase in grid.phases_at(bus)]
    return _House(bus, None if len(present) == len(PHASES) else present[0])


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
