"""What only the agents of a demo do."""
