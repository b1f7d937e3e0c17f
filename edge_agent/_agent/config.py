"""An agent's configuration file."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from edge_agent._base import Name, Settings, read_toml, validate
from edge_agent._controllers import DroopConfig, PaperConfig, SweepConfig
from edge_agent._core import Limits
from edge_agent._settings import BrokerConfig, DemoConfig, DriverConfig, PlantDriverConfig

AgentController = Literal["paper", "sweep", "droop", "none"]


class AgentConfig(Settings):
    format: Literal[1]
    feeder: Name
    name: Name
    controller: AgentController
    period_s: float = Field(default=10, ge=0.01, le=3600)
    limits: Limits
    paper: PaperConfig | None = None
    sweep: SweepConfig | None = None
    droop: DroopConfig = DroopConfig()
    broker: BrokerConfig = BrokerConfig()
    inverter: DriverConfig = PlantDriverConfig()
    demo: DemoConfig | None = None

    @model_validator(mode="after")
    def _check_controller(self) -> Self:
        if self.controller in ("paper", "sweep") and getattr(self, self.controller) is None:
            raise ValueError(f'controller "{self.controller}" needs a [{self.controller}] table')
        if self.name in self.peers:
            raise ValueError(f'"{self.name}" is listed as its own neighbour')
        if self.sweep:
            names = self.sweep.neighbours + self.sweep.standby_peers(self.name)
            if twice := sorted({name for name in names if names.count(name) > 1}):
                raise ValueError(f"[sweep] names {', '.join(twice)} in two places")
            above = self.sweep.parent_segment
            if above and self.name not in (child.name for child in above.children):
                raise ValueError(f'sweep.parent_segment must list "{self.name}" among its children')
        return self

    @property
    def speed(self) -> float:
        """The agent's seconds in a real second."""
        return self.demo.speed if self.demo else 1.0

    @property
    def peers(self) -> list[str]:
        """Everyone that this agent may have a link with, under any controller that it is set up for."""
        names = list(self.paper.neighbours) if self.paper else []
        if self.sweep:
            names += self.sweep.neighbours + self.sweep.standby_peers(self.name)
        return list(dict.fromkeys(names))


def load_config(path: str | Path) -> AgentConfig:
    """Read an agent's configuration, or raise `InputError` with every fault in it."""
    config = validate(AgentConfig, read_toml(Path(path)), str(path))
    return config.model_copy(update={"broker": config.broker.anchored(Path(path).parent)})
