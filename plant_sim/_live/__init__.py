"""The plant against a real clock and a real broker."""
