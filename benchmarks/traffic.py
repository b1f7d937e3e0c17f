"""Link bytes: to reach the band against `paper`, and at rest against a violation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.feeders import rural, varied
from benchmarks.table import print_table
from plant_sim._input import load_scenario
from plant_sim._model import PaperSettings, Scenario
from plant_sim._planning import reactance_matrix
from plant_sim._results import BAND_TOLERANCE_PU
from plant_sim._run.virtual import Simulation

_SETTLING_STEPS = 15
_COUNTED_STEPS = 18


def _to_band(scenario: Scenario) -> tuple[int, int, int]:
    """Steps, messages and bytes until the band is first reached, handshakes included."""
    simulation = Simulation(scenario)
    limit_pu = scenario.v_max_pu + BAND_TOLERANCE_PU
    steps = next(step for step, state in enumerate(simulation.steps()) if state.v_pu.max() <= limit_pu)
    return steps, simulation.links.messages, simulation.links.bytes


def _megabytes_a_day(scenario: Scenario) -> float:
    """What an agent sends on its links, on average, once nothing changes any more."""
    simulation = Simulation(varied(scenario, steps=_SETTLING_STEPS + _COUNTED_STEPS))
    sent = [simulation.links.bytes for _ in simulation.steps()]
    a_second = (sent[-1] - sent[_SETTLING_STEPS]) / (_COUNTED_STEPS * scenario.control.period_s)
    return a_second * 86_400 / len(scenario.inverters) / 1e6


def main(scenarios: Sequence[str] = ()) -> None:
    for scenario in [load_scenario(name) for name in scenarios] or [rural()]:
        gains = PaperSettings(rounds=10, alpha=16 / float(np.linalg.eigvalsh(reactance_matrix(scenario))[-1]))
        tuned = replace(scenario, control=scenario.control.model_copy(update={"paper": gains}))
        sweep, paper = _to_band(varied(scenario)), _to_band(varied(tuned, controller="paper", steps=5000))
        print_table(
            [f"{scenario.name}, to the band", "steps", "messages", "bytes", "times sweep's bytes"],
            ([name, *row, f"{row[2] / sweep[2]:.1f}"] for name, row in (("sweep", sweep), ("paper", paper))),
        )
        busy_mb, quiet_mb = _megabytes_a_day(scenario), _megabytes_a_day(replace(scenario, v_max_pu=1.2))
        print_table(
            ["MB an agent sends a day, held at the limit", "at rest", "ratio"],
            [[f"{busy_mb:.1f}", f"{quiet_mb:.2f}", f"{quiet_mb / busy_mb:.3f}"]],
        )
