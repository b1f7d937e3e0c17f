"""How the plant by phase grows with the grid, beside the bare power flow that it is built on."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from power_grid_model import CalculationMethod, ComponentType

from benchmarks.table import print_table
from plant_sim._input import scenario_from
from plant_sim._physics import Plant

_HOUSES_ON_A_STREET = 25
_IN_A_ROW = 3  # The first refills the processor's caches.


def _tables(houses: int, buses_per_house: int, *, by_phase: bool) -> dict[str, Any]:
    """Streets of 500 m from one station, with a load and PV at each house."""
    on_a_street = _HOUSES_ON_A_STREET * buses_per_house
    ohms = {"r_ohm": 0.1, "x_ohm": 0.04, "r0_ohm": 0.4, "x0_ohm": 0.16}
    cables = [
        {"from": f"b{bus - 1}" if bus % on_a_street else "station", "to": f"b{bus}"}
        | {key: ohm / on_a_street for key, ohm in ohms.items()}
        for bus in range(houses * buses_per_house)
    ]
    places = [
        {"bus": f"b{(house + 1) * buses_per_house - 1}"} | ({"phase": "aabc"[house % 4]} if by_phase else {})
        for house in range(houses)
    ]
    return {
        "format": 1,
        "inverters": [{"name": f"pv {one['bus']}", "p_kw": 4, "rating_kva": 4, **one} for one in places],
        "loads": [{"name": f"house {one['bus']}", "p_kw": 0.8, **one} for one in places],
        "grid": {"voltage_v": 400, "source_bus": "station", "cables": cables},
        "control": {"curtail": True},
    }


def _ms(*works: Callable[[], object], repeats: int) -> list[float]:
    """A typical call of each. They take turns, so that other jobs on the machine weigh on all alike."""

    def once(work: Callable[[], object]) -> float:
        began_s = time.process_time()
        work()
        return 1e3 * (time.process_time() - began_s)

    rounds = [[min(once(work) for _ in range(_IN_A_ROW)) for work in works] for _ in range(repeats)]
    return [median(times_ms) for times_ms in zip(*rounds, strict=True)]


def _row(houses: int, buses_per_house: int, by_phase: bool) -> list[object]:
    tables = _tables(houses, buses_per_house, by_phase=by_phase)
    (load_ms,) = _ms(lambda: Plant(scenario_from(tables)).state(), repeats=3)
    tracemalloc.start()
    plant = Plant(scenario_from(tables))
    plant.state()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    orders = np.ones(houses)

    def step(plant: Plant) -> None:
        share = 0.5 + 0.4 * np.sin(plant.time_s)
        plant.apply_all(-share * orders, (3 + share) * orders, 30, plant.time_s)
        plant.advance(plant.time_s + 10)
        plant.state()

    def bare_flow() -> None:
        plant._flow._model.calculate_power_flow(  # type: ignore[attr-defined]
            symmetric=not by_phase,
            calculation_method=CalculationMethod.iterative_current,
            error_tolerance=1e-9,
            output_component_types=[ComponentType.node],
        )

    fast_step = partial(step, Plant(plant.scenario, fast=True))
    step_ms, fast_ms, bare_ms = _ms(partial(step, plant), fast_step, bare_flow, repeats=50)
    sizes = [houses, f"{houses * buses_per_house:,}", "by phase" if by_phase else "balanced"]
    steps = [f"{ms:.2f} ({ms / bare_ms:.1f})" for ms in (step_ms, fast_ms)]
    return [*sizes, f"{load_ms:.0f}", f"{peak_mb:.1f}", *steps]


def main() -> None:
    cases = [(100, 1, False), (100, 1, True), (100, 10, True), (300, 10, True), (900, 10, True)]
    print_table(
        ["houses", "buses", "flow", "load, ms", "peak MB", "step, ms (times the bare flow)", "with `fast`"],
        (_row(*case) for case in cases),
    )
