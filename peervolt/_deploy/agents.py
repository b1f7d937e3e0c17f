"""The configurations of real gateways: the scenario's plan, with each device's driver."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from edge_agent._agent import AgentConfig
from edge_agent._base import InputError, Problem, validate
from edge_agent._controllers import CONTROLLERS
from edge_agent._core import could_mislead
from edge_agent._settings import DriverConfig, MqttDriverConfig, PlantDriverConfig, SunSpecDriverConfig
from peervolt._deploy.homes import home_problems
from plant_sim._model import Imperfections, Inverter, Meter, Scenario
from plant_sim._planning import CENTRAL, Plan, plan_agents

_SAME_NOMINAL = 0.01  # 400 V between lines is 230 V to neutral by the standard, and 230.9 V by arithmetic.
_LOW_VOLTAGE_MAX_V = 600


def plan_gateways(scenario: Scenario, retired: Collection[str]) -> Plan:
    if scenario.control.controller == CENTRAL:
        text = f"'{CENTRAL}' is not allowed: it runs on no gateway; choose from {', '.join(CONTROLLERS)}"
        raise InputError(scenario.name, [Problem("control.controller", text)])
    # Imperfections are for simulations. A real gateway gets the reactances as they are known.
    scenario = _without(replace(scenario, imperfections=Imperfections()), retired)
    plan = plan_agents(scenario)
    configs = {
        device.name: _on_site(plan.configs[device.name], scenario, device) for device in scenario.agents
    }
    problems = _shared_topics(list(configs.values()))
    for config in configs.values():
        problems += home_problems(config, scenario.broker.addresses)
    if problems:
        raise InputError(scenario.name, problems)
    return replace(plan, configs=configs)


def _without(scenario: Scenario, names: Collection[str]) -> Scenario:
    scenario = replace(scenario, meters=tuple(meter for meter in scenario.meters if meter.name not in names))
    stays = np.array([inverter.name not in names for inverter in scenario.inverters])
    if stays.all():
        return scenario
    if not stays.any():
        raise InputError(
            "--retire", "no gateway would be left at an inverter; to end a deployment, stop its broker"
        )
    control = scenario.control
    if control.paper.g is not None:
        # G is the inverse of the reactances, and it is those whose rows and columns go.
        g = np.linalg.inv(np.linalg.inv(control.paper.g)[np.ix_(stays, stays)])
        g[np.abs(g) < 1e-9 * np.abs(g).max()] = 0
        rows = tuple(map(tuple, ((g + g.T) / 2).tolist()))
        control = control.model_copy(update={"paper": control.paper.model_copy(update={"g": rows})})
    inverters = tuple(inverter for inverter in scenario.inverters if inverter.name not in names)
    return replace(scenario, inverters=inverters, control=control)


def _on_site(config: AgentConfig, scenario: Scenario, device: Inverter | Meter) -> AgentConfig:
    home_assistant = device.home_assistant if isinstance(device, Inverter) else None
    return config.model_copy(update={"inverter": _driver(scenario, device), "home_assistant": home_assistant})


def _driver(scenario: Scenario, device: Inverter | Meter) -> DriverConfig:
    driver = device.driver or PlantDriverConfig()
    if isinstance(driver, PlantDriverConfig):
        return driver
    grid_v = _grid_v(scenario, device)
    table = driver.model_dump(exclude_unset=True)
    if isinstance(device, Meter) and isinstance(driver, SunSpecDriverConfig):
        table.setdefault("meter", 1)
    if isinstance(device, Meter) and isinstance(driver, MqttDriverConfig):
        table |= {"setpoint": None, "limit": None, "watch_only": True}  # So its ACL lets it command nothing.
    if "nominal_v" not in table and not math.isclose(grid_v, driver.nominal_v, rel_tol=_SAME_NOMINAL):
        table["nominal_v"] = grid_v
    # One that is far off tells of a device between two lines, or behind a transformer of its own.
    if could_mislead(table.get("nominal_v", driver.nominal_v), grid_v):
        table.setdefault("grid_nominal_v", grid_v)
    return validate(type(driver), table, f"{scenario.name}: the driver of {device.name}")


def _grid_v(scenario: Scenario, device: Inverter | Meter) -> float:
    return round(scenario.grid.nominal_v[device.bus] / math.sqrt(3), 1)


def odd_nominals(scenario: Scenario, plan: Plan) -> Iterator[str]:
    """A sentence for each gateway whose 1 p.u. is not its low-voltage grid's."""
    for device in scenario.agents:
        config = plan.configs.get(device.name)
        if config is None or isinstance(driver := config.inverter, PlantDriverConfig):
            continue
        grid_v = driver.grid_nominal_v or _grid_v(scenario, device)
        if grid_v <= _LOW_VOLTAGE_MAX_V and not math.isclose(driver.nominal_v, grid_v, rel_tol=_SAME_NOMINAL):
            top_v = config.limits.v_max_pu * driver.nominal_v
            yield (
                f"{config.name} has nominal_v = {driver.nominal_v:g}, but the grid has "
                f"{grid_v:g} V: its band ends at {top_v:.1f} V."
            )


def _shared_topics(configs: Sequence[AgentConfig]) -> list[Problem]:
    """A topic that two drivers name would let one house read or steer another's inverter."""
    names = defaultdict(list)
    for config in configs:
        if isinstance(driver := config.inverter, MqttDriverConfig) and driver.broker is None:
            for topic in dict.fromkeys(
                [*driver.reads, *(command.topic for command in driver.commands.values())]
            ):
                names[topic].append(config.name)
    return [
        Problem(f"topic {topic}", f"is in the drivers of {' and '.join(users)}; each needs topics of its own")
        for topic, users in names.items()
        if len(users) > 1
    ]
