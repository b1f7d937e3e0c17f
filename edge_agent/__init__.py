"""What runs on a gateway. The names below are public; every module is private."""

from edge_agent._agent import Agent
from edge_agent._config import AgentConfig, load_config
from edge_agent._effects import Apply, Effect, Notice, Send
from edge_agent._exit import RunError
from edge_agent._payloads import Status
from edge_agent._problems import InputError, Problem
from edge_agent._reading import Reading

__all__ = [
    "Agent",
    "AgentConfig",
    "Apply",
    "Effect",
    "InputError",
    "Notice",
    "Problem",
    "Reading",
    "RunError",
    "Send",
    "Status",
    "load_config",
]
