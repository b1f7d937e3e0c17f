"""One agent as a state machine, and its configuration. Free of I/O."""

from edge_agent._agent.agent import Agent
from edge_agent._agent.config import AgentConfig, load_config

__all__ = ["Agent", "AgentConfig", "load_config"]
