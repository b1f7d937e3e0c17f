"""Feeders to measure and test on: seeded random ones, and public ones from pandapower and SimBench."""

import random
import tempfile
import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, Literal

import numpy as np

from plant_sim._input import scenario_from
from plant_sim._model import Scenario
from plant_sim._optimum import find_optimum
from plant_sim._physics import Plant
from plant_sim._results import Values

Trouble = Literal["over", "under", "both"]
Tables = dict[str, Any]

_EXCURSION_PU = 0.05


def random_tree(seed: int, inverters: int, trouble: Trouble = "over") -> Scenario:
    """From a chain to a bush, with junctions, shared buses, and cables over two decades of length."""
    return _loaded(*tree_tables(seed, inverters, trouble))


def tree_tables(seed: int, inverters: int, trouble: Trouble = "over") -> tuple[Tables, list[Tables]]:
    """A scenario without inverters, and the inverters with their powers only in proportion."""
    rng = random.Random(seed)
    reach = rng.choice([1, 2, 4, 50])
    cables: list[Tables] = []
    devices: list[Tables] = []
    exporting = [True]
    while len(devices) < inverters:
        bus = len(cables) + 1
        # For trouble both ways, bus 1 is a busbar with one street that exports and one that imports.
        forked = trouble == "both" and bus in (2, 3)
        parent = (
            1 if forked else max(min(bus - 1, 2 if trouble == "both" else 1), bus - rng.randint(1, reach))
        )
        if trouble == "both" and bus > 3 and rng.random() < 0.5:
            parent = max(index for index, flag in enumerate(exporting) if flag != exporting[-1])
        exporting.append(bus != 3 if forked else exporting[parent])
        x_ohm = 0.02 * 10 ** (-2 if bus == 1 and trouble == "both" else rng.uniform(-2, 0))
        cables.append(
            {"from": f"b{parent}", "to": f"b{bus}", "r_ohm": x_ohm * rng.uniform(1, 5), "x_ohm": x_ohm}
        )
        here = 0 if bus == 1 and trouble == "both" else rng.choices([0, 1, 2], [0 if forked else 3, 10, 1])[0]
        for _ in range(min(here, inverters - len(devices))):
            sign = 1 if exporting[bus] and trouble != "under" else -1
            devices.append(
                {"name": f"pv{len(devices) + 1}", "bus": f"b{bus}", "p_kw": sign * rng.uniform(1, 5)}
            )
    grid = {"voltage_v": 400, "source_bus": "b0", "source_pu": 1.0, "cables": cables}
    return {"format": 1, "name": f"tree-{seed}", "duration_s": 300, "grid": grid}, devices


def public_grid(name: str, trouble: Trouble = "over") -> Scenario:
    """The cables of a pandapower or SimBench grid, with a made-up inverter in place of each load."""
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        import pandapower
        import pandapower.networks
        import simbench

        net = simbench.get_simbench_net(name) if name[0].isdigit() else getattr(pandapower.networks, name)()
        buses = sorted({*net.load.bus, *net.asymmetric_load.bus})
        for table in ("load", "asymmetric_load", "sgen", "storage"):
            net[table] = net[table].iloc[:0]
        net.pop("profiles", None)
        net.ext_grid.vm_pu = 1.0
        for bus in buses:
            pandapower.create_sgen(net, bus, p_mw=1e-3, name=f"pv{bus}")
        pandapower.to_json(net, Path(folder, "grid.json"))
        tables = {"format": 1, "name": name, "duration_s": 300, "grid": {"file": "grid.json"}}
        scenario = scenario_from(tables, base=Path(folder))
    rng = random.Random(name)
    far = int(np.argmax(Plant(scenario).state().v_pu))
    if trouble == "both":  # Those that the farthest inverter moves most will import.
        moved_pu = _response_pu(scenario, np.eye(len(buses))[far])
        signs = np.where(moved_pu > np.median(moved_pu), -1, 1).tolist()
    else:
        signs = [1 if trouble == "over" else -1] * len(buses)
    return _scaled(scenario, [sign * rng.uniform(1, 5) for sign in signs])


def streets(count: int, length: int) -> Scenario:
    """Streets of houses in a row, all from one busbar, whose transformer grows with their number."""
    rng = random.Random(0)
    cables = [{"from": "source", "to": "busbar", "r_ohm": 0.03 / count, "x_ohm": 0.1 / count}]
    devices = []
    for street, house in product(range(count), range(length)):
        bus, before = f"{street}.{house}", f"{street}.{house - 1}" if house else "busbar"
        length_km = rng.uniform(0.2, 0.6) / length
        cables.append({"from": before, "to": bus, "r_ohm": 0.21 * length_km, "x_ohm": 0.08 * length_km})
        devices.append({"name": f"pv{bus}", "bus": bus, "p_kw": rng.uniform(1, 5)})
    grid = {"voltage_v": 400, "source_bus": "source", "source_pu": 1.0, "cables": cables}
    return _loaded({"format": 1, "name": "streets", "duration_s": 300, "grid": grid}, devices)


