"""The simulated inverters as SunSpec devices on Modbus TCP."""
