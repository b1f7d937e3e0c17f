"""The simulated grid. Modules that start with an underscore are private."""
