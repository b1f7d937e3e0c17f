"""The power flow, the inverters, and the plant that holds both. Free of I/O."""

from plant_sim._physics.arrays import Floats
from plant_sim._physics.plant import READINGS_PER_PERIOD, Plant, PowerFlowError
from plant_sim._physics.state import GridState, highest, lowest

__all__ = ["READINGS_PER_PERIOD", "Floats", "GridState", "Plant", "PowerFlowError", "highest", "lowest"]
