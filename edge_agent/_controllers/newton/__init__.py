"""Vars and watts together, on three phases. docs/newton.md explains the method."""

from edge_agent._controllers.newton import (
    controller,
    leader,
    messages,
    model,
    plan,
    policy,
    sampling,
    solver,
    springs,
    tally,
    terms,
    wiring,
)

# The simulator's fast mode follows the rules and constants in these.
__all__ = [
    "controller",
    "leader",
    "messages",
    "model",
    "plan",
    "policy",
    "sampling",
    "solver",
    "springs",
    "tally",
    "terms",
    "wiring",
]
