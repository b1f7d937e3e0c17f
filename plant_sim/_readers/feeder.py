"""What every grid reader returns."""

from dataclasses import dataclass

from plant_sim._grid import Grid
from plant_sim._scenario.model import Inverter, Load, Profiles


@dataclass(frozen=True, slots=True)
class Feeder:
    """A grid, with the devices and profiles that its file holds."""

    grid: Grid
    inverters: tuple[Inverter, ...] = ()
    loads: tuple[Load, ...] = ()
    profiles: tuple[Profiles, ...] = ()
