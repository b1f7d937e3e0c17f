"""An agent's configuration file."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from edge_agent._base import Name, Settings, read_toml, validate
from edge_agent._controllers import (
    CONTROLLERS,
    AgentController,
    ControllerConfig,
    DroopConfig,
    NewtonConfig,
    PaperConfig,
    SweepConfig,
)
from edge_agent._core import Limits
from edge_agent._settings import (
    BrokerConfig,
    DemoConfig,
    DriverConfig,
    HomeAssistantConfig,
    MqttDriverConfig,
    PlantDriverConfig,
)


class AgentConfig(Settings):
    format: Literal[1]
    feeder: Name
    name: Name
    controller: AgentController
    period_s: float = Field(default=10, ge=0.01, le=3600)
    limits: Limits
    paper: PaperConfig | None = None
    sweep: SweepConfig | None = None
    newton: NewtonConfig | None = None
    droop: DroopConfig = DroopConfig()
    broker: BrokerConfig = BrokerConfig()
    inverter: DriverConfig = PlantDriverConfig()
    home_assistant: HomeAssistantConfig | None = None
    demo: DemoConfig | None = None

    @model_validator(mode="after")
    def _check_controller(self) -> Self:
        if CONTROLLERS[self.controller].coordinates and self.controller not in self.tables:
            raise ValueError(f'controller "{self.controller}" needs a [{self.controller}] table')
        if self.name in self.peers:
            raise ValueError(f'"{self.name}" is listed as its own neighbour')
        for controller, table in self.tables.items():
            table.check(self.name, controller)
        return self

    @model_validator(mode="after")
    def _check_home_assistant(self) -> Self:
        if self.home_assistant and not self.home_brokers:
            raise ValueError("[home_assistant] needs the home's broker: give home_assistant.broker.url")
        return self

    @property
    def home_brokers(self) -> dict[str, BrokerConfig]:
        """The brokers that are not the feeder's, by the table that names each."""
        brokers = {
            "inverter": self.inverter.broker if isinstance(self.inverter, MqttDriverConfig) else None,
            "home_assistant": self.home_assistant.broker if self.home_assistant else None,
        }
        return {table: broker for table, broker in brokers.items() if broker}

    @property
    def speed(self) -> float:
        """The agent's seconds in a real second."""
        return self.demo.speed if self.demo else 1.0

    @property
    def peers(self) -> list[str]:
        """Everyone that this agent may have a link with, under any controller that it is set up for."""
        return list(dict.fromkeys(peer for table in self.tables.values() for peer in table.peers(self.name)))

    @property
    def tables(self) -> dict[AgentController, ControllerConfig]:
        """Of each coordinating controller that this agent is set up for."""
        tables = {name: getattr(self, name) for name, kind in CONTROLLERS.items() if kind.coordinates}
        return {name: table for name, table in tables.items() if table}

    @property
    def runnable(self) -> list[AgentController]:
        """The controllers that act, and that this agent has all it needs for."""
        acting = (name for name, kind in CONTROLLERS.items() if kind.acts)
        return [name for name in acting if name in self.tables or not CONTROLLERS[name].coordinates]


def load_config(path: str | Path) -> AgentConfig:
    """Read an agent's configuration, or raise `InputError` with every fault in it."""
    config = validate(AgentConfig, read_toml(Path(path)), str(path))
    folder = Path(path).parent
    anchored = {
        table: getattr(config, table).model_copy(update={"broker": broker.anchored(folder)})
        for table, broker in config.home_brokers.items()
    }
    return config.model_copy(update={"broker": config.broker.anchored(folder), **anchored})
