"""What stands in for all the agents of a fast run."""

from collections.abc import Sequence
from typing import Protocol

from edge_agent._wire import Mode
from plant_sim._physics import Sensed


class Steering(Protocol):
    @property
    def modes(self) -> Sequence[Mode]:
        """By inverter."""

    def take(self, sensed: Sensed) -> None:
        """Every agent has a new reading."""

    def leap_to(self, end_s: float) -> bool:
        """As `act_until` for a whole period, if the readings within it would tell nothing new. Else False."""

    def act_until(self, end_s: float) -> None:
        """Give the plant the set-points that are decided before the next reading."""
