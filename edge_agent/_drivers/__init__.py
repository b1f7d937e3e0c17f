"""Ways to reach an inverter."""

from edge_agent._drivers.base import Actuator, Sensor
from edge_agent._drivers.factory import open_driver

__all__ = ["Actuator", "Sensor", "open_driver"]
