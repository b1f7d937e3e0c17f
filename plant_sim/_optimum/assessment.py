"""Sets runs against the same grid without control, and against its optimum, where it is hardest pressed."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from plant_sim._model import Scenario
from plant_sim._optimum.breaches import breaches
from plant_sim._optimum.optimum import Optimum, find_optimum
from plant_sim._optimum.street.search import NoOptimumError
from plant_sim._physics import Floats, GridState, Plant, PowerFlowError
from plant_sim._planning import CENTRAL
from plant_sim._results import Run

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
    """The last step at which the grid, left alone, would be furthest past a limit or nearest to one."""

    time_s: float
    uncontrolled: GridState
    controlled: GridState
    optimum: Optimum | None

    @property
    def cost_ratio(self) -> float | None:
        """The set-points' cost over the optimum's. None where that is to do nothing, and on a street."""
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
        return max(0.0, breaches(self.run.scenario, state).voltage.past)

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
                "curtailed_kw": curtailed_kw(moment.controlled),
                "optimum_curtailed_kw": curtailed_kw(moment.optimum.state) if moment.optimum else None,
            }
        }


def curtailed_kw(state: GridState) -> float:
    return float(np.maximum(state.available_kw - state.p_kw, 0).sum())


def assess(runs: Sequence[Run]) -> list[Assessment]:
    """`runs` are of one scenario, and differ only in their control."""
    first, scenario = runs[0], runs[0].scenario
    steps, severities, uncontrolled = _replay(first)
    if not steps:
        return [Assessment(run, uncontrolled, None) for run in runs]
    ranks = zip(np.array(steps) >= first.controlled.start, np.round(severities, 6), steps, strict=True)
    step = max(ranks)[-1]

    plant, replay = Plant(replace(scenario, trip_pu=None)), _replay_plant(scenario)
    time_s = float(first.time_s[step])
    plant.advance(time_s)
    replay.advance(time_s)
    optimum = None
    if len(scenario.inverters) <= OPTIMUM_INVERTERS_MAX:
        only_central = all(run.controller == CENTRAL for run in runs)
        # On a grid this near collapse, the run is still worth its report.
        with suppress(PowerFlowError, NoOptimumError):
            optimum = find_optimum(plant, scenario.control.central.cost if only_central else "paper")
    before = plant.solve(plant.idle_kvar)
    return [
        Assessment(run, uncontrolled, Moment(time_s, before, _state_at(replay, run, step), optimum))
        for run in runs
    ]


def _replay_plant(scenario: Scenario) -> Plant:
    """Nothing trips in it. Its inverters all take a limit, which stands in for a trip that was recorded."""
    if scenario.trip_pu is None:
        return Plant(scenario)
    inverters = tuple(replace(inverter, curtail=True) for inverter in scenario.inverters)
    return Plant(replace(scenario, inverters=inverters, trip_pu=None))


def _state_at(plant: Plant, run: Run, step: int) -> GridState:
    is_held = run.p_kw[step] < run.available_kw[step]
    return plant.solve(run.q_kvar[step], np.where(is_held, run.p_kw[step], np.inf))


def _replay(run: Run) -> tuple[list[int], list[float], Uncontrolled]:
    """Solve a sample of the steps again without control. Those on both sides of an event come first."""
    last = len(run.time_s) - 1
    after_events = np.unique(run.time_s.searchsorted([event.at_s for event in run.scenario.events]))
    after_events = after_events[:: 1 + len(after_events) // _REPLAYED_STEPS_MAX]
    spread = np.linspace(0, last, _REPLAYED_STEPS_MAX).round()
    peak = run.violation_pu.argmax()
    wanted = np.concatenate([spread, after_events, after_events - 1, [peak]]).astype(int).clip(0, last)

    plant = _replay_plant(run.scenario)
    steps, severities, rows = [], [], []
    for step in np.unique(wanted).tolist():
        plant.advance(run.time_s[step])
        with suppress(PowerFlowError):
            # A demo's visitor can change the sun, the load and the source. Such a step has no baseline.
            if np.abs(_state_at(plant, run, step).v_pu - run.v_pu[step]).max() < _SAME_GRID_PU:
                state = plant.solve(plant.idle_kvar)
                steps.append(step)
                severities.append(breaches(run.scenario, state).severity)
                rows.append((run.time_s[step], state.v_pu.max(), state.v_low_pu.min()))
    return steps, severities, Uncontrolled(*np.reshape(rows, (-1, 3)).T)
