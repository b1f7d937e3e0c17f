"""What only the agents of a demo do."""

from edge_agent._demo.messages import Command, DemoController, DemoEvent, DemoPhase, DemoState, Orders
from edge_agent._demo.runtime import DemoRuntime

__all__ = ["Command", "DemoController", "DemoEvent", "DemoPhase", "DemoRuntime", "DemoState", "Orders"]
