"""For a meter that tells currents by phase, but no vars."""

import math

from edge_agent._core.reading import ByPhase


def vars_by_current(voltages: ByPhase, currents: ByPhase, powers: ByPhase, total: float | None) -> ByPhase:
    """A rating is one of current, so vars count towards it. Only their size follows from the current.

    They flow as their `total` does. Without one they are taken to come from the source, as they do for motors
    and for inverters that lower a voltage.
    """
    sign = 1 if total is not None and total > 0 else -1
    a, b, c = (
        sign * math.sqrt(max(0.0, (voltage * current - power) * (voltage * current + power)))
        for voltage, current, power in zip(voltages, currents, powers, strict=True)
    )
    return a, b, c
