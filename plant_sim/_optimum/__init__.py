"""What can be done with full knowledge of the grid: the yardsticks for the agents."""

from plant_sim._optimum.assessment import Assessment, Moment, assess
from plant_sim._optimum.central import Central
from plant_sim._optimum.dispatch import Band
from plant_sim._optimum.feasibility import OperatingPoint, operating_times_s, survey
from plant_sim._optimum.lockstep import LockStep
from plant_sim._optimum.optimum import ac_slopes, find_optimum

__all__ = [
    "Assessment",
    "Band",
    "Central",
    "LockStep",
    "Moment",
    "OperatingPoint",
    "ac_slopes",
    "assess",
    "find_optimum",
    "operating_times_s",
    "survey",
]
