"""The power flow, the inverters, and the plant that holds both. Free of I/O."""

from plant_sim._physics.arrays import Floats, Indices, Mask
from plant_sim._physics.clocks import Clock, gateway_clocks
from plant_sim._physics.plant import READINGS_PER_PERIOD, Plant, PowerFlowError
from plant_sim._physics.readings import Sensed
from plant_sim._physics.state import GridState, highest, lowest

__all__ = [
    "READINGS_PER_PERIOD",
    "Clock",
    "Floats",
    "GridState",
    "Indices",
    "Mask",
    "Plant",
    "PowerFlowError",
    "Sensed",
    "gateway_clocks",
    "highest",
    "lowest",
]
