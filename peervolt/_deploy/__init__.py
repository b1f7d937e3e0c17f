"""From a scenario to the folders that are copied to the gateways and the broker."""
