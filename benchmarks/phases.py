"""How many wrong records of a phase `peervolt phases` finds, and how many right ones it doubts."""

import math
import random
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.table import print_table
from peervolt._phases import Header, Sample, read_recording, survey
from plant_sim._input import load_scenario, scenario_from
from plant_sim._model import Imperfections, Profiles, Scenario
from plant_sim._physics import Plant

_STEP_S = 10
_DAWN_S = 6 * 3600
_SEEDS = range(200, 203)


@dataclass(frozen=True)
class Conditions:
    hours: float = 12  # From dawn: inverters tell nothing at night.
    noise_pu: float = 0.001  # A typical device's. Each has between half and twice this.
    x_error: float = 0.2
    wrong_phase: float = 0.1


def made_up_street(seed: int, houses: int, *, pv_share: float = 0.7, length_km: float = 0.5) -> Scenario:
    """A branching four-wire street. One house in six has three phases, and not every house has an agent."""
    rng = random.Random(seed)
    station = {"r_ohm": 0.008, "x_ohm": 0.03, "r0_ohm": 0.008, "x0_ohm": 0.03}
    cables: list[dict[str, Any]] = [{"from": "grid", "to": "b0"} | station]
    inverters, loads = [], []
    for house in range(1, houses + 1):
        parent = rng.randrange(house) if rng.random() < 0.12 else house - 1
        km = rng.uniform(0.3, 1.7) * length_km / houses
        ohms = {"r_ohm": 0.21 * km, "x_ohm": 0.08 * km, "r0_ohm": 0.84 * km, "x0_ohm": 0.32 * km}
        service = {"r_ohm": 0.02, "x_ohm": 0.002, "r0_ohm": 0.08, "x0_ohm": 0.008}
        cables.append({"from": f"b{parent}", "to": f"b{house}"} | ohms)
        cables.append({"from": f"b{house}", "to": f"h{house}"} | service)
        place = {"bus": f"h{house}"} | ({"phase": rng.choice("aaaabbbcc")} if house % 6 else {})
        loads.append({"name": f"house{house}", "p_kw": 1, "q_kvar": rng.uniform(0, 0.4)} | place)
        if rng.random() < pv_share:
            inverters.append({"name": f"pv{house}", "p_kw": rng.uniform(2, 5)} | place)
    grid = {"voltage_v": 400, "source_bus": "grid", "source_pu": 1.01, "cables": cables}
    return scenario_from({"format": 1, "name": "lane", "inverters": inverters, "loads": loads, "grid": grid})


def with_switching_loads(scenario: Scenario, seed: int, conditions: Conditions) -> Scenario:
    """Each house has a fridge, a kettle and a heater of its own. Clouds reach each roof at another time."""
    rng = np.random.default_rng(seed)
    times_s = np.arange(0, conditions.hours * 3600, _STEP_S, dtype=float)
    count = len(times_s)

    def appliance(kw: float, on_s: float, off_s: float) -> Any:
        edges_s = np.cumsum(rng.exponential(np.tile([off_s, on_s], 200)))
        return kw * rng.uniform(0.6, 1.4) * (np.searchsorted(edges_s, times_s) % 2)

    homes = [
        0.15
        + appliance(0.12, 900, 1500)
        + appliance(2, 180, 7200 * away)
        + appliance(2.5, 1200, 14400 * away)
        for away in rng.uniform(0.5, 3, len(scenario.loads))
    ]
    clouds = np.convolve(rng.normal(size=count + 40), np.hanning(30), "same") / 3.3
    sun = np.sin(math.pi * times_s / (24 * 3600 - 2 * _DAWN_S)).clip(0)
    lags = rng.integers(0, 6, len(scenario.inverters))
    roofs = [sun * (0.85 + 0.3 * clouds[lag : lag + count]).clip(0.2, 1) for lag in lags]
    return replace(
        scenario,
        loads=tuple(
            replace(load, p_kw=1, q_kvar=min(load.q_kvar, 0.4), p_profile=index, q_profile=index)
            for index, load in enumerate(scenario.loads)
        ),
        inverters=tuple(
            replace(inverter, p_profile=len(homes) + index, q_idle_profile=None)
            for index, inverter in enumerate(scenario.inverters)
        ),
        profiles=(Profiles(times_s, np.array([*homes, *roofs]).T, hold=True),),
        events=(),
        trip_pu=None,
        imperfections=Imperfections(
            seed=seed, wrong_phase=conditions.wrong_phase, x_error=conditions.x_error
        ),
    )


