"""One trial for each of `newton`'s targets: the real agents in virtual time, against the AC plant."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.feeders import varied
from benchmarks.least import least_curtailed
from benchmarks.sunny_streets import with_clouds
from plant_sim._model import Event, Scenario
from plant_sim._planning import plan_agents
from plant_sim._results import BAND_TOLERANCE_PU, Recorder, Run, Values
from plant_sim._run.virtual import Simulation, simulate

_RATING_TOLERANCE = 0.01
_FAULT_STEP = 4


class Condition(NamedTuple):
    name: str
    flaws: dict[str, Any]
    steps_max: int
    tolerance_pu: float = BAND_TOLERANCE_PU


IDEAL = Condition("ideal", {}, 3)
NOISE = Condition("noise", {"noise_pu": 0.001}, 6, 0.0025)
SLOW_LINKS = Condition("40 ms a hop", {"delay_ms": 40, "jitter_ms": 20}, 12)
CONDITIONS = [
    IDEAL,
    Condition("Z off by 30 %", {"x_error": 0.3}, 5),
    Condition("Z halved", {"x_scale": 0.5}, 6),
    Condition("Z doubled", {"x_scale": 2}, 6),
    NOISE,
    Condition("10 s response", {"response_s": 10}, 8),
    SLOW_LINKS,
    Condition("10 % lost", {"loss": 0.1}, 12),
]


def under_newton(scenario: Scenario, steps: int, sharing: str = "fair", **flaws: Any) -> Scenario:
    scenario = varied(scenario, controller="newton", steps=steps, **flaws)
    return replace(scenario, control=scenario.control.model_copy(update={"sharing": sharing}))


def run_under(scenario: Scenario, condition: Condition) -> Run:
    return simulate(under_newton(scenario, condition.steps_max + 5, **condition.flaws))


def steps_to_hold(run: Run, tolerance_pu: float = BAND_TOLERANCE_PU, without: str = "") -> float:
    """Until the band and the ratings hold for good. Infinite if they do not at the end."""
    scenario = run.scenario
    excess_pu = np.maximum(run.v_pu - scenario.v_max_pu, scenario.v_min_pu - run.v_low_pu)
    counted = [one.name != without for one in scenario.inverters]
    is_broken = np.asarray((excess_pu[:, counted] > tolerance_pu).any(axis=1))
    if run.meters and all(meter.name != without for meter in scenario.meters):
        is_broken |= (run.meters.loading > 1 + _RATING_TOLERANCE).any(axis=(1, 2))
    return np.inf if is_broken[-1] else int(np.flatnonzero(is_broken).max(initial=-1)) + 1


class Loss(NamedTuple):
    """In percent of what the sun offers."""

    in_all: float
    worst_house: float


def loss(run: Run, first_step: int = -1) -> Loss:
    offered_kw, lost_kw = run.available_kw[first_step:], (run.available_kw - run.p_kw)[first_step:]
    shares = lost_kw.sum(axis=0) / np.maximum(offered_kw.sum(axis=0), 1e-9)
    return Loss(float(100 * lost_kw.sum() / offered_kw.sum()), float(100 * shares.max()))


def loss_under_band(scenario: Scenario) -> Loss:
    return loss(simulate(varied(scenario, controller="droop", steps=60)))


def ringing_pu(run: Run, steps: int = 10) -> float:
    """The most that any voltage has gone back on itself in the last steps."""
    moves_pu: Values = np.diff(run.v_pu[-steps - 1 :], axis=0)
    return float(np.minimum(moves_pu.max(axis=0), -moves_pu.min(axis=0)).max(initial=0))


class Misrecorded(NamedTuple):
    run: Run
    is_reported: bool


def with_wrong_phases(scenario: Scenario, steps: int = 40, **flaws: Any) -> Misrecorded:
    flaws.setdefault("wrong_phase", 0.1)
    simulation = Simulation(under_newton(scenario, steps, **flaws))
    recorder = Recorder(simulation.scenario, "newton")
    for state in simulation.steps():
        recorder.sample(simulation.time_s, state, simulation.modes, simulation.multipliers)
    causes = (simulation.status(name).causes or {} for name in simulation.plan.configs)
    is_reported = any(cause.kind == "model" for own in causes for cause in own.values())
    return Misrecorded(recorder.finish(link_messages=0, link_bytes=0), is_reported)


class Clouded(NamedTuple):
    past_band_pu: float
    above_least: float  # In points.


def through_clouds(scenario: Scenario) -> Clouded:
    """Under `least`, and counted once the start has settled."""
    run = simulate(under_newton(with_clouds(scenario), 26, "least"))
    offered_kw = run.available_kw[_FAULT_STEP:].sum(axis=1)
    suns, at_step = np.unique(np.round(offered_kw / offered_kw.max(), 6), return_inverse=True)
    least = np.array([least_curtailed(scenario, sun) for sun in suns])[at_step]
    least_in_all = 100 * float(least @ offered_kw / offered_kw.sum())
    return Clouded(float(run.violation_pu[_FAULT_STEP:].max()), loss(run, _FAULT_STEP).in_all - least_in_all)


def steps_without_broker(scenario: Scenario) -> float:
    """It is gone from the start, so the curves begin at the full violation."""
    return steps_to_hold(simulate(replace(under_newton(scenario, 45), events=(Event(0, broker="down"),))))


def steps_after_death(scenario: Scenario, name: str) -> float:
    death = Event((_FAULT_STEP + 0.5) * scenario.control.period_s, kill=name)
    run = simulate(replace(under_newton(scenario, _FAULT_STEP + 18), events=(death,)))
    return max(0, steps_to_hold(run, without=name) - _FAULT_STEP)


def depths(scenario: Scenario) -> dict[str, int]:
    """By agent: how many agents lie on its way to the source, itself included."""
    parent_of = {child: parent for parent, child in plan_agents(under_newton(scenario, 1)).links}

    def depth(name: str) -> int:
        count = 1
        while name in parent_of:
            name, count = parent_of[name], count + 1
        return count

    return {agent.name: depth(agent.name) for agent in scenario.agents}
