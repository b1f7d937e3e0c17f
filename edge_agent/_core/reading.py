"""What a driver tells the agent."""

from typing import NamedTuple


class Reading(NamedTuple):
    """One sample at the inverter's terminals. Positive power flows into the grid."""

    v_pu: float  # The highest phase; it counts against the upper limit.
    p_kw: float
    q_kvar: float
    enabled: bool = True  # False while the inverter takes no set-points: asleep, or only watched.
    v_low_pu: float | None = None  # The lowest phase, where it differs.
    q_min_kvar: float | None = None  # The device's own present limits, where it states them.
    q_max_kvar: float | None = None
