"""The deployment's own agents against the plant, in virtual time. One seed gives one result."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import Any

from edge_agent._agent import Agent, AgentConfig
from edge_agent._core import Apply, Effect, Send
from edge_agent._wire import Mode, Status
from plant_sim._model import ControllerName, Event, Scenario
from plant_sim._optimum import Central
from plant_sim._physics import READINGS_PER_PERIOD, GridState, Plant, gateway_clocks
from plant_sim._planning import CENTRAL, plan_agents
from plant_sim._results import Recorder, Run, step_count
from plant_sim._run.fast import FastSimulation
from plant_sim._run.virtual.links import VirtualLinks


@dataclass(slots=True)
class _Gateway:
    """A host with a clock of its own. Its agent is None while it is dead."""

    index: int
    config: AgentConfig
    offset_s: float
    rate: float
    agent: Agent | None = None
    clock_s: float = -inf
    alarm_s: float = inf  # The earliest deadline that is in the queue, on this clock.

    def read_clock(self, time_s: float) -> float:
        # Rounding in the conversion must not make time run backwards.
        if (clock_s := self.offset_s + self.rate * time_s) > self.clock_s:
            self.clock_s = clock_s
        return self.clock_s


class Simulation:
    def __init__(self, scenario: Scenario, links: VirtualLinks | None = None) -> None:
        self.scenario = scenario
        self.plan = plan_agents(scenario)
        self.plant = Plant(scenario)
        self.links = links or VirtualLinks(scenario.imperfections)
        self.time_s = -inf
        clocks, self._random = gateway_clocks(scenario)
        self._queue: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = count()
        self._broker_up = True
        self._central = Central(scenario) if self.plan.controller == CENTRAL else None
        self._gateways: dict[str, _Gateway] = {}
        for index, (name, config) in enumerate(self.plan.configs.items()):
            rate, offset_s, boots_s = clocks[index]
            self._gateways[name] = _Gateway(index, config, offset_s, rate)
            self._at(boots_s, self._boot, self._gateways[name])
        for event in scenario.events:
            self._at(event.at_s, self._play, event)

    @property
    def modes(self) -> list[Mode]:
        if self._central:
            return self._central.modes
        return [gateway.agent.mode if gateway.agent else "off" for gateway in self._gateways.values()]

    @property
    def multipliers(self) -> list[dict[str, float]]:
        return [gateway.agent.multipliers if gateway.agent else {} for gateway in self._gateways.values()]

    def status(self, name: str) -> Status:
        gateway = self._gateways[name]
        if gateway.agent is None:
            return Status(agent=name, online=False)
        return gateway.agent.status(gateway.read_clock(self.time_s))

    def steps(self) -> Iterator[GridState]:
        """Run to the scenario's end, pausing at each step with the plant's true state."""
        period_s = self.scenario.control.period_s
        for reading in range((step_count(self.scenario) - 1) * READINGS_PER_PERIOD + 1):
            self._run_until(reading * period_s / READINGS_PER_PERIOD)
            self.plant.advance(self.time_s)
            if reading % READINGS_PER_PERIOD == 0:
                yield self.plant.state()
            if self._central is None:
                self._measure()
            elif reading % READINGS_PER_PERIOD == 0:
                self._steer_centrally(self._central)

    def _run_until(self, end_s: float) -> None:
        queue = self._queue
        while queue and queue[0][0] <= end_s:
            self.time_s, _, action, arguments = heappop(queue)
            action(*arguments)
        self.time_s = end_s

    def _at(self, time_s: float, action: Callable[..., None], *arguments: object) -> None:
        heappush(self._queue, (time_s, next(self._order), action, arguments))

    def _measure(self) -> None:
        for gateway, reading in zip(self._gateways.values(), self.plant.readings(), strict=True):
            if agent := gateway.agent:
                effects = agent.on_reading(reading, gateway.read_clock(self.time_s))
                if effects or agent.deadline_s < gateway.alarm_s:
                    self._carry_out(gateway, agent, effects)

    def _steer_centrally(self, central: Central) -> None:
        """The centre reaches an inverter through the broker and that inverter's gateway."""
        pairs = zip(self._gateways.values(), self.plant.readings(), strict=True)
        readings = [reading if gateway.agent and self._broker_up else None for gateway, reading in pairs]
        self.plant.apply_all(*central.step(readings), central.valid_for_s, self.time_s)

    def _boot(self, gateway: _Gateway) -> None:
        boot = f"{self._random.getrandbits(64):016x}"
        gateway.agent = Agent(gateway.config, boot=boot, now_s=gateway.read_clock(self.time_s))
        self._tell_of_broker(gateway)

    def _tell_of_broker(self, gateway: _Gateway) -> None:
        if agent := gateway.agent:
            self._carry_out(gateway, agent, agent.on_broker(self._broker_up, gateway.read_clock(self.time_s)))

    def _wake(self, gateway: _Gateway, alarm_s: float) -> None:
        if alarm_s != gateway.alarm_s:
            return  # An earlier alarm has replaced this one.
        gateway.alarm_s = inf
        if agent := gateway.agent:
            gateway.clock_s = max(gateway.clock_s, alarm_s)
            self._carry_out(gateway, agent, agent.on_time(gateway.read_clock(self.time_s)))

    def _deliver(self, gateway: _Gateway, sender: str, payload: bytes) -> None:
        if agent := gateway.agent:
            self._carry_out(
                gateway, agent, agent.on_message(sender, payload, gateway.read_clock(self.time_s))
            )

    def _carry_out(self, gateway: _Gateway, agent: Agent, effects: list[Effect]) -> None:
        for effect in effects:
            if isinstance(effect, Send) and self._broker_up:
                sender, (to, sent) = gateway.config.name, effect
                for delay_s, payload in self.links.carry(sender, to, sent):
                    delivery = self._gateways[to], sender, payload
                    heappush(self._queue, (self.time_s + delay_s, next(self._order), self._deliver, delivery))
            elif isinstance(effect, Apply):
                self.plant.apply(gateway.index, effect.setpoint, effect.valid_for_s, self.time_s)
        deadline_s = agent.deadline_s
        if deadline_s < gateway.alarm_s:
            gateway.alarm_s = deadline_s
            due_s = max(self.time_s, (deadline_s - gateway.offset_s) / gateway.rate)
            self._at(due_s, self._wake, gateway, deadline_s)

    def _play(self, event: Event) -> None:
        """Faults of the gateways and their links. The plant plays the grid's events itself."""
        if event.kill:
            self._gateways[event.kill].agent = None
        if event.restart:
            self._boot(self._gateways[event.restart])
        if event.cut:
            self.links.cuts.add(frozenset(event.cut))
        if event.heal:
            self.links.cuts.discard(frozenset(event.heal))
        if event.broker:
            self._broker_up = event.broker == "up"
            for gateway in self._gateways.values():
                self._tell_of_broker(gateway)


def simulate(scenario: Scenario, *, fast: bool = False, on_step: Callable[[], object] | None = None) -> Run:
    """Play a scenario in virtual time. `on_step` is called after each step, for a progress bar.

    With `fast` no messages are sent: the outcome on perfect links is worked out for the whole feeder at once.
    """
    simulation = FastSimulation(scenario) if fast else Simulation(scenario)
    recorder = Recorder(scenario, simulation.plan.controller)
    for state in simulation.steps():
        recorder.sample(simulation.time_s, state, simulation.modes, simulation.multipliers)
        if on_step:
            on_step()
    if isinstance(simulation, FastSimulation):
        return recorder.finish(link_messages=0, link_bytes=0)
    return recorder.finish(link_messages=simulation.links.messages, link_bytes=simulation.links.bytes)


def with_controller(scenario: Scenario, controller: ControllerName) -> Scenario:
    return replace(scenario, control=scenario.control.model_copy(update={"controller": controller}))
