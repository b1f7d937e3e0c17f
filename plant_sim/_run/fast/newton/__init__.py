"""A tree under `newton`. Its leader, policy and problem are the agents' own; the rest is theirs as arrays."""
