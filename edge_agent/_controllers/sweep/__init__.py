"""The exact controller for radial feeders. docs/sweep.md explains the method."""

from edge_agent._controllers.sweep import controller, leader

# The simulator's fast mode follows the rules and constants in these.
__all__ = ["controller", "leader"]
