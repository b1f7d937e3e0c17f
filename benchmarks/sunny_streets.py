"""Streets with more sun than vars can absorb, and what can be done to any feeder to make it one."""

import random
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from plant_sim._input import scenario_from
from plant_sim._model import PHASES, Meter, Profiles, Scenario
from plant_sim._physics import Plant, PowerFlowError

_PHASE_SHARES = 45, 33, 22
_CLOUD_DEPTH = 0.6
_CLOUD_EDGE_S = 30.0


def random_street(seed: int, houses: int, *, single: float = 0.7, reach: int | None = None) -> Scenario:
    """Four-wire cables behind a transformer. `single` of the PV is on one phase; a fifth takes no vars.

    Each house hangs on one of the `reach` before it, so 1 makes a row.
    """
    rng = random.Random(seed)
    reach = reach or rng.choice([2, 3, 5])
    station = {"r_ohm": 0.01, "x_ohm": 0.03, "r0_ohm": 0.01, "x0_ohm": 0.03}
    cables: list[dict[str, Any]] = [{"name": "station", "from": "grid", "to": "b0"} | station]
    inverters, loads = [], []
    for house in range(1, houses + 1):
        km = rng.uniform(0.3, 1.7) * 0.5 * (reach + 1) / 2 / houses
        r_ohm, x_ohm = km * rng.choice([0.21, 0.32, 0.44]), km * 0.08
        ends = {"from": f"b{max(0, house - rng.randint(1, reach))}", "to": f"b{house}"}
        cables.append(ends | {"r_ohm": r_ohm, "x_ohm": x_ohm, "r0_ohm": 4 * r_ohm, "x0_ohm": 4 * x_ohm})
        place = {"bus": f"b{house}"}
        if rng.random() < single:
            place["phase"] = rng.choices(PHASES, _PHASE_SHARES)[0]
        size_kw = rng.uniform(3, 8)
        sun: dict[str, Any] = {"p_kw": size_kw * rng.choice([0.85, 1]), "rating_kva": size_kw}
        if rng.random() < 0.2:
            sun |= {"q_min_kvar": 0, "q_max_kvar": 0}
        inverters.append({"name": f"pv{house}"} | place | sun)
        loads.append({"name": f"house{house}", "p_kw": 8 / houses, "q_kvar": 2 / houses} | place)
    grid = {"voltage_v": 400, "source_bus": "grid", "source_pu": 1.02, "cables": cables}
    devices = {"inverters": inverters, "loads": loads, "control": {"curtail": True}}
    return scenario_from({"format": 1, "name": f"street-{seed}", "duration_s": 300, "grid": grid} | devices)


def held_at_noon(scenario: Scenario) -> Scenario:
    """Steady, with every inverter at its stated power, loads at a fifth of theirs, and curtailing allowed."""
    return replace(
        scenario,
        inverters=tuple(replace(one, p_profile=None) for one in scenario.inverters),
        loads=tuple(
            replace(one, p_kw=one.p_kw / 5, q_kvar=one.q_kvar / 5, p_profile=None, q_profile=None)
            for one in scenario.loads
        ),
        profiles=(),
        events=(),
        trip_pu=None,
        control=scenario.control.model_copy(update={"curtail": True, "period_s": 10.0}),
    )


def with_phases(scenario: Scenario, single: float) -> Scenario:
    """This share of the inverters is moved to one phase."""
    rng = random.Random(scenario.name)
    inverters = (
        replace(one, phase=rng.choices(PHASES, _PHASE_SHARES)[0]) if rng.random() < single else one
        for one in scenario.inverters
    )
    return replace(scenario, inverters=tuple(inverters))


def peaking_at(scenario: Scenario, v_pu: float) -> Scenario:
    """With all PV scaled so that, uncontrolled, the highest inverter is at this voltage."""

    def scaled(factor: float) -> Scenario:
        inverters = (
            replace(
                one,
                p_kw=factor * one.p_kw,
                q_min_kvar=factor * one.q_min_kvar,
                q_max_kvar=factor * one.q_max_kvar,
                peak_kw=factor * one.size_kw,
                rating_kva=one.rating_kva and factor * one.rating_kva,
            )
            for one in scenario.inverters
        )
        return replace(scenario, inverters=tuple(inverters))

    def miss_pu(factor: float) -> float:
        try:
            return float(Plant(scaled(factor)).state().v_pu.max()) - v_pu
        except PowerFlowError:
            return 1.0

    high = 0.5
    while miss_pu(high) < 0:
        high *= 1.5
    return scaled(brentq(miss_pu, 1e-3, high, rtol=1e-4))


def with_rating(scenario: Scenario, share: float) -> Scenario:
    """With a meter on the branch that carries most, rated at this share of its uncontrolled current."""
    grid = scenario.grid
    depth = dict.fromkeys(grid.source_buses, 0)
    while len(depth) < len(grid.buses):
        for branch in grid.branches:
            for near, far in (branch.from_bus, branch.to_bus), (branch.to_bus, branch.from_bus):
                if near in depth:
                    depth.setdefault(far, depth[near] + 1)
    meters = tuple(
        Meter(f"meter{index}", max(branch.from_bus, branch.to_bus, key=depth.__getitem__), index, 1.0)
        for index, branch in enumerate(grid.branches)
        if not branch.is_switch
    )
    loading = Plant(replace(scenario, meters=meters)).state().meter_loading
    most = int(np.argmax(loading))
    return replace(scenario, meters=(replace(meters[most], rating_kva=share * float(loading[most])),))


def with_clouds(scenario: Scenario) -> Scenario:
    """Two clouds over the whole street. The first lingers for half a minute; the second turns at once."""
    corners_s = np.array([0, 43, 73, 103, 133, 166, 196, 226]) * _CLOUD_EDGE_S / 30
    sun = 1 - _CLOUD_DEPTH * np.array([0, 0, 1, 1, 0, 0, 1, 0])
    inverters = tuple(replace(one, p_profile=0) for one in scenario.inverters)
    return replace(scenario, inverters=inverters, profiles=(Profiles(corners_s, sun[:, None]),))
