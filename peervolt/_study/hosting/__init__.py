"""How much PV feeders host under each controller, and what stops them."""
