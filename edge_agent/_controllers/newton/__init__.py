"""Vars and watts together, on three phases. docs/newton.md explains the method."""
