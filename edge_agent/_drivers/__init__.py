"""Ways to reach an inverter."""

from edge_agent._drivers.base import Driver
from edge_agent._drivers.factory import open_driver

__all__ = ["Driver", "open_driver"]
