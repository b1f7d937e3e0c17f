"""What runs on a gateway. The names below are public; every module is private."""

from edge_agent._agent import Agent, AgentConfig, load_config
from edge_agent._base import InputError, Problem, RunError
from edge_agent._core import Apply, Effect, Notice, Reading, Send, Setpoint
from edge_agent._wire import Status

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
    "Setpoint",
    "Status",
    "load_config",
]
