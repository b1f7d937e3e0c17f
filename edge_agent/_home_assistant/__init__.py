"""Shows an agent to its owner, in Home Assistant."""

from edge_agent._home_assistant.announcer import Announcer

__all__ = ["Announcer"]
