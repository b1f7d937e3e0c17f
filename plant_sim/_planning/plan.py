"""Chooses the controller for a scenario, and writes every agent's configuration."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Final

from edge_agent._agent import AgentConfig
from edge_agent._base import InputError, Problem
from edge_agent._controllers import (
    CONTROLLERS,
    AgentController,
    ControllerConfig,
    ControllerKind,
    CurveName,
    DroopConfig,
    TreeConfig,
)
from edge_agent._core import Limits
from plant_sim._model import ControllerName, Inverter, Meter, Scenario
from plant_sim._planning.droop import droop_configs
from plant_sim._planning.network import SOURCE, Network, reduce_grid
from plant_sim._planning.newton import newton_configs
from plant_sim._planning.paper import paper_configs
from plant_sim._planning.sweep import sweep_configs

CENTRAL: Final = "central"  # It runs in the plant, and the agents only watch.
ALL_CONTROLLERS: tuple[ControllerName, ...] = (*CONTROLLERS, CENTRAL)

# Each writes every agent's table for one coordinating controller, from the network as that one sees it.
_TABLE_WRITERS: dict[AgentController, Callable[[Scenario, Network], Mapping[str, ControllerConfig]]] = {
    "paper": paper_configs,
    "sweep": sweep_configs,
    "newton": newton_configs,
}


@dataclass(frozen=True, slots=True)
class Plan:
    controller: ControllerName
    configs: dict[str, AgentConfig]  # Inverters, then meters. Under `central` the agents do nothing.
    links: list[tuple[str, str]]  # Between neighbours; standby links are not listed.
    notes: tuple[str, ...]

    @property
    def kind(self) -> ControllerKind:
        """What the agents run."""
        return CONTROLLERS[on_gateways(self.controller)]


def plan_agents(scenario: Scenario, *, every_controller: bool = False) -> Plan:
    """With `every_controller`, agents are also set up for the others that suit the grid."""

    @cache
    def network(with_phases: bool) -> Network:
        return reduce_grid(scenario, believed=True, with_phases=with_phases)

    def suits(name: AgentController) -> bool:
        return not CONTROLLERS[name].needs_radial_grid or network(CONTROLLERS[name].knows_phases).radial

    controller, notes = _choose(scenario, suits)
    running = on_gateways(controller)
    kind = CONTROLLERS[running]
    planned = [name for name in _TABLE_WRITERS if name == running or (every_controller and suits(name))]
    tables = {
        name: _TABLE_WRITERS[name](scenario, network(CONTROLLERS[name].knows_phases)) for name in planned
    }

    limits = {agent.name: limits_of(scenario, agent) for agent in scenario.agents}
    if kind.coordinates:
        for inverter in scenario.inverters:
            if network(kind.knows_phases).agent_nodes[inverter.name] == SOURCE:
                name = inverter.name
                notes.append(f"{name} is on the source's bus, cannot move any voltage and takes no part")
                limits[name] = limits[name].model_copy(update={"q_min_kvar": 0.0, "q_max_kvar": 0.0})
        notes += _blind_spots(scenario, running, network(kind.knows_phases))

    curve = local_curve(scenario, kind)
    paces_curve = kind.acts and (kind.knows_phases or scenario.is_beyond_vars or scenario.control.droop.curve)
    droops = droop_configs(scenario, network(True), curve, limits) if paces_curve else {}

    def config(name: str) -> AgentConfig:
        own_tables: dict[str, Any] = {key: by_agent[name] for key, by_agent in tables.items()}
        return AgentConfig(
            format=1,
            feeder=scenario.name,
            name=name,
            controller=running,
            period_s=scenario.control.period_s,
            limits=limits[name],
            droop=droops.get(name) or DroopConfig(curve=curve),
            **own_tables,
        )

    configs = {name: config(name) for name in limits}
    return Plan(controller, configs, _links(tables.get(running, {})), tuple(notes))


def on_gateways(controller: ControllerName) -> AgentController:
    return "none" if controller == CENTRAL else controller


def limits_of(scenario: Scenario, agent: Inverter | Meter) -> Limits:
    band: dict[str, Any] = {"v_min_pu": scenario.v_min_pu, "v_max_pu": scenario.v_max_pu}
    if isinstance(agent, Meter):
        return Limits(q_min_kvar=0, q_max_kvar=0, **band)
    watts: dict[str, Any] = {}
    if scenario.may_curtail(agent):
        watts = {"curtail": True, "peak_kw": agent.size_kw, "floor_kw": min(agent.floor_kw, agent.size_kw)}
    return Limits(
        q_min_kvar=agent.q_min_kvar, q_max_kvar=agent.q_max_kvar, rating_kva=agent.rating_kva, **band, **watts
    )


def _choose(scenario: Scenario, suits: Callable[[AgentController], bool]) -> tuple[ControllerName, list[str]]:
    """The scenario's own controller, or else the most able one that it has a use for. Also any note."""
    if asked := scenario.control.controller:
        if not suits(on_gateways(asked)):
            *others, last = (name for name in ALL_CONTROLLERS if suits(on_gateways(name)))
            text = f"'{asked}' is not allowed: {meshed(asked)}; choose {', '.join(others)} or {last}"
            raise InputError(scenario.name, [Problem("control.controller", text)])
        return asked, []
    is_beyond_vars = scenario.is_beyond_vars
    useful = [
        name
        for name, kind in reversed(CONTROLLERS.items())
        if kind.coordinates and (is_beyond_vars or not kind.knows_phases)
    ]
    chosen = next(filter(suits, useful))
    return chosen, [] if chosen == useful[0] else [f"using `{chosen}`: {meshed(useful[0])}"]


def meshed(controller: ControllerName) -> str:
    return f"the grid is meshed, or has two sources on one feeder, and `{controller}` needs a radial one"


def _blind_spots(scenario: Scenario, controller: AgentController, network: Network) -> list[str]:
    """What the scenario asks for, and this coordinating controller will not do."""
    kind = CONTROLLERS[controller]
    gaps = {
        "takes this unbalanced street for balanced": not kind.knows_phases and scenario.is_unbalanced,
        "sets no limit on active power": not kind.limits_watts and scenario.curtails,
        "makes no use of meters": not kind.knows_phases and scenario.meters,
    }
    notes = []
    if true_here := [text for text, applies in gaps.items() if applies]:
        notes.append(f"`{controller}` may not hold the limits: it {'; it '.join(true_here)}")
    if kind.knows_phases and scenario.meters:
        held = {edge.meter for ends in network.edges.values() for edge in ends.values()}
        notes += [
            f"{meter.name}'s cable has another in parallel, so `{controller}` holds only its voltage"
            for meter in scenario.meters
            if meter.branch is not None and meter.name not in held
        ]
    return notes


def local_curve(scenario: Scenario, kind: ControllerKind) -> CurveName:
    if chosen := scenario.control.droop.curve:
        return chosen
    return "band" if kind.limits_watts and scenario.curtails else kind.curve or "vde4105"


def _links(tables: Mapping[str, ControllerConfig]) -> list[tuple[str, str]]:
    order = {name: index for index, name in enumerate(tables)}
    links = []
    for name, table in tables.items():
        if not isinstance(table, TreeConfig):
            links += [(name, peer) for peer in table.peers(name) if order[name] < order[peer]]
        elif table.parent:
            links.append((table.parent, name))
    return links
