"""The commands that an installer uses before an agent may control its inverter."""

from edge_agent._commissioning.commands import add_commands

__all__ = ["add_commands"]
