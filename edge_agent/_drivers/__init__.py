"""Ways to reach an inverter."""

from edge_agent._drivers.base import Actuator, LimitReader, Sensor
from edge_agent._drivers.factory import open_driver, within_reach

__all__ = ["Actuator", "LimitReader", "Sensor", "open_driver", "within_reach"]
