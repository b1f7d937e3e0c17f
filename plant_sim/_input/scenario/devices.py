"""A scenario's inverters and loads, laid over those that its grid file holds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from edge_agent._core import POWER_MAX
from plant_sim._input.findings import Findings, some
from plant_sim._input.grids.cables import bus_finder
from plant_sim._input.grids.feeder import Feeder
from plant_sim._input.profiles.columns import Device, ProfileColumns
from plant_sim._input.scenario.added_pv import added_pv
from plant_sim._input.scenario.unbalance import phase_at
from plant_sim._input.tables import DeviceTable, InverterTable, ScenarioFile
from plant_sim._model import Q_SHARE_OF_RATING, Event, Inverter, Load, Profiles, Scenario

_INVERTER_SIZES = ("p_kw", "q_min_kvar", "q_max_kvar", "q_idle_kvar", "rating_kva", "peak_kw", "floor_kw")


def devices_of(
    file: ScenarioFile, feeder: Feeder | None, columns: ProfileColumns, findings: Findings
) -> tuple[list[Inverter], list[Load]]:
    """Without a `feeder`, which could not be read, rows are checked only against each other."""
    rows = _Rows(feeder, columns, findings, may_override=feeder is None and file.grid.file is not None)
    loads = rows.laid_over("loads", file.loads, feeder.loads if feeder else (), Load("", 0, 0))
    known = list(feeder.inverters if feeder else ())
    if feeder and file.grid.add_pv_kw:
        known += added_pv(feeder.grid, loads, file.grid, findings)
    elif file.grid.add_pv_share < 1 and not file.grid.add_pv_kw:
        findings.fault("grid.add_pv_kw", "is missing; add_pv_share needs the size of the PV to add")
    inverters = rows.laid_over("inverters", file.inverters, known, Inverter("", 0, 0, 0, 0))
    for name, count in Counter([item.name for item in inverters] + [load.name for load in loads]).items():
        if count > 1:
            place = rows.place_of.get(name, "inverters")
            findings.fault(f"{place}.name", f'"{name}" is a duplicate: an inverter and a load both have it')

    # Larger PV systems come with larger inverters, so their limits grow too.
    inverters = [_times(inverter, _INVERTER_SIZES, file.grid.pv_scale) for inverter in inverters]
    loads = [
        _times(load, ("p_kw", "q_kvar"), file.grid.load_scale if load.is_demand else 1) for load in loads
    ]
    if names := [item.name for item in inverters if item.rating_kva and abs(item.p_kw) > item.rating_kva]:
        findings.warnings.append(f"p_kw is above rating_kva, and is cut to it, for {some(names)}.")
    taking = [row for row in file.inverters if row.p_kw and row.p_kw < 0 and row.profile is None]
    if names := [str(row.name or row.bus) for row in taking]:
        findings.warnings.append(
            f"p_kw is negative, so power is taken from the grid, for {some(names)}. Generation is positive."
        )
    return inverters, loads


def with_pv_scale(scenario: Scenario, scale: float) -> Scenario:
    """As `grid.pv_scale`, without reading the files again."""
    return replace(
        scenario, inverters=tuple(_times(one, _INVERTER_SIZES, scale) for one in scenario.inverters)
    )


def with_peaks(
    inverters: Sequence[Inverter], profiles: Sequence[Profiles], events: Sequence[Event], findings: Findings
) -> list[Inverter]:
    """An inverter with neither `peak_kw` nor `rating_kva` is as large as the most that it is offered."""
    lowest = np.concatenate([*(table.factors.min(axis=0) for table in profiles), [1]])
    highest = np.concatenate([*(table.factors.max(axis=0) for table in profiles), [1]])
    by_events_kw: dict[str | None, float] = {}
    for event in events:
        by_events_kw[event.device] = max(by_events_kw.get(event.device, 0), event.p_kw or 0)

    sized, too_small = [], []
    for inverter in inverters:
        column = -1 if inverter.p_profile is None else inverter.p_profile
        offers_kw = (inverter.p_kw * factors.item(column) for factors in (lowest, highest))
        most_kw = min(max(*offers_kw, by_events_kw.get(inverter.name, 0)), inverter.rating_kva or POWER_MAX)
        if inverter.peak_kw and most_kw > inverter.peak_kw * (1 + 1e-9):
            too_small.append(inverter.name)
        has_size = inverter.peak_kw or inverter.rating_kva
        sized.append(inverter if has_size else replace(inverter, peak_kw=most_kw or None))
    if too_small:
        findings.warnings.append(
            f"The sun offers more than peak_kw, the highest limit, for {some(too_small)}."
        )
    if names := [inverter.name for inverter in sized if inverter.floor_kw > inverter.size_kw]:
        findings.warnings.append(
            f"floor_kw is above the inverter's size, so it loses nothing: {some(names)}."
        )
    return sized


class _Rows:
    """A row with a known name, or with only the bus of one known device, changes it. Any other adds one."""

    def __init__(
        self, feeder: Feeder | None, columns: ProfileColumns, findings: Findings, *, may_override: bool
    ) -> None:
        self._feeder, self._columns, self._findings = feeder, columns, findings
        self._may_override = may_override  # The file that could not be read might hold the rest of a row.
        self._buses = bus_finder(feeder.grid.buses, feeder.bus_numbers) if feeder else None
        self.place_of: dict[str, str] = {}

    def laid_over(
        self, key: str, tables: Sequence[DeviceTable], known: Sequence[Device], blank: Device
    ) -> list[Device]:
        devices = {device.name: device for device in known}
        names_at: dict[int | None, list[str]] = {}
        for device in known:
            names_at.setdefault(device.bus, []).append(device.name)
        places: dict[str, str] = {}
        for index, table in enumerate(tables):
            place = f"{key}[{index}]"
            bus = self._bus(table, place)
            name = table.name or self._only_name(names_at.get(bus, []), place)
            if name in places:
                self._findings.fault(
                    f"{place}.name", f'"{name}" is a duplicate: {places[name]} has that name'
                )
                continue
            places[name] = place
            devices[name] = self._changed(devices.get(name), replace(blank, name=name), table, bus, place)
        self.place_of = places | self.place_of
        return [
            device if name in places else self._columns.bound(device, None, key)
            for name, device in devices.items()
        ]

    def _bus(self, table: DeviceTable, place: str) -> int | None:
        if table.bus is None or self._feeder is None or self._buses is None:
            return None
        bus = self._buses(table.bus)
        if bus is None:
            self._findings.unknown(f"{place}.bus", "bus", table.bus, self._feeder.grid.buses)
        return bus

    def _only_name(self, names: Sequence[str], place: str) -> str:
        if len(names) == 1:
            return names[0]
        if not self._may_override:
            self._findings.fault(
                f"{place}.name", f"is missing; this bus has {some(names)}" if names else "is missing"
            )
        return place

    def _changed(
        self, known: Device | None, blank: Device, table: DeviceTable, bus: int | None, place: str
    ) -> Device:
        changes: dict[str, Any] = {
            key: value for key, value in {**dict(table), "bus": bus}.items() if value is not None
        }
        profile = changes.pop("profile", None)
        device = self._columns.bound(replace(known or blank, **changes), profile, place)
        if self._feeder and (bus is not None or table.phase):
            phase = phase_at(self._feeder.grid, device.bus, device.phase, place, self._findings)
            device = replace(device, phase=phase)
        if known is not None or self._may_override:
            return device
        if table.bus is None:
            self._findings.fault(f"{place}.bus", "is missing")
        # An inverter may be all reactive power, unless a profile is to multiply its active power.
        needs_power = profile is not None or (isinstance(device, Load) and "q_kvar" not in changes)
        if table.p_kw is None and self._columns.is_broken:
            return device  # The profile that could not be read might give its size.
        if needs_power and table.p_kw is None and not self._columns.gives_power(device.p_profile):
            self._findings.fault(f"{place}.p_kw", "is missing")
        if isinstance(device, Inverter) and isinstance(table, InverterTable):
            return self._with_range(device, table, place)
        return device

    def _with_range(self, inverter: Inverter, table: InverterTable, place: str) -> Inverter:
        """A limit that is left out mirrors the other one. With neither, the range goes by the size."""
        limit_kvar = table.q_max_kvar if table.q_min_kvar is None else -table.q_min_kvar
        if limit_kvar is None:
            limit_kvar = Q_SHARE_OF_RATING * (inverter.rating_kva or inverter.peak_kw or abs(inverter.p_kw))
            if not limit_kvar and not any(
                self._findings.is_faulty(f"{place}.{key}") for key in _INVERTER_SIZES
            ):
                self._findings.fault(
                    f"{place}.q_max_kvar", "is missing, and no rating_kva or p_kw gives a size"
                )
        return replace(
            inverter,
            q_min_kvar=-limit_kvar if table.q_min_kvar is None else table.q_min_kvar,
            q_max_kvar=limit_kvar if table.q_max_kvar is None else table.q_max_kvar,
        )


def _times(device: Device, keys: Sequence[str], scale: float) -> Device:
    if scale == 1:
        return device
    changes: dict[str, Any] = {
        key: min(max(value * scale, -POWER_MAX), POWER_MAX) for key in keys if (value := getattr(device, key))
    }
    if changes.get("rating_kva") == 0:
        changes["rating_kva"] = None
    return replace(device, **changes)
