"""What can be done with full knowledge of the grid: the yardsticks for the agents."""

from plant_sim._optimum.assessment import OPTIMUM_INVERTERS_MAX, Assessment, Moment, assess, curtailed_kw
from plant_sim._optimum.breaches import RATING_TOLERANCE, Breach, Breaches, breaches
from plant_sim._optimum.central import Central
from plant_sim._optimum.dispatch import Band, dispatch
from plant_sim._optimum.feasibility import OperatingPoint, operating_times_s, survey
from plant_sim._optimum.lockstep import LockStep
from plant_sim._optimum.optimum import ac_slopes, find_optimum

__all__ = [
    "OPTIMUM_INVERTERS_MAX",
    "RATING_TOLERANCE",
    "Assessment",
    "Band",
    "Breach",
    "Breaches",
    "Central",
    "LockStep",
    "Moment",
    "OperatingPoint",
    "ac_slopes",
    "assess",
    "breaches",
    "curtailed_kw",
    "dispatch",
    "find_optimum",
    "operating_times_s",
    "survey",
]
