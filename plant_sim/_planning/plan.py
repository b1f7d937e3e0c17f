"""Chooses the controller for a scenario, and writes every agent's configuration."""

from dataclasses import dataclass

from edge_agent._agent import AgentConfig
from edge_agent._base import InputError, Problem
from edge_agent._controllers import CONTROLLERS, AgentController, ControllerKind, DroopConfig
from edge_agent._core import Limits
from plant_sim._model import ControllerName, Scenario
from plant_sim._planning.network import SOURCE, reduce_grid
from plant_sim._planning.paper import paper_configs
from plant_sim._planning.sweep import sweep_configs

MESHED = "the grid is meshed, or has two sources on one feeder, and `sweep` needs a radial one"


@dataclass(frozen=True, slots=True)
class Plan:
    controller: ControllerName
    configs: dict[str, AgentConfig]  # In the scenario's order. Under `central` the agents do nothing.
    links: list[tuple[str, str]]  # Between neighbours; standby links are not listed.
    notes: tuple[str, ...]

    @property
    def kind(self) -> ControllerKind:
        """What the agents run."""
        return CONTROLLERS[_on_gateways(self.controller)]


def plan_agents(scenario: Scenario, *, every_controller: bool = False) -> Plan:
    """With `every_controller`, agents are also set up for the others that suit the grid."""
    network = reduce_grid(scenario, believed=True)
    names = [inverter.name for inverter in scenario.inverters]
    control = scenario.control
    controller: ControllerName = control.controller or ("sweep" if network.radial else "paper")
    notes = []
    if not network.radial and control.controller is None:
        notes.append(f"using `paper`: {MESHED}")
    kind = CONTROLLERS[_on_gateways(controller)]
    if not network.radial and kind.needs_radial_grid:
        text = f"'{controller}' is not allowed: {MESHED}; choose paper, droop, central or none"
        raise InputError(scenario.name, [Problem("control.controller", text)])

    papers = paper_configs(scenario, network) if every_controller or controller == "paper" else None
    wants_sweep = network.radial and (every_controller or controller == "sweep")
    sweeps = sweep_configs(names, network) if wants_sweep else None
    droop = DroopConfig(curve=control.droop.curve or kind.curve or "vde4105")

    configs = {}
    for index, inverter in enumerate(scenario.inverters):
        powerless = kind.coordinates and network.inverter_nodes[index] == SOURCE
        if powerless:
            notes.append(f"{inverter.name} is on the source's bus, cannot move any voltage and takes no part")
        configs[inverter.name] = AgentConfig(
            format=1,
            feeder=scenario.name,
            name=inverter.name,
            controller=_on_gateways(controller),
            period_s=control.period_s,
            limits=Limits(
                q_min_kvar=0 if powerless else inverter.q_min_kvar,
                q_max_kvar=0 if powerless else inverter.q_max_kvar,
                rating_kva=inverter.rating_kva,
                v_min_pu=scenario.v_min_pu,
                v_max_pu=scenario.v_max_pu,
            ),
            paper=papers[index] if papers else None,
            sweep=sweeps[index] if sweeps else None,
            droop=droop,
        )

    links = []
    if controller == "paper" and papers:
        order = {name: index for index, name in enumerate(names)}
        rows = zip(names, papers, strict=True)
        links = [
            (name, other) for name, row in rows for other in row.neighbours if order[name] < order[other]
        ]
    if controller == "sweep" and sweeps:
        links = [(own.parent, name) for name, own in zip(names, sweeps, strict=True) if own.parent]
    return Plan(controller, configs, links, tuple(notes))


def _on_gateways(controller: ControllerName) -> AgentController:
    return "none" if controller == "central" else controller
