"""The control laws, each a state machine free of I/O, and the one table of them."""

from edge_agent._controllers import newton, sweep
from edge_agent._controllers.base import Controller, ControllerConfig, Ports
from edge_agent._controllers.config import ROUNDS_MAX, CurveName, DroopConfig, PaperConfig
from edge_agent._controllers.curves import CURVES, Law
from edge_agent._controllers.droop import ARRIVED_KVAR, ARRIVED_KW, follow_curve, strides
from edge_agent._controllers.newton import problem
from edge_agent._controllers.newton.config import NewtonConfig
from edge_agent._controllers.newton.problem import Sharing
from edge_agent._controllers.sweep.config import SweepConfig, SweepNode, SweepSegment
from edge_agent._controllers.table import CONTROLLERS, AgentController, ControllerKind
from edge_agent._controllers.tree import noise
from edge_agent._controllers.tree.config import Child, TreeConfig
from edge_agent._controllers.tree.conversation import WAKE_DELAY
from edge_agent._controllers.tree.pacing import Pace, Stride

__all__ = [
    "ARRIVED_KVAR",
    "ARRIVED_KW",
    "CONTROLLERS",
    "CURVES",
    "ROUNDS_MAX",
    "WAKE_DELAY",
    "AgentController",
    "Child",
    "Controller",
    "ControllerConfig",
    "ControllerKind",
    "CurveName",
    "DroopConfig",
    "Law",
    "NewtonConfig",
    "Pace",
    "PaperConfig",
    "Ports",
    "Sharing",
    "Stride",
    "SweepConfig",
    "SweepNode",
    "SweepSegment",
    "TreeConfig",
    "follow_curve",
    "newton",
    "noise",
    "problem",
    "strides",
    "sweep",
]
