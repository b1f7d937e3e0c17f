"""The ways to play a scenario. Each is a room of its own, so that none loads another's libraries."""
