"""From the grid model to what each agent is told."""

from plant_sim._planning.network import SOURCE, Network, reduce_grid
from plant_sim._planning.paper import BASE_KVA, ROUNDS_MIN
from plant_sim._planning.plan import (
    ALL_CONTROLLERS,
    CENTRAL,
    Plan,
    limits_of,
    local_curve,
    meshed,
    on_gateways,
    plan_agents,
)
from plant_sim._planning.sensitivity import DENSE_INVERTERS_MAX, reactance_matrix, require_dense_size

__all__ = [
    "ALL_CONTROLLERS",
    "BASE_KVA",
    "CENTRAL",
    "DENSE_INVERTERS_MAX",
    "ROUNDS_MIN",
    "SOURCE",
    "Network",
    "Plan",
    "limits_of",
    "local_curve",
    "meshed",
    "on_gateways",
    "plan_agents",
    "reactance_matrix",
    "reduce_grid",
    "require_dense_size",
]
