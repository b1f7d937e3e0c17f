"""A seeded fault simulation: a random feeder, a random schedule of faults, and what must hold throughout."""

import math
import random
from dataclasses import replace

import numpy as np

from benchmarks.feeders import pressed, random_tree, varied
from plant_sim._input.scenario.load import load_scenario
from plant_sim._model.scenario import Event
from plant_sim._optimum.optimum import find_optimum
from plant_sim._physics.plant import Plant
from plant_sim._run.virtual.links import VirtualLinks
from plant_sim._run.virtual.simulation import Simulation

FAULT_STEPS = 16
_PATIENCE_STEPS = {"sweep": 40, "paper": 400}  # Far past what is promised, so that a miss shows its size.
_STEADY_STEPS = 3
BAD_NUMBERS = [math.nan, math.inf, -1e9, 1e300]


class HostileLinks(VirtualLinks):
    """Besides losing and delaying messages, it repeats them, replays old ones and garbles some."""

    def __init__(self, flaws, rate):
        super().__init__(flaws)
        self.rate = rate
        self._rng = random.Random(flaws.seed)
        self._recorded = {}

    def carry(self, sender, receiver, payload):
        arrivals, rng = super().carry(sender, receiver, payload), self._rng
        recorded = self._recorded.setdefault((sender, receiver), [])
        recorded.append(payload)
        if arrivals and rng.random() < self.rate:
            stray = rng.choice([payload, rng.choice(recorded), recorded[0], payload[: len(payload) // 2]])
            arrivals.append((rng.choice([0, 0.05, 1, 15]) * rng.random(), stray))
        return arrivals


def schedule(rng, scenario, links, steps=FAULT_STEPS):
    """Faults in the first `steps` periods, each undone by the end of them."""
    names, end_s = [agent.name for agent in scenario.agents], steps * scenario.control.period_s
    meters = [meter.name for meter in scenario.meters]
    source_pu = scenario.grid.sources[0].v_pu
    events = []
    for _ in range(rng.randint(1, 6)):
        name, link = rng.choice(names), rng.choice(links or [tuple(names[:2])])
        device = names[0] if name in meters else name
        fault, repair = rng.choice(
            [
                ({"kill": name}, {"restart": name}),
                ({"kill": name}, {"restart": name}),
                ({"restart": name}, {"restart": rng.choice(names)}),
                ({"cut": link}, {"heal": link}),
                ({"broker": "down"}, {"broker": "up"}),
                ({"device": device, "asleep": True}, {"device": device, "asleep": False}),
                ({"device": device, "obeys": False}, {"device": device, "obeys": True}),
                ({"source_pu": source_pu + rng.uniform(-0.01, 0.01)}, {"source_pu": source_pu}),
            ]
        )
        from_s = rng.uniform(0, end_s)
        until_s = min(end_s, from_s + rng.choice([0.5, 10, 60, 200]) * rng.random())
        events += [Event(at_s=from_s, **fault), Event(at_s=until_s, **repair)]
    return tuple(sorted(events, key=lambda event: event.at_s))


def random_flaws(rng, seed):
    return {
        "seed": seed,
        "loss": rng.choice([0, 0.1, 0.3]),
        "delay_ms": rng.choice([0, 5, 40]),
        "jitter_ms": rng.choice([0, 40]),
        "response_s": rng.choice([0, 0, 5]),
    }


def _scenario(rng, seed):
    flaws = random_flaws(rng, seed)
    if seed % 20 == 0:
        controller, feeder = "paper", load_scenario("syslab", ["events=[]", "control.paper.rounds=10"])
    else:
        trouble = rng.choice(["over", "under", "both"])
        feeder = pressed(random_tree(seed, rng.randint(3, 8), trouble), trouble, rng.uniform(0.2, 0.95))
        controller = "sweep"
    steps = FAULT_STEPS + _PATIENCE_STEPS[controller] + _STEADY_STEPS
    return varied(feeder, controller=controller, steps=steps, **flaws)


def watch_setpoints(simulation):
    plant, scenario = simulation.plant, simulation.scenario
    apply = plant.apply

    def checked(index, setpoint, valid_for_s, now_s):
        inverter = scenario.inverters[index]
        assert inverter.q_min_kvar <= setpoint.q_kvar <= inverter.q_max_kvar, f"{inverter.name} at {now_s} s"
        assert 0 < valid_for_s <= 3 * scenario.control.period_s, f"{inverter.name} at {now_s} s"
        if setpoint.limit_kw is not None:
            assert scenario.may_curtail(inverter), f"{inverter.name} at {now_s} s"
            assert inverter.floor_kw <= setpoint.limit_kw <= inverter.size_kw, f"{inverter.name} at {now_s} s"
        apply(index, setpoint, valid_for_s, now_s)

    plant.apply = checked


def spoil_readings(simulation, rng, until_s, numbers=BAD_NUMBERS):
    readings, rate = simulation.plant.readings, rng.choice([0, 0.05, 0.7])

    def spoil(reading):
        if simulation.time_s >= until_s or rng.random() >= rate:
            return reading
        return reading._replace(**{rng.choice(["v_pu", "p_kw", "q_kvar"]): rng.choice(numbers)})

    simulation.plant.readings = lambda: [spoil(reading) for reading in readings()]


def play(seed, on_step=None):
    """The controller, and its steps back to the optimum. Fails without that, or on an unsafe set-point."""
    rng = random.Random(seed)
    calm = _scenario(rng, seed)
    optimum = find_optimum(Plant(calm))
    scenario = replace(calm, events=schedule(rng, calm, Simulation(calm).plan.links))
    links = HostileLinks(scenario.imperfections, rate=rng.choice([0, 0.05, 0.3]))
    simulation = Simulation(scenario, links)
    watch_setpoints(simulation)
    spoil_readings(simulation, rng, FAULT_STEPS * scenario.control.period_s)

    steady = 0
    for step, state in enumerate(simulation.steps()):
        if on_step:
            on_step(step, simulation, state)
        if step == FAULT_STEPS:
            links.rate, links.flaws = 0, links.flaws.model_copy(update={"loss": 0})
        outside_pu = np.maximum(state.v_pu - scenario.v_max_pu, scenario.v_min_pu - state.v_pu).max()
        excess = optimum.cost_of(state.q_kvar) / optimum.cost - 1
        optimal = outside_pu < 0.0005 and excess < 0.02 and set(simulation.modes) == {"coordinated"}
        steady = steady + 1 if optimal and step > FAULT_STEPS else 0
        if steady == _STEADY_STEPS:
            return scenario.control.controller, step + 1 - _STEADY_STEPS - FAULT_STEPS
    raise AssertionError(
        f"seed {seed} ends {outside_pu:.5f} p.u. outside, {excess:+.1%} in cost, {simulation.modes}"
    )
