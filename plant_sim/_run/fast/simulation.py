"""The loop of a fast run. Readings and decisions come at the same moments as among the real agents."""

from collections.abc import Callable, Iterator, Sequence

from edge_agent._controllers import AgentController
from edge_agent._wire import Mode
from plant_sim._model import Scenario
from plant_sim._optimum import Central
from plant_sim._physics import READINGS_PER_PERIOD, GridState, Plant
from plant_sim._planning import CENTRAL, Plan, on_gateways, plan_agents
from plant_sim._results import step_count
from plant_sim._run.fast.droop import Droop
from plant_sim._run.fast.newton.steering import NewtonTree
from plant_sim._run.fast.refusal import require_fast
from plant_sim._run.fast.steering import Steering
from plant_sim._run.fast.sweep import SweepTree
from plant_sim._run.fast.trees import Forest

_STEERINGS: dict[AgentController, Callable[[Plant, Plan], Steering]] = {
    "droop": Droop,
    "sweep": lambda plant, plan: Forest(plant, plan, SweepTree),
    "newton": lambda plant, plan: Forest(plant, plan, NewtonTree),
}


class FastSimulation:
    multipliers = ()  # Only `paper` records them.

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.plan = plan = plan_agents(scenario)
        require_fast(scenario, plan)
        self.plant = Plant(scenario, fast=True)
        self.time_s = 0.0
        self._steps = 0
        self._central = Central(scenario) if plan.controller == CENTRAL else None
        self._steering = (
            _STEERINGS[on_gateways(plan.controller)](self.plant, plan) if plan.kind.acts else None
        )
        self._all_off: list[Mode] = ["off"] * len(scenario.inverters)

    @property
    def modes(self) -> Sequence[Mode]:
        in_control = self._central or self._steering
        return in_control.modes if in_control else self._all_off

    def steps(self) -> Iterator[GridState]:
        """Run to the scenario's end, pausing at each step with the plant's true state."""
        for _ in range(step_count(self.scenario)):
            yield self.step()

    def step(self, held_at_s: float | None = None) -> GridState:
        """Go on for a period; the first call only starts.

        With `held_at_s`, which must never fall, profiles and events stand at that time while control goes on.
        """
        plant, steering, period_s = self.plant, self._steering, self.scenario.control.period_s
        if self._steps and (central := self._central):
            plant.apply_all(*central.step(plant.readings()), central.valid_for_s, plant.time_s)
        last = self._steps * READINGS_PER_PERIOD
        if not self._steps:
            first = last
        elif steering:
            has_leapt = held_at_s is None and steering.leap_to(last * period_s / READINGS_PER_PERIOD)
            first = last if has_leapt else last - READINGS_PER_PERIOD + 1
        else:  # Between steps, only the inverters' protection looks at the voltage.
            first = last - READINGS_PER_PERIOD + 1 if self.scenario.trip_pu else last
        for reading in range(first, last + 1):
            before_s, self.time_s = self.time_s, reading * period_s / READINGS_PER_PERIOD
            if steering and first < last:
                steering.act_until(self.time_s)
            if held_at_s is None:
                plant.advance(self.time_s)
            else:
                plant.advance(held_at_s, elapsed_s=self.time_s - before_s)
            if steering:
                steering.take(plant.sense())
        self._steps += 1
        return plant.state()
