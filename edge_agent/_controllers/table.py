"""Every controller that runs on a gateway: what it needs, and what it offers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from edge_agent._controllers.base import Controller, Ports
from edge_agent._controllers.config import CurveName
from edge_agent._controllers.newton.controller import Newton
from edge_agent._controllers.paper import Paper
from edge_agent._controllers.sweep.controller import Sweep

AgentController = Literal["paper", "sweep", "newton", "droop", "none"]


@dataclass(frozen=True, slots=True)
class ControllerKind:
    summary: str
    # Makes one that talks to neighbours. It needs the table of its own name in the agent's configuration.
    build: Callable[[Any, Ports, float], Controller[Any]] | None = None
    curve: CurveName | None = None  # The local curve, unless one is chosen. None: it never sets anything.
    needs_radial_grid: bool = False
    knows_phases: bool = True  # False if it takes every street for balanced.
    limits_watts: bool = False  # Where curtailing is allowed.
    has_rounds: bool = False  # A step is a fixed number of inner rounds, however little there is to do.

    @property
    def coordinates(self) -> bool:
        return self.build is not None

    @property
    def acts(self) -> bool:
        return self.curve is not None


# From the simplest to the most able, which is the order that reports show them in.
CONTROLLERS: dict[AgentController, ControllerKind] = {
    "none": ControllerKind("No control: the agents only watch"),
    "droop": ControllerKind("Each inverter alone, on a local curve", curve="paper", limits_watts=True),
    "paper": ControllerKind(
        "Neighbours exchange multipliers, as published",
        build=Paper,
        curve="vde4105",
        knows_phases=False,
        has_rounds=True,
    ),
    "sweep": ControllerKind(
        "Neighbours solve for reactive power exactly",
        build=Sweep,
        curve="vde4105",
        needs_radial_grid=True,
        knows_phases=False,
    ),
    "newton": ControllerKind(
        "Neighbours solve for vars and watts on each phase",
        build=Newton,
        curve="band",
        needs_radial_grid=True,
        limits_watts=True,
    ),
}
