"""The control laws, each a state machine free of I/O."""

from edge_agent._controllers.base import Controller, Ports
from edge_agent._controllers.config import (
    ROUNDS_MAX,
    Child,
    CurveName,
    DroopConfig,
    Node,
    PaperConfig,
    Segment,
    SweepConfig,
)
from edge_agent._controllers.droop import CURVES, follow_curve
from edge_agent._controllers.newton import problem
from edge_agent._controllers.newton.problem import Sharing
from edge_agent._controllers.paper import Paper
from edge_agent._controllers.sweep.controller import Sweep

__all__ = [
    "CURVES",
    "ROUNDS_MAX",
    "Child",
    "Controller",
    "CurveName",
    "DroopConfig",
    "Node",
    "Paper",
    "PaperConfig",
    "Ports",
    "Segment",
    "Sharing",
    "Sweep",
    "SweepConfig",
    "follow_curve",
    "problem",
]
