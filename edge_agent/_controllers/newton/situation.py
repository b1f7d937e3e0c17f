"""What one agent brings to the problem of a step: what it may change, and which limits it watches."""

from typing import NamedTuple

from edge_agent._controllers.newton.problem import Sharing


class Inverter(NamedTuple):
    """As measured, and the box that the plan must lie in. A side of no width is not a variable."""

    p_kw: float
    q_kvar: float
    p_min_kw: float
    p_max_kw: float
    q_min_kvar: float
    q_max_kvar: float
    size_kw: float
    range_kvar: float  # What the cost of its vars is measured by.
    shares: tuple[float, ...]  # Of its power, on each phase.
    rating_kva: float | None = None
    sharing: Sharing = "fair"


class Voltage(NamedTuple):
    phase: int
    v_pu: float
    v_min_pu: float
    v_max_pu: float
    weight_kw: float


class Flow(NamedTuple):
    """On one phase of the metered cable above the agent, towards the source."""

    phase: int
    p_kw: float
    q_kvar: float
    rating_kva: float


class Situation(NamedTuple):
    typical_kw: float
    inverter: Inverter | None = None
    voltages: tuple[Voltage, ...] = ()
    flows: tuple[Flow, ...] = ()
