"""How many steps `sweep` needs, on many feeders and under each imperfection."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks.feeders import Trouble, pressed, public_grid, random_tree, varied
from benchmarks.table import print_table
from peervolt._reproduce import syslab_with_nodes
from plant_sim._model import Scenario
from plant_sim._optimum import find_optimum
from plant_sim._physics import Plant
from plant_sim._results import BAND_TOLERANCE_PU, Run, Values
from plant_sim._run.virtual import simulate


class Condition(NamedTuple):
    name: str
    flaws: dict[str, Any]
    steps_max: int
    tolerance_pu: float = BAND_TOLERANCE_PU


CONDITIONS = [
    Condition("ideal", {}, 6),
    Condition("x off by 30 %", {"x_error": 0.3}, 8),
    Condition("x halved", {"x_scale": 0.5}, 12),
    Condition("x doubled", {"x_scale": 2}, 14),
    Condition("10 s response", {"response_s": 10}, 10),
    Condition("40 ms a hop", {"delay_ms": 40, "jitter_ms": 20}, 20),
    Condition("10 % lost", {"loss": 0.1}, 15),
    Condition("noise", {"noise_pu": 0.001}, 8, 0.002),
]

_GRIDS: list[tuple[str, Trouble]] = [
    ("1-LV-rural2--0-sw", "over"),
    ("1-LV-semiurb4--0-sw", "both"),
    ("create_kerber_dorfnetz", "under"),
    ("ieee_european_lv_asymmetric", "over"),
    ("case33bw", "under"),
    ("case33bw", "both"),
]


def cost_excess(run: Run) -> Values:
    """At each step, the share by which the cost exceeds the central optimum's."""
    optimum = find_optimum(Plant(run.scenario))
    return np.array([optimum.cost_of(q_kvar) / optimum.cost - 1 for q_kvar in run.q_kvar])


def measure(label: str, scenario: Scenario) -> list[str]:
    """One row: steps to the band under each condition, the ideal cost at step 10, and what noise does."""
    runs = [simulate(varied(scenario, steps=max(24, c.steps_max + 4), **c.flaws)) for c in CONDITIONS]
    steps = [str(run.steps_to_band(c.tolerance_pu)) for run, c in zip(runs, CONDITIONS, strict=True)]
    spans_kvar = np.array([inverter.q_max_kvar - inverter.q_min_kvar for inverter in scenario.inverters])
    jitter = np.abs(np.diff(runs[-1].q_kvar[10:], axis=0))[:, spans_kvar > 0] / spans_kvar[spans_kvar > 0]
    figures = (cost_excess(runs[0])[10], jitter.mean(), cost_excess(runs[-1])[10:].mean())
    return [label, f"{runs[0].violation_pu[0]:.3f}", *steps, *(f"{100 * figure:.1f}" for figure in figures)]


def _feeders() -> Iterator[tuple[str, Scenario]]:
    for nodes in (3, 10, 30, 100):
        yield f"syslab, {nodes} nodes", syslab_with_nodes(nodes)
    for name, trouble in _GRIDS:
        scenario = pressed(public_grid(name, trouble), trouble, 0.7)
        yield f"{name}, {len(scenario.inverters)}, {trouble}", scenario
    troubles: tuple[Trouble, ...] = ("over", "under", "both")
    for seed, trouble in enumerate(troubles):
        yield f"random tree, 30, {trouble}", pressed(random_tree(seed, 30, trouble), trouble, 0.95)


def main() -> None:
    conditions = [f"{condition.name} ({condition.steps_max})" for condition in CONDITIONS]
    header = ["feeder", "violation p.u.", *conditions, "cost %", "noise: jitter %", "noise: cost %"]
    print_table(header, (measure(label, scenario) for label, scenario in _feeders()))
