"""The power flow, the inverters, and the plant that holds both. Free of I/O."""

from plant_sim._physics.plant import READINGS_PER_PERIOD, GridState, Plant
from plant_sim._physics.powerflow import Floats, PowerFlowError

__all__ = ["READINGS_PER_PERIOD", "Floats", "GridState", "Plant", "PowerFlowError"]
