"""A day of 100 inverters at 10 s steps, with `--fast` and beside OpenDSS's volt-var. Then a year's memory."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.opendss_peer import VoltVarStudy
from benchmarks.table import print_table
from plant_sim._input import scenario_from
from plant_sim._model import ControllerName, Profiles, Scenario
from plant_sim._results import Run, step_count
from plant_sim._run.virtual import simulate, with_controller

_STREETS, _HOUSES_ON_A_STREET = 4, 25
_DAY_S = 86_400
_TURN_STEPS = 100


def _feeder(*, by_phase: bool, period_s: float, days: int = 1, curtail: bool = False) -> Scenario:
    """Four streets of 500 m from one transformer, with PV and a load at each house."""
    ohms = {"r_ohm": 0.1, "x_ohm": 0.04, "r0_ohm": 0.4, "x0_ohm": 0.16}
    cables: list[dict[str, Any]] = [
        {"from": "source", "to": "station", "r_ohm": 0.003, "x_ohm": 0.01, "r0_ohm": 0.003, "x0_ohm": 0.01}
    ]
    inverters, loads = [], []
    generator = np.random.default_rng(0)
    for house in range(_STREETS * _HOUSES_ON_A_STREET):
        ends = {"from": f"b{house - 1}" if house % _HOUSES_ON_A_STREET else "station", "to": f"b{house}"}
        cables.append(ends | {key: ohm / _HOUSES_ON_A_STREET for key, ohm in ohms.items()})
        place = {"bus": f"b{house}"} | ({"phase": "abcabca"[house % 7]} if by_phase else {})
        size_kw = generator.uniform(3, 9)
        inverters.append({"name": f"pv{house}", "p_kw": size_kw, "rating_kva": 1.12 * size_kw, **place})
        loads.append({"name": f"house{house}", "p_kw": 0.6, "q_kvar": 0.2, **place})
    grid = {"voltage_v": 400, "source_bus": "source", "source_pu": 1.02, "cables": cables}
    control = {"period_s": period_s, "curtail": curtail, "droop": {"curve": "ieee1547"}}
    tables = {"format": 1, "inverters": inverters, "loads": loads, "grid": grid, "control": control}
    scenario = scenario_from(tables)
    sunny = tuple(replace(pv, p_profile=0) for pv in scenario.inverters)
    return replace(scenario, inverters=sunny, profiles=(_sun(days),), duration_s=days * _DAY_S)


def _sun(days: int) -> Profiles:
    """From 6 to 20 h, with clouds that change each minute."""
    hours = np.arange(days * 24 * 60 + 1) / 60
    clear = np.maximum(0, np.sin(np.pi * (hours % 24 - 6) / 14)) * (hours % 24 > 6)
    shade = np.convolve(np.random.default_rng(0).exponential(0.2, len(hours)), [0.2] * 5, "same")
    return Profiles(3600 * hours, (clear * np.clip(1.1 - shade, 0.2, 1))[:, None])


def _beside_opendss(scenario: Scenario) -> tuple[float, float, float]:
    """CPU ms a step of ours and of OpenDSS, set-up included, and how far apart their voltages typically are.

    The two take turns, so that other jobs on the machine weigh on both alike.
    """
    began_s = time.process_time()
    peer = VoltVarStudy(scenario)
    theirs_s, steps = time.process_time() - began_s, 0

    def take_turn() -> None:
        nonlocal theirs_s, steps
        steps += 1
        if steps % _TURN_STEPS == 0:
            turn_began_s = time.process_time()
            peer.solve(_TURN_STEPS)
            theirs_s += time.process_time() - turn_began_s

    run = simulate(scenario, fast=True, on_step=take_turn)
    ours_s = time.process_time() - began_s - theirs_s
    theirs_pu = peer.highest_pu()
    apart_pu = np.abs(theirs_pu - run.bus_v_max_pu[1 : len(theirs_pu) + 1])
    return 1e3 * ours_s / steps, 1e3 * theirs_s / len(theirs_pu), float(np.percentile(apart_pu, 95))


def _day_rows() -> Iterator[list[object]]:
    cases: list[tuple[ControllerName, bool]] = [("droop", False), ("sweep", False), ("newton", True)]
    for by_phase in (False, True):
        for controller, curtail in cases:
            feeder = _feeder(by_phase=by_phase, period_s=10, curtail=curtail)
            ours_ms, theirs_ms, apart_pu = _beside_opendss(with_controller(feeder, controller))
            figures = [f"{ours_ms:.2f}", f"{theirs_ms:.2f}", f"{ours_ms / theirs_ms:.2f}"]
            same_job = f"{apart_pu:.4f}" if controller == "droop" else ""
            yield ["by phase" if by_phase else "balanced", controller, *figures, same_job]


def _beyond_results_mb(work: Callable[[], Run]) -> tuple[float, float]:
    """The results that a run leaves, and the most that it needed beside them."""
    tracemalloc.start()
    run = work()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del run
    return kept / 1e6, (peak - kept) / 1e6


def _year_row(days: int) -> list[object]:
    scenario = with_controller(_feeder(by_phase=True, period_s=900, days=days, curtail=True), "droop")
    figures_mb = _beyond_results_mb(lambda: simulate(scenario, fast=True))
    return [days, f"{step_count(scenario):,}", *(f"{mb:.1f}" for mb in figures_mb)]


def main() -> None:
    print_table(["feeder", "--fast", "ms a step", "OpenDSS", "ratio", "p.u. apart"], _day_rows())
    print_table(["days at 15 min", "steps", "results, MB", "peak beyond them"], map(_year_row, (7, 365)))
