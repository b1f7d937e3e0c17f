"""The agent as a process: its loop, its presence on the machine, and the check of its set-up."""

from edge_agent._gateway.check import check
from edge_agent._gateway.presence import ask_running_agent
from edge_agent._gateway.runtime import Runtime, run_agent

__all__ = ["Runtime", "ask_running_agent", "check", "run_agent"]
