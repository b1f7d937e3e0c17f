"""From the voltages of up to three phases to the two that count."""

from collections.abc import Iterable
from typing import NamedTuple

from edge_agent._core.reading import ByPhase


class VoltageSpan(NamedTuple):
    highest_v: float
    lowest_v: float
    phases_v: ByPhase | None = None  # Where three are connected.

    def per_unit(self, nominal_v: float) -> tuple[float, float | None]:
        """As a `Reading` takes them: the highest, and the lowest where it differs."""
        lowest_pu = self.lowest_v / nominal_v if self.lowest_v < self.highest_v else None
        return self.highest_v / nominal_v, lowest_pu

    def phases_pu(self, nominal_v: float) -> ByPhase | None:
        if self.phases_v is None:
            return None
        a_v, b_v, c_v = self.phases_v
        return a_v / nominal_v, b_v / nominal_v, c_v / nominal_v


def voltage_span(phases_v: Iterable[float | None]) -> VoltageSpan | None:
    """The highest and lowest connected phase, or None if there is none.

    Devices report zero or a few volts for terminals that are not wired. No inverter keeps running with
    one phase below half of another, so such a phase is not taken for an undervoltage.
    """
    live_v = [voltage_v for voltage_v in phases_v if voltage_v is not None and voltage_v > 0]
    if not live_v:
        return None
    highest_v = max(live_v)
    live_v = [voltage_v for voltage_v in live_v if voltage_v >= highest_v / 2]
    return VoltageSpan(
        highest_v, min(live_v), (live_v[0], live_v[1], live_v[2]) if len(live_v) == 3 else None
    )
