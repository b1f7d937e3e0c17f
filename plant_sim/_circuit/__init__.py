"""A grid conductor by conductor, neutrals and earths included, and its power flow."""

from plant_sim._circuit.circuit import EARTH, NO_NODE, Circuit, Nodes, Term, Window, Wiring
from plant_sim._circuit.flow import CircuitFlow

__all__ = [
    "EARTH",
    "NO_NODE",
    "Circuit",
    "CircuitFlow",
    "Nodes",
    "Term",
    "Window",
    "Wiring",
]
