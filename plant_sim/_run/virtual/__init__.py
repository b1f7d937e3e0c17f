"""The real agents against the plant, in virtual time."""

from plant_sim._run.virtual.simulation import Simulation, simulate, with_controller

__all__ = ["Simulation", "simulate", "with_controller"]
