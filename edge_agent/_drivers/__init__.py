"""Ways to reach an inverter."""
