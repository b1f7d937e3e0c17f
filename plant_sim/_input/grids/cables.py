"""A grid of one voltage level from a list of cables, typed into a scenario or read from a table."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence

from plant_sim._input.findings import Findings, some
from plant_sim._input.grids.feeder import refuse_too_large
from plant_sim._input.tables import CableTable, GridTable
from plant_sim._model import Branch, Grid, Source, base_ohm, three_phase_kva

_VOLTAGE_V = 400
_VOLTAGE_V_MIN = 100
_SOCKET_V = (220, 230, 240)  # Some grids have these between lines, but it is mostly a slip.
_IMPEDANCE_OHM_MIN = 1e-9


def grid_of_cables(
    cables: Mapping[str, CableTable], table: GridTable, findings: Findings, in_table: Findings
) -> Grid | None:
    """`cables` are keyed by their place, up to the name of a key. Faults in `table` go to `in_table`."""
    if not cables:
        return None
    voltage_v = _voltage_v(table, in_table)
    buses: dict[str, int] = {}
    branches, names = [], set()
    for place, cable in cables.items():
        z_ohm = complex(_ohms(cable, "r", place, findings), _ohms(cable, "x", place, findings))
        r0_ohm, x0_ohm = (_ohms_if_stated(cable, part, place, findings) for part in ("r0", "x0"))
        if cable.name in names:
            findings.fault(f"{place}name", f'"{cable.name}" is a duplicate: each cable needs its own name')
        elif cable.name:
            names.add(cable.name)
        ends = []
        for key, bus in (("from", cable.from_bus), ("to", cable.to_bus)):
            if bus is None:
                findings.fault(place + key, "is missing")
            else:
                ends.append(buses.setdefault(bus, len(buses)))
        if len(ends) < 2:
            continue
        if ends[0] == ends[1]:
            findings.fault(f"{place}to", f'"{cable.to_bus}" is also where the cable starts')
        z, rating_kva = z_ohm / base_ohm(voltage_v), three_phase_kva(cable.rating_a or math.nan, voltage_v)
        name = cable.name or f"{cable.from_bus} - {cable.to_bus}"
        branches.append(
            Branch(
                name,
                ends[0],
                ends[1],
                z.real,
                z.imag,
                rating_from_kva=rating_kva,
                rating_to_kva=rating_kva,
                r0_pu_per_kw=None if r0_ohm is None else r0_ohm / base_ohm(voltage_v),
                x0_pu_per_kvar=None if x0_ohm is None else x0_ohm / base_ohm(voltage_v),
            )
        )
    if not buses:
        return None

    refuse_too_large(len(buses), len(branches), findings)
    _warn_of_spellings(buses, findings)
    source = _source_bus(buses, branches, table, in_table)
    grid = Grid(tuple(buses), tuple(branches), (Source(source or 0),), nominal_v=(voltage_v,) * len(buses))
    if source is not None and len(branches) == len(cables) and (islands := grid.islands()):
        for number, island in enumerate(islands, start=1):
            findings.fault(
                f"island {number}",
                f"no cable connects {some([grid.buses[bus] for bus in island])} "
                f'to the source bus "{grid.buses[source]}"',
            )
    return grid


def bus_finder(names: Sequence[str], numbers: Mapping[str, int]) -> Callable[[str], int | None]:
    """Finds a bus by its name, else by its number in the file, else by its name in another letter case."""
    exact = {**numbers, **{name: bus for bus, name in enumerate(names)}}
    counts = Counter(name.casefold() for name in names)
    folded = {name.casefold(): bus for bus, name in enumerate(names) if counts[name.casefold()] == 1}
    return lambda name: exact.get(name, folded.get(name.casefold()))


def _warn_of_spellings(buses: Collection[str], findings: Findings) -> None:
    counts = Counter(name.casefold() for name in buses)
    if alike := [name for name in buses if counts[name.casefold()] > 1]:
        findings.warnings.append(
            f"These buses differ only in letter case, and are kept apart: {some(alike)}."
        )


def _voltage_v(table: GridTable, findings: Findings) -> float:
    if table.voltage_v is None:
        findings.warnings.append(
            f"The grid is taken to be {_VOLTAGE_V} V; grid.voltage_v sets another voltage."
        )
    elif table.voltage_v < _VOLTAGE_V_MIN:
        findings.fault(
            "grid.voltage_v",
            f"{table.voltage_v:g} is too low: give volts between lines, such as 400 or 20000",
        )
    else:
        if table.voltage_v in _SOCKET_V:
            findings.warnings.append(
                f"grid.voltage_v is between lines, so a phase has {table.voltage_v / 3**0.5:.0f} V. "
                f"For {table.voltage_v:g} V from phase to neutral, give {table.voltage_v * 3**0.5:.0f}."
            )
        return table.voltage_v
    return _VOLTAGE_V


def _source_bus(
    buses: Mapping[str, int], branches: list[Branch], table: GridTable, findings: Findings
) -> int | None:
    if table.source_bus is not None:
        if (source := bus_finder(list(buses), {})(table.source_bus)) is not None:
            return source
        findings.unknown("grid.source_bus", "bus", table.source_bus, buses)
    if findings.is_faulty("grid.source_bus"):
        return None
    # Tables mostly run away from the source, which is then the one bus that no cable leads to.
    starts = set(buses.values()) - {branch.to_bus for branch in branches}
    source = starts.pop() if len(starts) == 1 else 0
    findings.warnings.append(
        f'The source is taken to be at bus "{list(buses)[source]}"; grid.source_bus names another.'
    )
    return source


def _ohms_if_stated(cable: CableTable, part: str, place: str, findings: Findings) -> float | None:
    if getattr(cable, f"{part}_ohm") is None and getattr(cable, f"{part}_ohm_per_km") is None:
        return None
    return _ohms(cable, part, place, findings)


def _ohms(cable: CableTable, part: str, place: str, findings: Findings) -> float:
    """Resistance or reactance, given whole or by length. After a fault, 1 stands in."""
    whole, per_km = f"{part}_ohm", f"{part}_ohm_per_km"
    ohm: float | None = getattr(cable, whole)
    ohm_per_km: float | None = getattr(cable, per_km)
    length_km = cable.length_km or (cable.length_m and cable.length_m / 1e3)
    if cable.length_km and cable.length_m:
        findings.fault(f"{place}length_m", "give length_m or length_km, not both")
    if ohm_per_km is not None and length_km:
        # A table may list both. Then they must agree, within the rounding of its cells.
        if ohm is None:
            ohm = ohm_per_km * length_km
        elif not math.isclose(ohm, ohm_per_km * length_km, rel_tol=0.05, abs_tol=5e-4):
            findings.fault(place + whole, f"{ohm:g} contradicts {per_km} times the length; give one of them")
    if ohm is None:
        is_explained = any(findings.is_faulty(place + key) for key in (per_km, "length_km", "length_m"))
        if ohm_per_km is not None and not is_explained:
            findings.fault(f"{place}length_m", "is missing; values per km need length_m or length_km")
        elif not is_explained:
            findings.fault(place + whole, f"is missing; give it, or {per_km} and length_km or length_m")
        return 1
    if part.startswith("x") and ohm < _IMPEDANCE_OHM_MIN:
        findings.fault(place + whole, f"{ohm:g} is as good as zero; give both ends one bus name instead")
    return ohm
