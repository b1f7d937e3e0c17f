"""Readers for the grid and profile files that users have."""
