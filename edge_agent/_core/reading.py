"""What a driver tells the agent."""

from typing import NamedTuple

ByPhase = tuple[float, float, float]  # On a, b and c.


class Reading(NamedTuple):
    """One sample at the inverter's terminals, or of a meter. Positive power flows towards the source.

    Programs build it by position, so new fields go at the end.
    """

    v_pu: float  # The highest phase; it counts against the upper limit.
    p_kw: float
    q_kvar: float
    enabled: bool = True  # False while the inverter takes no set-points: asleep, or only watched.
    v_low_pu: float | None = None  # The lowest phase, where it differs.
    q_min_kvar: float | None = None  # The device's own present limits, where it states them.
    q_max_kvar: float | None = None
    v_phases_pu: ByPhase | None = None  # None from a device on one phase, and on a balanced grid.
    p_phases_kw: ByPhase | None = None
    q_phases_kvar: ByPhase | None = None
    takes_limit: bool = True  # False if the device has no limit on active power to offer.
    knows_p: bool = True  # False where the device does not tell, and the zero above only stands in.
    knows_q: bool = True
