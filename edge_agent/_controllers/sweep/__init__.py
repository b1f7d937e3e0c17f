"""The exact controller for radial feeders. docs/sweep.md explains the method."""