def watched(scenario: Scenario, conditions: Conditions) -> Iterator[Sample]:
    """Agents tell every 20 s, in tenths of a volt, and one status in fifty is lost. The source wanders."""
    rng = np.random.default_rng(scenario.imperfections.seed)
    plant, names = Plant(scenario, fast=True), [device.name for device in scenario.agents]
    noises_pu = conditions.noise_pu * 2 ** rng.uniform(-1, 1, (len(names), 1))
    turns = rng.integers(0, 2, len(names))
    source_pu, drift_pu = plant.source_pu, 0.0
    for step, time_s in enumerate(scenario.profiles[0].times_s.tolist()):
        drift_pu = 0.995 * drift_pu + rng.normal(0, 0.0004)
        plant.source_pu = source_pu + drift_pu
        plant.advance(time_s)
        state = plant.state()
        v_pu = state.agent_v_phases_pu + noises_pu * rng.normal(size=(len(names), 3))
        rows, p_kw = (
            (np.round(v_pu * 2300) / 2300).tolist(),
            [*state.p_kw.tolist(), *[0.0] * len(scenario.meters)],
        )
        for agent in np.flatnonzero((turns == step % 2) & (rng.random(len(names)) > 0.02)).tolist():
            seen = tuple(v for v in rows[agent] if not math.isnan(v))
            phases = seen if len(seen) == 3 else None
            yield Sample(
                at_s=time_s, agent=names[agent], v_pu=max(seen), v_phases_pu=phases, p_kw=p_kw[agent]
            )


def write_recording(path: Path, feeder: str, samples: Iterator[Sample] | Sequence[Sample]) -> Path:
    lines = (sample.model_dump_json(exclude_none=True) for sample in samples)
    path.write_text(
        "\n".join([Header(kind="statuses", feeder=feeder).encode().decode(), *lines, ""]), "utf-8"
    )
    return path


def score(street: Scenario, seed: int, conditions: Conditions, folder: Path) -> tuple[int, int, int, int]:
    """Wrong records found with their true phase, wrong records, right ones doubted, and right ones."""
    scenario = with_switching_loads(street, seed, conditions)
    path = write_recording(folder / "day.jsonl", scenario.name, watched(scenario, conditions))
    truth = {device.name: device.phase or "abc" for device in scenario.agents}
    findings = survey(scenario, read_recording(path)).findings
    records = zip(scenario.inverters, scenario.recorded_phases(), strict=True)
    wrong = {inverter.name for inverter, phase in records if phase != inverter.phase}
    doubted = [one for one in findings if one.is_doubted]
    found = sum(one.found == truth[one.name] for one in doubted)
    return found, len(wrong), sum(one.name not in wrong for one in doubted), len(truth) - len(wrong)


def main(scenarios: Sequence[str] = ()) -> None:
    usual = Conditions()

    def row(name: str, streets: Sequence[Scenario], conditions: Conditions = usual) -> list[str]:
        with tempfile.TemporaryDirectory() as folder:
            scores = [
                score(one, seed, conditions, Path(folder)) for seed, one in zip(_SEEDS, streets, strict=True)
            ]
        found, wrong, doubted, right = np.sum(scores, axis=0)
        return [name, f"{found} of {wrong}", f"{doubted} of {right}"]

    def streets(houses: int, pv_share: float = 0.7) -> list[Scenario]:
        return [made_up_street(seed, houses, pv_share=pv_share) for seed in _SEEDS]

    def rows() -> Iterator[list[str]]:
        for name in scenarios or ["suburb"]:
            yield row(name, [load_scenario(name)] * len(_SEEDS))
        if not scenarios:
            yield row("60 houses, 70 % with an agent", streets(60))
            yield row("60 houses, 25 % with an agent", streets(60, 0.25))
            yield row("40 houses, three times the noise", streets(40), Conditions(noise_pu=0.003))
            yield row("40 houses, two hours", streets(40), Conditions(hours=2))
            yield row("40 houses, three records in ten wrong", streets(40), Conditions(wrong_phase=0.3))

    print_table([f"{len(_SEEDS)} days each", "wrong records found", "right ones doubted"], rows())
