"""The simulated inverters as SunSpec devices on Modbus TCP."""

from plant_sim._run.sunspec.fleet import SunSpecFleet

__all__ = ["SunSpecFleet"]
