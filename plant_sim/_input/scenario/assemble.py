"""From a scenario's tables to a `Scenario`, with every fault on the way reported together."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from plant_sim._input.findings import Findings, some
from plant_sim._input.grids.feeder import Feeder
from plant_sim._input.profiles.columns import ProfileColumns
from plant_sim._input.profiles.stamps import DAY_S
from plant_sim._input.scenario.devices import devices_of, with_peaks
from plant_sim._input.scenario.events import check_event_names, events_of
from plant_sim._input.scenario.feeders import feeder_of
from plant_sim._input.scenario.meters import meters_of
from plant_sim._input.scenario.unbalance import warn_of_assumptions
from plant_sim._input.tables import GridTable, ScenarioFile
from plant_sim._model import (
    BRANCHES_MAX,
    EVENTS_MAX,
    INVERTERS_MAX,
    LOADS_MAX,
    METERS_MAX,
    SAMPLES_MAX,
    STEPS_MAX,
    Event,
    Grid,
    Profiles,
    Scenario,
)

_STEPS_BY_DEFAULT = 60


def assemble(data: Mapping[str, Any], base: Path, findings: Findings) -> Scenario:
    """`base` is where relative paths start."""
    _refuse_long_lists(data, findings)
    file = findings.salvage(ScenarioFile, data)
    if file.format is None:
        findings.fault("format", "is missing; start the file with format = 1")
    _check_band(file.grid, findings)

    feeder = feeder_of(file.grid, base, findings)
    named = (*file.inverters, *file.loads, *(feeder.inverters + feeder.loads if feeder else ()))
    device_names = [device.name for device in named if device.name]
    columns = ProfileColumns(file.profiles, base, feeder.profiles if feeder else (), device_names, findings)
    inverters, loads = devices_of(file, feeder, columns, findings)
    profiles = columns.finish()
    taken = {inverter.name for inverter in inverters} | {load.name for load in loads}
    meters = meters_of(file.meters, feeder, taken, findings)
    for place, count, most in (
        ("inverters", len(inverters), INVERTERS_MAX),
        ("loads", len(loads), LOADS_MAX),
    ):
        if count > most:
            findings.fault(place, f"there are {count:,}; the limit is {most:,}")
    events = events_of(file.events, findings)
    # A grid file that could not be read may hold the devices that the rest refers to.
    if (feeder or file.grid.file is None) and not findings.is_faulty("inverters"):
        names = dict.fromkeys(inverter.name for inverter in inverters)
        meter_names = [table.name for table in file.meters if table.name]
        check_event_names(file.events, names, {load.name for load in loads}, meter_names, findings)
        _check_g(file.control.paper.g, len(inverters), findings)
        if feeder and not inverters and not findings.is_faulty("grid.add_pv_kw"):
            findings.fault("inverters", _how_to_add_inverters(feeder.grid))

    duration_s = _duration_s(file, feeder, events, profiles, findings)
    _check_length(duration_s, file.control.period_s, len(inverters) + len(meters), profiles, findings)
    if late := sum(event.at_s > duration_s for event in events):
        findings.warnings.append(f"The run ends at {duration_s:g} s, before {late} of its events.")
    if file.control.start_s >= duration_s:
        findings.warnings.append(
            f"The run ends at {duration_s:g} s, before control.start_s: nothing is controlled."
        )

    findings.raise_if_any()
    assert feeder is not None  # Whatever leaves it out notes a fault.
    inverters = with_peaks(inverters, profiles, events, findings)
    warn_of_assumptions(feeder.grid, [*inverters, *loads], findings)
    return Scenario(
        name=file.name or "scenario",
        duration_s=duration_s,
        grid=feeder.grid,
        v_min_pu=file.grid.v_min_pu,
        v_max_pu=file.grid.v_max_pu,
        inverters=tuple(inverters),
        loads=tuple(loads),
        events=tuple(events),
        control=file.control,
        imperfections=file.imperfections,
        broker=file.broker,
        warnings=tuple(findings.warnings),
        profiles=tuple(profiles),
        profile_notes=tuple(columns.notes),
        meters=tuple(meters),
        trip_pu=file.grid.trip_pu,
    )


def _duration_s(
    file: ScenarioFile,
    feeder: Feeder | None,
    events: Sequence[Event],
    profiles: Sequence[Profiles],
    findings: Findings,
) -> float:
    """By default a run lasts as long as its profiles, or until the last change has had time to settle."""
    ends_s = [float(table.times_s[-1]) for table in profiles]
    last_change_s = max([file.control.start_s, *(event.at_s for event in events)])
    settled_s = last_change_s + _STEPS_BY_DEFAULT * file.control.period_s
    profiles_s = (feeder and feeder.duration_s) or max(ends_s, default=0)
    duration_s = file.duration_s or (profiles_s if profiles_s > last_change_s else settled_s)
    # A day of quarter-hours ends at 23:45, so one more row's time is no cause for a warning.
    steps_s = [float(np.diff(table.times_s[-2:]).sum()) for table in profiles]
    if short_s := [
        end_s for end_s, step_s in zip(ends_s, steps_s, strict=True) if end_s + step_s < duration_s
    ]:
        findings.warnings.append(
            f"A profile ends at {min(short_s):g} s, and keeps its last values from there."
        )
    return duration_s


def _refuse_long_lists(data: Mapping[str, Any], findings: Findings) -> None:
    grid = data.get("grid")
    lists = (
        ("inverters", data.get("inverters"), INVERTERS_MAX),
        ("loads", data.get("loads"), LOADS_MAX),
        ("meters", data.get("meters"), METERS_MAX),
        ("events", data.get("events"), EVENTS_MAX),
        ("grid.cables", grid.get("cables") if isinstance(grid, dict) else None, BRANCHES_MAX),
    )
    too_long = [
        (place, len(rows), most) for place, rows, most in lists if isinstance(rows, list) and len(rows) > most
    ]
    for place, count, most in too_long:
        findings.fault(place, f"has {count:,} entries; the limit is {most:,}")
    if too_long:
        findings.raise_if_any()


def _check_band(table: GridTable, findings: Findings) -> None:
    if table.v_min_pu >= table.v_max_pu and not findings.is_faulty("grid.v_max_pu"):
        findings.fault("grid.v_min_pu", f"{table.v_min_pu:g} must be below v_max_pu ({table.v_max_pu:g})")
    if table.trip_pu is not None and table.trip_pu <= table.v_min_pu:
        findings.fault("grid.trip_pu", f"{table.trip_pu:g} must be above v_min_pu ({table.v_min_pu:g})")
    elif table.trip_pu is not None and table.trip_pu < table.v_max_pu:
        findings.warnings.append("grid.trip_pu is under v_max_pu, so inverters can trip inside the band.")


def _check_length(
    duration_s: float, period_s: float, inverters: int, profiles: Sequence[Profiles], findings: Findings
) -> None:
    steps_max = min(STEPS_MAX, SAMPLES_MAX // max(inverters, 1))
    if duration_s / period_s > steps_max and not findings.is_faulty("control.period_s"):
        has_days = any(table.times_s[-1] > 2 * DAY_S for table in profiles)
        findings.fault(
            "duration_s",
            f"{duration_s:g} s is {duration_s / period_s:,.7g} steps of {period_s:g} s; the limit for "
            f"{inverters:,} inverters is {steps_max:,}. Shorten it, or raise control.period_s"
            + (". To play one day of the profiles, add --set profiles.day=06-21" if has_days else ""),
        )


def _check_g(g: Sequence[Sequence[float]] | None, inverters: int, findings: Findings) -> None:
    if g is None or not inverters:
        return
    place = "control.paper.g"
    if len(g) != inverters or any(len(row) != inverters for row in g):
        lengths = some([str(len(row)) for row in g]) or "no"
        findings.fault(
            place,
            f"has {len(g)} rows of {lengths} numbers; it needs {inverters} rows of {inverters}, "
            "in the order of the inverters. Leave it out to have it computed",
        )
        return
    matrix = np.array(g)
    if np.abs(matrix).max() > 1e15:
        findings.fault(place, "holds a number beyond 1e15")
    elif len(uneven := np.argwhere(~np.isclose(matrix, matrix.T, rtol=1e-6, atol=0))):
        row, column = uneven[0]
        findings.fault(
            place,
            f"is not symmetric: [{row}][{column}] is {g[row][column]:g} "
            f"but [{column}][{row}] is {g[column][row]:g}",
        )
    elif (smallest := np.linalg.eigvalsh(matrix)[0]) <= 0:
        findings.fault(place, f"is not positive definite: its smallest eigenvalue is {smallest:.3g}")


def _how_to_add_inverters(grid: Grid) -> str:
    bus = json.dumps(grid.buses[-1], ensure_ascii=False)
    return (
        "there are none, so there is nothing to control. To put 5 kW of PV at each load (or at each far end, "
        "if there are no loads), add --set grid.add_pv_kw=5. Or list them in a scenario file: "
        f'inverters = [{{ name = "pv1", bus = {bus}, p_kw = 10 }}]'
    )
