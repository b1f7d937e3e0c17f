"""A scenario's meters: each is at a bus, or on a cable or transformer."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from plant_sim._input.findings import Findings, some
from plant_sim._input.grids.cables import bus_finder
from plant_sim._input.grids.feeder import Feeder
from plant_sim._input.scenario.unbalance import phase_at
from plant_sim._input.tables import MeterTable
from plant_sim._model import Grid, Meter, three_phase_kva


def meters_of(
    tables: Sequence[MeterTable], feeder: Feeder | None, devices: Collection[str], findings: Findings
) -> list[Meter]:
    """`devices` are the names of the inverters and loads."""
    places = _Places(feeder, findings) if feeder and tables else None
    meters, names = [], set()
    for index, table in enumerate(tables):
        place = f"meters[{index}]"
        if table.name is None:
            findings.fault(f"{place}.name", "is missing")
        elif table.name in names or table.name in devices:
            findings.fault(f"{place}.name", f'"{table.name}" is a duplicate: each device needs its own name')
        names.add(table.name)
        if _has_one_place(table, place, findings) and places and (meter := places.meter(table, place)):
            meters.append(meter)
    if unrated := [meter.name for meter in meters if meter.branch is not None and not meter.rating_kva]:
        findings.warnings.append(
            f"No rating_a is known, so the flow is measured but not held, for {some(unrated)}."
        )
    return meters


def _has_one_place(table: MeterTable, place: str, findings: Findings) -> bool:
    if table.bus is not None and table.cable is not None:
        findings.fault(f"{place}.bus", "cannot go with cable: a meter on a cable measures at its far end")
    elif table.bus is not None and table.rating_a is not None:
        findings.fault(f"{place}.rating_a", "is for a meter on a cable; one at a bus measures only voltage")
    elif table.bus is not None or table.cable is not None:
        return True
    elif not findings.is_faulty(f"{place}.cable"):
        findings.fault(f"{place}.bus", "is missing; give a bus or a cable")
    return False


class _Places:
    def __init__(self, feeder: Feeder, findings: Findings) -> None:
        self._grid, self._findings = feeder.grid, findings
        self._find_bus = bus_finder(feeder.grid.buses, feeder.bus_numbers)
        self._named: dict[str, list[int]] = {}
        for index, branch in enumerate(feeder.grid.branches):
            self._named.setdefault(branch.name, []).append(index)
        self._names = list(self._named)
        self._find_name = bus_finder(self._names, {})
        self._aliases = feeder.branch_aliases
        self._hops = _hops_from_source(feeder.grid)
        self._metered_at: dict[int, str] = {}

    def meter(self, table: MeterTable, place: str) -> Meter | None:
        meter = self._at_bus(table, place) if table.cable is None else self._on_cable(table, place)
        if meter is None:
            return None
        phase = table.phase
        if phase or len(self._grid.phases_at(meter.bus)) == 1:  # Else it sees all that are there.
            phase = phase_at(self._grid, meter.bus, phase, place, self._findings)
        return replace(meter, name=table.name or place, phase=phase, driver=table.driver)

    def _at_bus(self, table: MeterTable, place: str) -> Meter | None:
        if (bus := self._find_bus(table.bus or "")) is None:
            self._findings.unknown(f"{place}.bus", "bus", table.bus or "", self._grid.buses)
            return None
        return Meter("", bus)

    def _on_cable(self, table: MeterTable, place: str) -> Meter | None:
        found, alias = self._find_name(table.cable or ""), self._aliases.get((table.cable or "").casefold())
        if found is not None:
            index, *others = self._named[self._names[found]]
        elif alias is not None:
            index, others = alias, []
        else:
            self._findings.unknown(f"{place}.cable", "cable or transformer", table.cable or "", self._names)
            return None
        branch = self._grid.branches[index]
        if others:
            text = f'{len(others) + 1} branches are called "{branch.name}"; give this one a name of its own'
            self._findings.fault(f"{place}.cable", text)
        elif branch.is_switch:
            text = f'"{branch.name}" has no impedance, so its flow is not known; name the cable beside it'
            self._findings.fault(f"{place}.cable", text)
        elif (first := self._metered_at.setdefault(index, place)) != place:
            text = f'"{branch.name}" has {first} on it already; a cable takes one meter'
            self._findings.fault(f"{place}.cable", text)
        bus = max(branch.to_bus, branch.from_bus, key=self._hops.__getitem__)
        rating_kva = branch.rating_kva_at(bus)
        if table.rating_a is not None:
            rating_kva = three_phase_kva(table.rating_a, self._grid.nominal_v[bus])
        return Meter("", bus, index, rating_kva if math.isfinite(rating_kva) else None)


def _hops_from_source(grid: Grid) -> list[float]:
    ends = [branch.from_bus for branch in grid.branches], [branch.to_bus for branch in grid.branches]
    joined = csr_matrix(([1] * len(grid.branches), ends), shape=(len(grid.buses),) * 2)
    hops: list[float] = dijkstra(
        joined, directed=False, unweighted=True, indices=grid.source_buses, min_only=True
    ).tolist()
    return hops
