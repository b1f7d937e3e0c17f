"""Load and PV over time."""
