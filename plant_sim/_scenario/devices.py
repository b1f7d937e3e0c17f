"""A scenario's inverters and loads, laid over those that its grid file holds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from plant_sim._findings import Findings, some
from plant_sim._readers.feeder import Feeder
from plant_sim._scenario.model import Q_SHARE_OF_RATING, Inverter, Load
from plant_sim._scenario.tables import DeviceTable, InverterTable, ScenarioFile

_Device = TypeVar("_Device", Inverter, Load)


def devices_of(
    file: ScenarioFile, feeder: Feeder | None, findings: Findings
) -> tuple[list[Inverter], list[Load]]:
    """Without a `feeder`, which could not be read, buses go unchecked."""
    buses = {name: index for index, name in enumerate(feeder.grid.buses)} if feeder else None
    inverters = {inverter.name: inverter for inverter in feeder.inverters} if feeder else {}
    loads = {load.name: load for load in feeder.loads} if feeder else {}
    _check_names(file, inverters, loads, findings)

    for place, name, table in _rows("inverters", file.inverters):
        known = inverters.get(name)
        if known is None and feeder:
            _require(table, place, findings)
        inverter = _laid_over(known or _new_inverter(name, table), table, place, buses, findings)
        if known is None and feeder and not (inverter.q_min_kvar or inverter.q_max_kvar):
            _check_range_is_meant(table, place, findings)
        inverters[name] = inverter
    for place, name, table in _rows("loads", file.loads):
        if name not in loads and feeder:
            _require(table, place, findings)
        loads[name] = _laid_over(loads.get(name) or Load(name, 0, 0), table, place, buses, findings)
    return list(inverters.values()), list(loads.values())


def scaled(
    inverters: Sequence[Inverter], loads: Sequence[Load], pv_scale: float, load_scale: float
) -> tuple[list[Inverter], list[Load]]:
    """Larger PV systems come with larger inverters, so their limits grow too."""
    sizes = ("p_kw", "q_min_kvar", "q_max_kvar", "q_idle_kvar", "rating_kva")
    return (
        [_times(inverter, sizes, pv_scale) for inverter in inverters],
        [_times(load, ("p_kw", "q_kvar"), load_scale) for load in loads],
    )


def warn_of_ratings(inverters: Sequence[Inverter], findings: Findings) -> None:
    if names := [item.name for item in inverters if item.rating_kva and abs(item.p_kw) > item.rating_kva]:
        findings.warnings.append(f"p_kw is above rating_kva, and is cut to it, for {some(names)}.")


def _times(device: _Device, keys: Sequence[str], scale: float) -> _Device:
    if scale == 1:
        return device
    changes: dict[str, Any] = {key: getattr(device, key) * scale for key in keys if getattr(device, key)}
    if changes.get("rating_kva") == 0:
        changes["rating_kva"] = None
    return replace(device, **changes)


def _rows(key: str, tables: Sequence[Any]) -> Iterator[tuple[str, str, Any]]:
    """Place, name and table of each row. Where the name is missing, which is a fault, the place stands in."""
    for index, table in enumerate(tables):
        place = f"{key}[{index}]"
        yield place, table.name or place, table


def _check_names(
    file: ScenarioFile, inverters: Mapping[str, Inverter], loads: Mapping[str, Load], findings: Findings
) -> None:
    first_at: dict[str, str] = {}
    for key, tables, others in (("inverters", file.inverters, loads), ("loads", file.loads, inverters)):
        for place, name, table in _rows(key, tables):
            if table.name is None:
                findings.fault(f"{place}.name", "is missing")
            elif name in first_at or name in others:
                holder = first_at.get(name, "a device of another kind in the grid file")
                findings.fault(f"{place}.name", f'"{name}" is a duplicate: {holder} has that name already')
            first_at.setdefault(name, place)


def _require(table: DeviceTable, place: str, findings: Findings) -> None:
    if table.bus is None:
        findings.fault(f"{place}.bus", "is missing")


def _new_inverter(name: str, table: InverterTable) -> Inverter:
    """A limit that is left out mirrors the other one; with neither, the range goes by the inverter's size."""
    limit_kvar = table.q_max_kvar if table.q_min_kvar is None else -table.q_min_kvar
    if limit_kvar is None:
        limit_kvar = Q_SHARE_OF_RATING * (table.rating_kva or abs(table.p_kw or 0))
    return Inverter(name, 0, 0, -limit_kvar, limit_kvar)


def _check_range_is_meant(table: InverterTable, place: str, findings: Findings) -> None:
    keys = ("q_min_kvar", "q_max_kvar", "p_kw", "rating_kva")
    stated = table.q_min_kvar is not None or table.q_max_kvar is not None
    if not stated and not any(findings.is_faulty(f"{place}.{key}") for key in keys):
        findings.fault(f"{place}.q_max_kvar", "is missing, and there is no rating_kva or p_kw to size it by")


def _laid_over(
    device: _Device, table: DeviceTable, place: str, buses: Mapping[str, int] | None, findings: Findings
) -> _Device:
    changes = {
        key: value for key, value in table if value is not None and key not in ("name", "bus", "profile")
    }
    if buses is not None and table.bus in buses:
        changes["bus"] = buses[str(table.bus)]
    elif buses is not None and table.bus is not None:
        findings.unknown(f"{place}.bus", "bus", table.bus, buses)
    return replace(device, **changes)
