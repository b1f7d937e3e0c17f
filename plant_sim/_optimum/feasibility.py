"""Whether a scenario's limits can be met, at every operating point that it visits."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from plant_sim._model import Scenario
from plant_sim._optimum.breaches import Breaches, breaches
from plant_sim._optimum.optimum import find_optimum, street_optimum
from plant_sim._optimum.street.search import Search
from plant_sim._physics import Floats, GridState, Plant, PowerFlowError
from plant_sim._results import excess_pu, step_count

_NARROW_MISS_PU = 0.001  # True slopes are dear, and gain no more than this over those of the cables.


@dataclass(frozen=True, slots=True)
class OperatingPoint:
    time_s: float
    uncontrolled: Breaches
    best: Breaches  # With set-points that meet the limits, or else with those that come nearest.


class _Best(NamedTuple):
    state: GridState
    breaches: Breaches


def operating_times_s(scenario: Scenario) -> list[float]:
    """The start, each event of the grid, and each row of a profile.

    A profile is straight between its rows, so its extremes lie on them, or just before an event.
    """
    period_s = scenario.control.period_s
    times_s = {0.0}
    for event in scenario.events:
        if event.device is not None or event.source_pu is not None:
            times_s.add(event.at_s)
            if scenario.profiles:
                times_s.add(max(0.0, event.at_s - period_s))
    for table in scenario.profiles:
        rows_s = table.times_s[(table.times_s > 0) & (table.times_s < scenario.duration_s)].tolist()
        if len(rows_s) > step_count(scenario):  # A run would see only its steps.
            rows_s = [step * period_s for step in range(step_count(scenario))]
        times_s.update([*rows_s, scenario.duration_s])
    return sorted(time_s for time_s in times_s if time_s <= scenario.duration_s)


def survey(scenario: Scenario, *, on_point: Callable[[], object] | None = None) -> list[OperatingPoint]:
    """One entry for each of `operating_times_s`. Raises `PowerFlowError` where the grid has no solution."""
    plant = Plant(replace(scenario, trip_pu=None))
    search = Search(scenario) if scenario.is_beyond_vars else None
    points, last = [], None
    for time_s in operating_times_s(scenario):
        plant.advance(time_s)
        state = plant.solve(plant.idle_kvar)
        best = uncontrolled = breaches(scenario, state)
        if uncontrolled.any:
            last = last or state
            last, best = _on_street(plant, search, state, last) if search else _by_vars(plant, state, last)
        points.append(OperatingPoint(time_s, uncontrolled, best))
        if on_point:
            on_point()
    return points


def _by_vars(plant: Plant, uncontrolled: GridState, last: GridState) -> _Best:
    state = _witness(plant, uncontrolled, last.q_kvar) or find_optimum(plant).state
    return _Best(state, breaches(plant.scenario, state))


def _on_street(plant: Plant, search: Search, uncontrolled: GridState, last: GridState) -> _Best:
    """Vars on one phase can raise another's voltage, so a guess can only show that the limits can be met."""

    def guesses() -> Iterator[GridState]:
        yield plant.solve(last.q_kvar, last.limit_kw)
        yield plant.solve(np.zeros(len(last.q_kvar)), search.least_kw(uncontrolled))

    with suppress(PowerFlowError):  # A guess may ask more of the grid than the optimum would.
        for state in guesses():
            if not (found := breaches(plant.scenario, state)).any:
                return _Best(state, found)
    optimum = street_optimum(plant, search, probe=False)
    if optimum.breaches.any and optimum.breaches.severity < _NARROW_MISS_PU:
        optimum = street_optimum(plant, search)
    return _Best(optimum.state, optimum.breaches)


def _witness(plant: Plant, uncontrolled: GridState, last_kvar: Floats) -> GridState | None:
    """A state that settles the question without an optimisation, if a quick guess finds one."""
    scenario = plant.scenario
    over = uncontrolled.v_pu.max() > scenario.v_max_pu
    with suppress(PowerFlowError):  # A guess may ask more of the grid than the optimum would.
        utmost = plant.solve(uncontrolled.q_min_kvar if over else uncontrolled.q_max_kvar)
        # Voltages rise with every inverter's q. If the utmost falls short, nothing does better.
        worst_pu = utmost.v_pu[excess_pu(scenario, utmost.v_pu).argmax()]
        short = worst_pu > scenario.v_max_pu if over else worst_pu < scenario.v_min_pu
        if short or not breaches(scenario, utmost).any:
            return utmost
        for q_kvar in (last_kvar, *(share * utmost.q_kvar for share in (0.5, 0.25, 0.75))):
            if not breaches(scenario, state := plant.solve(q_kvar)).any:
                return state
    return None
