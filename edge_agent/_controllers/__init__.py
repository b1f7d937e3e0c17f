"""The control laws, each a state machine free of I/O, and the one table of them."""

from edge_agent._controllers.base import Controller, ControllerConfig, Ports
from edge_agent._controllers.config import ROUNDS_MAX, CurveName, DroopConfig, PaperConfig
from edge_agent._controllers.curves import CURVES, Law
from edge_agent._controllers.droop import follow_curve, strides
from edge_agent._controllers.newton import problem
from edge_agent._controllers.newton.config import NewtonConfig
from edge_agent._controllers.newton.problem import Sharing
from edge_agent._controllers.sweep.config import SweepConfig, SweepNode, SweepSegment
from edge_agent._controllers.table import CONTROLLERS, AgentController, ControllerKind
from edge_agent._controllers.tree.config import Child, TreeConfig

__all__ = [
    "CONTROLLERS",
    "CURVES",
    "ROUNDS_MAX",
    "AgentController",
    "Child",
    "Controller",
    "ControllerConfig",
    "ControllerKind",
    "CurveName",
    "DroopConfig",
    "Law",
    "NewtonConfig",
    "PaperConfig",
    "Ports",
    "Sharing",
    "SweepConfig",
    "SweepNode",
    "SweepSegment",
    "TreeConfig",
    "follow_curve",
    "problem",
    "strides",
]
