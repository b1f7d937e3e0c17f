"""A day of 100 inverters with `--fast`, beside OpenDSS's volt-var, and the memory of a year."""

import resource
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from multiprocessing import get_context
from typing import Any

import numpy as np

from benchmarks.opendss_peer import VoltVarStudy
from benchmarks.table import print_table
from plant_sim._input import scenario_from
from plant_sim._model import ControllerName, Profiles, Scenario
from plant_sim._results import step_count
from plant_sim._run.virtual import simulate, with_controller

_STREETS, _HOUSES_ON_A_STREET = 4, 25
_DAY_S = 86_400
_TURN_STEPS = 60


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
    controllers: tuple[ControllerName, ...] = "droop", "newton"
    for controller, period_s, by_phase in product(controllers, (10, 60), (False, True)):
        is_peer = controller == "droop"
        feeder = _feeder(by_phase=by_phase, period_s=period_s, curtail=not is_peer)
        ours_ms, theirs_ms, apart_pu = _beside_opendss(with_controller(feeder, controller))
        case = ["by phase" if by_phase else "balanced", period_s, controller]
        figures = [f"{ours_ms:.2f}", f"{theirs_ms:.2f}", f"{ours_ms / theirs_ms:.2f}"]
        yield [*case, *figures, f"{apart_pu:.4f}" if is_peer else ""]


def _memory_row(days: int) -> list[object]:
    """Needs a process of its own, whose peak is then this run's."""
    scenario = with_controller(_feeder(by_phase=True, period_s=900, days=days, curtail=True), "droop")
    run = simulate(scenario, fast=True)
    run.summary()
    columns = run.v_pu, run.v_low_pu, run.p_kw, run.q_kvar, run.available_kw, run.limit_kw
    results_mb = sum(column.nbytes for column in columns) / 1e6
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return [days, f"{step_count(scenario):,}", f"{results_mb:.0f}", f"{peak_mb - results_mb:.0f}"]


def main() -> None:
    # First, since a child's peak starts at its parent's.
    with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.map(_memory_row, (7, 365), chunksize=1)
    print_table(["days at 15 min", "steps", "results, MB", "peak beside them, MB"], rows)
    headings = ["feeder", "period, s", "--fast", "ms a step", "OpenDSS", "ratio", "p.u. apart"]
    print_table(headings, _day_rows())
