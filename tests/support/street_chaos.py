"""The seeded fault simulation for `newton`, in three acts: faults, recovery, and the end of the cause.

In the last act each house starts to use what its roof offers. The sun stays, so any limit on active power
that is left then has outlived its cause.
"""

import json
import random
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from support.chaos import BAD_NUMBERS, HostileLinks, random_flaws, schedule, spoil_readings, watch_setpoints
from support.unequal_streets import street

from benchmarks.feeders import varied
from plant_sim._model.scenario import Event
from plant_sim._optimum.breaches import breaches
from plant_sim._optimum.optimum import find_optimum
from plant_sim._physics.plant import Plant
from plant_sim._run.virtual.simulation import Simulation

_FAULT_STEPS = 8
_PATIENCE_STEPS = 60  # For each later act. Far past what is promised, so that a miss shows its size.
_STEADY_STEPS = 2
_SPARING_PU = 0.02  # Where limits cannot be met, houses that bear little on that are spared, at this cost.
_LIES = [0.0, 1e-300, 1e-9, 0.3, 1.0, 3.0, 1e6, 1e18]
_WILD_POWERS = [6553.5, -3276.8]  # What a register holds in place of a value. A meter could measure as much.


class Outcome(NamedTuple):
    recovery_steps: int
    ending: str  # What fails as the cause goes.
    release_steps: int


class LyingLinks(HostileLinks):
    """One agent's messages arrive in their turn and well formed, but with other numbers and flags."""

    def __init__(self, flaws, rate, liar, lie_rate):
        super().__init__(flaws, rate)
        self.liar, self._lie_rate = liar, lie_rate

    def carry(self, sender, receiver, payload):
        if sender == self.liar and b'"kind"' in payload:
            payload = json.dumps(self._falsified(json.loads(payload))).encode()
        return super().carry(sender, receiver, payload)

    def _falsified(self, value, *, signed=False):
        if isinstance(value, dict):
            return {key: part if key == "hello" else self._falsified(part) for key, part in value.items()}
        if isinstance(value, list):
            return [self._falsified(part, signed=True) for part in value]
        if not isinstance(value, float | bool) or self._rng.random() >= self._lie_rate:
            return value
        if isinstance(value, bool):
            return not value
        return self._rng.choice(_LIES) * self._rng.choice([1, -1] if signed else [1])


def _mixed(rng, inverter):
    no_vars = {"q_min_kvar": 0, "q_max_kvar": 0}
    kinds = [
        {},
        no_vars,
        {"curtail": False},
        no_vars | {"curtail": False},
        {"floor_kw": inverter.size_kw / 3},
    ]
    return replace(inverter, **rng.choices(kinds, [8, 2, 1, 1, 2])[0])


def _street(rng, seed):
    """Most have more sun than vars can absorb, and on some the limits cannot be met at all."""
    control = {"curtail": rng.random() < 0.9, "sharing": rng.choice(["fair", "least"])}
    scenario = street(
        seed,
        rng.randint(2, 4),
        pv=rng.uniform(0.3, 0.9),
        rating_a=rng.choice([None, rng.uniform(30, 90)]),
        balanced=rng.random() < 0.3,
        control=control,
    )
    inverters = (_mixed(rng, inverter) for inverter in scenario.inverters)
    steps = _FAULT_STEPS + 2 * _PATIENCE_STEPS
    # Like heaters. At constant power, the last act could collapse the voltage under curtailed roofs.
    loads = (replace(load, p_shares=(0, 0, 1)) for load in scenario.loads)
    scenario = replace(scenario, inverters=tuple(inverters), loads=tuple(loads))
    return varied(scenario, controller="newton", steps=steps, **random_flaws(rng, seed))


def _with_margin(scenario):
    """False readings can leave agents in doubt of their model, and then they keep off the band's edges."""
    return replace(scenario, v_min_pu=scenario.v_min_pu + 0.0015, v_max_pu=scenario.v_max_pu - 0.0015)