def rural() -> Scenario:
    """SimBench's 1-LV-rural2--2 with 93 made-up PV systems, as tables that a demo's processes can be given.

    The transformer stays as an impedance. Without it the four streets would be separate, smaller trees.
    """
    scenario = public_grid("1-LV-rural2--2-no_sw")
    grid, ohm_per_pu = scenario.grid, 400**2 / 1000
    (source_bus,) = (branch.from_bus for branch in grid.branches if branch.is_transformer)
    cables = [
        {"from": f"b{line.from_bus}", "to": f"b{line.to_bus}"}
        | {"r_ohm": line.r_pu_per_kw * ohm_per_pu, "x_ohm": line.x_pu_per_kvar * ohm_per_pu}
        for line in grid.branches
    ]
    inverters = [
        {"name": pv.name, "bus": f"b{pv.bus}", "p_kw": pv.p_kw}
        | {"q_min_kvar": pv.q_min_kvar, "q_max_kvar": pv.q_max_kvar}
        for pv in scenario.inverters
    ]
    source = {"voltage_v": 400, "source_bus": f"b{source_bus}", "source_pu": 1.0, "cables": cables}
    tables = {"format": 1, "name": "rural", "duration_s": 300, "inverters": inverters, "grid": source}
    return pressed(scenario_from(tables), share=0.85)


def pressed(scenario: Scenario, trouble: Trouble = "over", share: float = 0.6) -> Scenario:
    """Set the band so that it takes `share` of what reactive power can do. Above 1 it cannot be met."""
    plant = Plant(scenario)
    idle = plant.state()
    high_pu, low_pu = float(idle.v_pu.max()), float(idle.v_pu.min())
    if trouble == "over":
        relief_pu = high_pu - float(plant.solve(idle.q_min_kvar).v_pu.max())
        return replace(scenario, v_min_pu=0.8, v_max_pu=high_pu - share * relief_pu)
    if trouble == "under":
        relief_pu = float(plant.solve(idle.q_max_kvar).v_pu.min()) - low_pu
        return replace(scenario, v_min_pu=low_pu + share * relief_pu, v_max_pu=1.2)
    squeeze_pu = (high_pu - low_pu) / 2.01
    squeezed = replace(scenario, v_min_pu=low_pu + squeeze_pu, v_max_pu=high_pu - squeeze_pu)
    relief_pu = squeeze_pu - find_optimum(Plant(squeezed)).violation_pu
    return replace(scenario, v_min_pu=low_pu + share * relief_pu, v_max_pu=high_pu - share * relief_pu)


def varied(scenario: Scenario, *, controller: str = "sweep", steps: int = 30, **flaws: Any) -> Scenario:
    """The same feeder under another controller and with these imperfections, in control from step 0."""
    return replace(
        scenario,
        duration_s=steps * scenario.control.period_s,
        control=scenario.control.model_copy(update={"controller": controller, "start_s": 0}),
        imperfections=scenario.imperfections.model_copy(update=flaws),
    )


def _loaded(tables: Tables, devices: list[Tables]) -> Scenario:
    inverters = [device | {"p_kw": 0, "q_min_kvar": 0, "q_max_kvar": 0} for device in devices]
    return _scaled(scenario_from(tables | {"inverters": inverters}), [device["p_kw"] for device in devices])


def _with_powers(scenario: Scenario, powers_kw: list[float]) -> Scenario:
    inverters = tuple(
        replace(inverter, p_kw=p_kw, q_min_kvar=-0.44 * abs(p_kw), q_max_kvar=0.44 * abs(p_kw))
        for inverter, p_kw in zip(scenario.inverters, powers_kw, strict=True)
    )
    return replace(scenario, inverters=inverters)


def _scaled(scenario: Scenario, weights: list[float]) -> Scenario:
    """Powers in these proportions. Exports alone move some voltage by about 5 %, and so do imports."""
    powers_kw = np.zeros(len(weights))
    for side in (np.maximum(weights, 0), np.minimum(weights, 0)):
        if side.any():
            trial_kw = 0.01 * side
            powers_kw += trial_kw * _EXCURSION_PU / np.abs(_response_pu(scenario, trial_kw)).max()
    return _with_powers(scenario, powers_kw.tolist())


def _response_pu(scenario: Scenario, powers_kw: Values) -> Values:
    idle, loaded = (
        Plant(_with_powers(scenario, p_kw.tolist())).state() for p_kw in (0 * powers_kw, powers_kw)
    )
    return loaded.v_pu - idle.v_pu
