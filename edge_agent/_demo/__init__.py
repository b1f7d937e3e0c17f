"""What only the agents of a demo do."""

from edge_agent._demo.messages import Command, DemoEvent, DemoPhase, DemoState, Orders, Stint
from edge_agent._demo.runtime import DemoRuntime

__all__ = ["Command", "DemoEvent", "DemoPhase", "DemoRuntime", "DemoState", "Orders", "Stint"]