def _lost_beyond(state, best):
    """As a share of the sun. What the optimum only burns in the cables, behind a meter, is no gain."""
    burnt_kw = max(0.0, best.losses_kw - state.losses_kw)
    return (best.p_kw.sum() - burnt_kw - state.p_kw.sum()) / state.available_kw.sum()


def _holds_nothing_back(state):
    return (state.limit_kw > 0.995 * state.available_kw).all()


def _has_recovered(simulation, state, optimum):
    scenario = simulation.scenario
    found, least = breaches(scenario, state), optimum.breaches
    modes = set(simulation.modes[: len(scenario.inverters)])
    if not optimum.feasible:
        return modes <= {"infeasible", "coordinated"} and found.severity < least.severity + _SPARING_PU
    is_within = found.voltage.excess < 0.0005 and found.overload < 0.01
    return modes == {"coordinated"} and is_within and _lost_beyond(state, optimum.state) < 0.02


def _watched_steps(simulation):
    """Checks at each step that every status can be made, and that a dead agent's limit has run out."""
    scenario, dead_since = simulation.scenario, {}
    for step, state in enumerate(simulation.steps()):
        for index, agent in enumerate(scenario.agents):
            if simulation.status(agent.name).online:
                dead_since.pop(index, None)
            elif step - dead_since.setdefault(index, step) > 3 + 2 and index < len(scenario.inverters):
                assert state.limit_kw[index] > 0.99 * agent.size_kw, f"{agent.name} at step {step}"
        yield state


def _steps_until(states, condition, what):
    steady = 0
    for step, state in zip(range(_PATIENCE_STEPS), states, strict=False):
        steady = steady + 1 if condition(state) else 0
        if steady == _STEADY_STEPS:
            return step + 2 - _STEADY_STEPS
    with np.printoptions(precision=4):
        raise AssertionError(f"{what}: {state.p_kw} of {state.available_kw} kW, at {state.v_pu} p.u.")


def _end_the_cause(rng, simulation):
    scenario, now_s = simulation.scenario, simulation.time_s
    for inverter, load in zip(scenario.inverters, scenario.loads, strict=True):
        simulation.plant._play(Event(now_s, device=load.name, p_kw=inverter.p_kw))
    faults = {
        "agent": {"kill": rng.choice(scenario.agents).name},
        "broker": {"broker": "down"},
        "nothing": {},
    }
    ending = rng.choice(list(faults))
    simulation._play(Event(now_s, **faults[ending]))
    return ending


def play_street(seed, on_step=None):
    """Fails on an unsafe set-point, on an agent's exception, and if an act does not end."""
    rng = random.Random(f"street {seed}")
    calm = _street(rng, seed)
    optimum = find_optimum(Plant(_with_margin(calm)))
    scenario = replace(calm, events=schedule(rng, calm, Simulation(calm).plan.links, _FAULT_STEPS))
    liar = rng.choice(scenario.agents).name if rng.random() < 0.3 else None
    links = LyingLinks(scenario.imperfections, rng.choice([0, 0.05, 0.3]), liar, rng.choice([0.01, 0.1, 0.5]))
    simulation = Simulation(scenario, links)
    watch_setpoints(simulation)
    spoil_readings(simulation, rng, _FAULT_STEPS * scenario.control.period_s, BAD_NUMBERS + _WILD_POWERS)

    states = _watched_steps(simulation)
    if on_step:
        states = (on_step(simulation, state, optimum) or state for state in states)
    for _ in range(_FAULT_STEPS + 1):
        next(states)
    links.rate, links.liar, links.flaws = 0, None, links.flaws.model_copy(update={"loss": 0})
    recovery = _steps_until(states, lambda state: _has_recovered(simulation, state, optimum), "no recovery")
    ending = _end_the_cause(rng, simulation)
    release = _steps_until(states, _holds_nothing_back, f"no release ({ending} failed)")
    return Outcome(recovery, ending, release)
