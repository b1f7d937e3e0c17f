"""Sets runs against the same grid without control, and against its optimum, where it is hardest pressed."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from plant_sim._optimum.optimum import Optimum, find_optimum, idle_kvar
from plant_sim._physics import Floats, GridState, Plant, PowerFlowError
from plant_sim._results import Run, excess_pu

OPTIMUM_INVERTERS_MAX = 500  # Beyond this the optimum would take longer than the run.

_REPLAYED_STEPS_MAX = 600
_SAME_GRID_PU = 1e-4


@dataclass(frozen=True, slots=True)
class Uncontrolled:
    """The highest and lowest voltage at an inverter without control, on a sample of the steps."""

    time_s: Floats
    v_max_pu: Floats
    v_min_pu: Floats


@dataclass(frozen=True, slots=True)
class Moment:
    """The last step at which the grid, left alone, would be furthest out of its band or nearest its edge."""

    time_s: float
    uncontrolled: GridState
    controlled: GridState
    optimum: Optimum | None

    @property
    def cost_ratio(self) -> float | None:
        """The set-points' cost over the optimum's. None where the optimum is to do nothing."""
        return self._relative_cost(self.controlled.q_kvar)

    @property
    def distance(self) -> float | None:
        """From the optimum, in the cost's own norm: 0 is on it, and 1 is as far as doing nothing."""
        squared = self._relative_cost(self.controlled.q_kvar - self.optimum.q_kvar) if self.optimum else None
        return None if squared is None else max(squared, 0.0) ** 0.5

    def _relative_cost(self, q_kvar: Floats) -> float | None:
        optimum = self.optimum
        return optimum.cost_of(q_kvar) / optimum.cost if optimum and optimum.cost > 0 else None


@dataclass(frozen=True, slots=True)
class Assessment:
    run: Run
    uncontrolled: Uncontrolled
    hardest: Moment | None  # None if a demo's visitor never left the grid as the scenario has it.

    def violation_pu(self, state: GridState) -> float:
        return max(0.0, float(excess_pu(self.run.scenario, state.v_pu).max()))

    def summary(self) -> dict[str, Any]:
        """The run's summary, with the key `hardest_moment` added."""
        moment = self.hardest
        return self.run.summary() | {
            "hardest_moment": moment
            and {
                "time_s": moment.time_s,
                "uncontrolled_violation_pu": self.violation_pu(moment.uncontrolled),
                "violation_pu": self.violation_pu(moment.controlled),
                "optimum_violation_pu": moment.optimum.violation_pu if moment.optimum else None,
                "cost_ratio": moment.cost_ratio,
                "distance": moment.distance,
            }
        }


def assess(runs: Sequence[Run]) -> list[Assessment]:
    """`runs` are of one scenario, and differ only in their control."""
    first, scenario = runs[0], runs[0].scenario
    steps, uncontrolled = _replay(first)
    if not steps:
        return [Assessment(run, uncontrolled, None) for run in runs]
    pressure_pu = excess_pu(scenario, np.array([uncontrolled.v_max_pu, uncontrolled.v_min_pu])).max(axis=0)
    ranks = zip(np.array(steps) >= first.controlled.start, pressure_pu.round(6), steps, strict=True)
    step = max(ranks)[-1]

    plant = Plant(scenario)
    time_s = float(first.time_s[step])
    plant.advance(time_s)
    optimum = None
    if len(scenario.inverters) <= OPTIMUM_INVERTERS_MAX:
        only_central = all(run.controller == "central" for run in runs)
        with suppress(PowerFlowError):  # On a grid this near collapse, the run is still worth its report.
            optimum = find_optimum(plant, scenario.control.central.cost if only_central else "paper")
    before = plant.solve(idle_kvar(plant))
    return [
        Assessment(run, uncontrolled, Moment(time_s, before, plant.solve(run.q_kvar[step]), optimum))
        for run in runs
    ]


def _replay(run: Run) -> tuple[list[int], Uncontrolled]:
    """Solve a sample of the steps again without control. Those on both sides of an event come first."""
    last = len(run.time_s) - 1
    after_events = np.unique(run.time_s.searchsorted([event.at_s for event in run.scenario.events]))
    after_events = after_events[:: 1 + len(after_events) // _REPLAYED_STEPS_MAX]
    spread = np.linspace(0, last, _REPLAYED_STEPS_MAX).round()
    peak = run.violation_pu.argmax()
    wanted = np.concatenate([spread, after_events, after_events - 1, [peak]]).astype(int).clip(0, last)

    plant = Plant(run.scenario)
    idle = idle_kvar(plant)
    steps, rows = [], []
    for step in np.unique(wanted).tolist():
        plant.advance(run.time_s[step])
        with suppress(PowerFlowError):
            # A demo's visitor can change the sun, the load and the source. Such a step has no baseline.
            if np.abs(plant.solve(run.q_kvar[step]).v_pu - run.v_pu[step]).max() < _SAME_GRID_PU:
                v_pu = plant.solve(idle).v_pu
                steps.append(step)
                rows.append((run.time_s[step], v_pu.max(), v_pu.min()))
    return steps, Uncontrolled(*np.reshape(rows, (-1, 3)).T)
