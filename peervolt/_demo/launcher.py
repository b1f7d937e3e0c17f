"""Starts a broker and an agent process for each inverter, and plays the plant in this process."""

import os
from contextlib import ExitStack, closing
from dataclasses import dataclass
from time import monotonic

import tomli_w

from edge_agent._agent import AgentConfig
from edge_agent._base import RunError, Stop
from edge_agent._settings import BrokerConfig
from peervolt._access import PLANT, VISITOR, accounts_for, agent_user
from peervolt._demo import budget
from peervolt._demo.broker import BROKER, DemoBroker, given_broker, start_own_broker
from peervolt._demo.children import Children, python_module
from peervolt._demo.dashboard import DASHBOARD, DashboardSettings
from peervolt._demo.view import View, open_view
from plant_sim._model import Event, Scenario
from plant_sim._planning import Plan
from plant_sim._results import Run
from plant_sim._run.live import LivePlant, demo_configs, plan_demo
from plant_sim._run.sunspec import SunSpecFleet
from plant_sim._startup import SunSpecOptions

_BROKER_WAIT_S = 15
_AGENTS_WAIT_S, _WAIT_PER_AGENT_S = 60, 5
_STARTING_MAX = 2 * (os.cpu_count() or 1)
_TEND_GAP_S = 0.25
_LAG_WORTH_TELLING = 0.05  # Of the planned time.


@dataclass(frozen=True, slots=True)
class DemoSettings:
    speed: float | None = None  # None: about a minute in all, if the machine can.
    broker: BrokerConfig | None = None  # None: start one.
    sunspec: SunSpecOptions | None = None
    dashboard: DashboardSettings | None = None


def run_demo(scenario: Scenario, settings: DemoSettings, stop: Stop) -> Run | None:
    """Play until the scenario ends or `stop` is asked. None if its clock never started."""
    plan = plan_demo(scenario)
    budget.check_memory(len(plan.configs))
    with ExitStack() as stack:
        view = stack.enter_context(open_view(scenario))
        for note in plan.notes:
            view.say(f"Note: {note}")
        fleet = None
        if settings.sunspec:
            fleet = stack.enter_context(
                SunSpecFleet(scenario.inverters, settings.sunspec, meters=scenario.meters)
            )
        children = stack.enter_context(closing(Children()))
        if settings.broker:
            broker = given_broker(settings.broker)
        else:
            # The speed depends on which broker starts, and the accounts do not depend on the speed.
            accounts = accounts_for(scenario.name, _configs(scenario, plan, 1, fleet), demo=True)
            broker = start_own_broker(children, accounts, stop)
        view.say(f"Using {broker.description}.")
        speed = settings.speed or budget.default_speed(
            scenario, plan, on_amqtt=broker.is_amqtt, sunspec=fleet is not None
        )
        configs = _configs(scenario, plan, speed, fleet)

        stage = _Stage(configs, children, broker, view)
        plant = LivePlant(
            scenario,
            plan,
            broker.login(PLANT),
            speed=speed,
            stop=stop,
            tend=stage.tend,
            stagehand=stage.cause,
            terminals=fleet,
        )
        stack.enter_context(closing(plant))
        plant.connect(_BROKER_WAIT_S)
        if settings.dashboard:
            stage.add_dashboard(settings.dashboard, stop)
        real_s = scenario.duration_s / speed
        view.say(
            f"Playing {scenario.name} with {plan.controller} on {len(configs)} agent processes: "
            f"{scenario.duration_s:g} s at {speed:g} times real speed, so {real_s:.0f} s. Ctrl-C stops it."
        )
        # Agents leave before the broker does, so that they can say so.
        stack.callback(children.stop, [agent_user(config.name) for config in configs])
        if missing := plant.gather(_AGENTS_WAIT_S + _WAIT_PER_AGENT_S * len(configs), stage.start_more):
            raise RunError(f"these agents did not come online: {', '.join(missing):.300}")
        stage.has_begun = True
        for frame in plant.play():
            view.show(frame)
        if plant.lag_s > _LAG_WORTH_TELLING * real_s:
            view.say(f"This machine fell {plant.lag_s:.1f} s behind; a lower --speed gives truer results.")
        return plant.result()


def _configs(scenario: Scenario, plan: Plan, speed: float, fleet: SunSpecFleet | None) -> list[AgentConfig]:
    configs = demo_configs(scenario, plan, speed)
    if fleet:
        for index in range(len(configs)):
            configs[index] = configs[index].model_copy(update={"inverter": fleet.driver_config(index)})
    return configs


class _Stage:
    """Causes a scenario's faults for real, and notices processes that end by themselves."""

    def __init__(
        self, configs: list[AgentConfig], children: Children, broker: DemoBroker, view: View
    ) -> None:
        self.has_begun = False
        self._children = children
        self._broker = broker
        self._view = view
        self._tend_s = 0.0
        self._configs = configs
        self._started = 0

    def start_more(self, ready: int) -> None:
        """A few at a time: a hundred interpreters starting at once would freeze the machine."""
        for config in self._configs[self._started : ready + _STARTING_MAX]:
            self._add_agent(config)
            self._started += 1
        self._view.show_gathering(ready)

    def add_dashboard(self, settings: DashboardSettings, stop: Stop) -> None:
        self._children.start(DASHBOARD, settings.command(self._broker.login(VISITOR)))
        try:
            self._children.await_port(DASHBOARD, settings.port, stop)
        except RunError as error:
            self._view.say(f"warning: {error}")  # Control never depends on it.
        else:
            self._view.say(f"Dashboard: http://127.0.0.1:{settings.port}/")

    def cause(self, event: Event) -> bool:
        if event.kill:
            self._children.kill(agent_user(event.kill))
        elif event.restart:
            self._start_agent(agent_user(event.restart))
        elif self._broker.command is None:
            return False
        elif event.broker == "down":
            self._children.kill(BROKER)
        elif not self._children.is_running(BROKER):
            self._children.start(BROKER, self._broker.command)
        return True

    def tend(self) -> None:
        if monotonic() < self._tend_s:
            return
        self._tend_s = monotonic() + _TEND_GAP_S
        for label, reason in self._children.take_ended().items():
            if label == BROKER or not (self.has_begun or label == DASHBOARD):
                raise RunError(f"{label} has ended: {reason}")
            self._view.say(f"{label} has ended, and the demo goes on without it: {reason}")

    def _add_agent(self, config: AgentConfig) -> None:
        user = agent_user(config.name)
        config = config.model_copy(update={"broker": self._broker.login(user)})
        text = tomli_w.dumps(config.model_dump(mode="json", exclude_none=True))
        (self._children.folder / f"{user}.toml").write_text(text, encoding="utf-8")
        self._start_agent(user)

    def _start_agent(self, user: str) -> None:
        command = python_module("edge_agent", "run", self._children.folder / f"{user}.toml")
        self._children.start(user, command)
