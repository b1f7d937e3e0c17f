"""Whether reactive power can meet a scenario's voltage limits, at every operating point that it visits."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from plant_sim._model import Scenario
from plant_sim._optimum.optimum import FEASIBLE_PU, find_optimum, idle_kvar
from plant_sim._physics import Floats, GridState, Plant, PowerFlowError
from plant_sim._results import excess_pu, step_count


@dataclass(frozen=True, slots=True)
class OperatingPoint:
    time_s: float
    uncontrolled_pu: float  # How far the worst inverter is outside the band without control; 0 inside.
    best_pu: float  # The same, with the best reactive power.
    inverter: str  # The worst one with that reactive power, and its voltage.
    v_pu: float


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
    plant = Plant(scenario)
    idle = idle_kvar(plant)
    points, last_kvar = [], idle
    for time_s in operating_times_s(scenario):
        plant.advance(time_s)
        best = uncontrolled = plant.solve(idle)
        if _violation_pu(scenario, uncontrolled):
            best = _witness(plant, uncontrolled, last_kvar) or find_optimum(plant).state
            last_kvar = best.q_kvar
        worst = int(excess_pu(scenario, best.v_pu).argmax())
        before_pu, best_pu = _violation_pu(scenario, uncontrolled), _violation_pu(scenario, best)
        points.append(
            OperatingPoint(time_s, before_pu, best_pu, scenario.inverters[worst].name, best.v_pu.item(worst))
        )
        if on_point:
            on_point()
    return points


def _witness(plant: Plant, uncontrolled: GridState, last_kvar: Floats) -> GridState | None:
    """A state that settles the question without an optimisation, if a quick guess finds one."""
    scenario = plant.scenario
    over = uncontrolled.v_pu.max() > scenario.v_max_pu
    with suppress(PowerFlowError):  # A guess may ask more of the grid than the optimum would.
        utmost = plant.solve(uncontrolled.q_min_kvar if over else uncontrolled.q_max_kvar)
        # Voltages rise with every inverter's q. If the utmost falls short, nothing does better.
        worst_pu = utmost.v_pu[excess_pu(scenario, utmost.v_pu).argmax()]
        short = worst_pu > scenario.v_max_pu if over else worst_pu < scenario.v_min_pu
        if short or not _violation_pu(scenario, utmost):
            return utmost
        for q_kvar in (last_kvar, *(share * utmost.q_kvar for share in (0.5, 0.25, 0.75))):
            if not _violation_pu(scenario, state := plant.solve(q_kvar)):
                return state
    return None


def _violation_pu(scenario: Scenario, state: GridState) -> float:
    worst_pu = float(excess_pu(scenario, state.v_pu).max())
    return worst_pu if worst_pu > FEASIBLE_PU else 0.0
