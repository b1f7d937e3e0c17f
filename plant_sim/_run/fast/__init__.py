"""What the agents would do on perfect links, worked out for the whole feeder at once."""

from plant_sim._run.fast.refusal import require_fast
from plant_sim._run.fast.simulation import FastSimulation

__all__ = ["FastSimulation", "require_fast"]
