"""From an `[inverter]` table to its driver."""

from time import monotonic

from edge_agent._config import AgentConfig
from edge_agent._drivers.base import Bus, Driver
from edge_agent._drivers.config import MqttDriverConfig, SunSpecDriverConfig
from edge_agent._drivers.mqtt import MqttDriver
from edge_agent._drivers.plant import PlantDriver
from edge_agent._topics import Topics


def open_driver(config: AgentConfig, bus: Bus) -> Driver:
    """Start the configured driver. This never waits for the inverter; `problem` tells how it fares."""
    speed = config.demo.speed if config.demo else 1
    match config.inverter:
        case SunSpecDriverConfig() as inverter:
            # Only these agents pay for pymodbus's memory.
            from edge_agent._drivers.sunspec.driver import SunSpecDriver

            return SunSpecDriver(inverter, period_s=config.period_s, speed=speed)
        case MqttDriverConfig() as inverter:
            return MqttDriver(inverter, bus, period_s=config.period_s, clock=lambda: monotonic() * speed)
        case _:
            return PlantDriver(Topics(config.feeder), config.name, bus)
