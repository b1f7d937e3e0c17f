"""What a coordinating controller is given, and what it must offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from edge_agent._base import Settings
from edge_agent._core import Links, Setpoint, Terminal
from edge_agent._wire import LimitKind, Shortfall

_Message = TypeVar("_Message")


class ControllerConfig(Settings):
    """A coordinating controller's table in an agent's configuration: all that it knows of the grid."""

    @abstractmethod
    def peers(self, own_name: str) -> list[str]:
        """Everyone that the agent may have a link with."""

    def check(self, own_name: str, table: str) -> None:
        """Raise `ValueError` if this table cannot be that agent's."""


@dataclass(frozen=True, slots=True)
class Ports:
    """All of these are plain state: calling them only adds to the agent's list of effects."""

    name: str
    period_s: float
    links: Links
    terminal: Terminal
    decide: Callable[[Setpoint, float], None]  # Ends a step: what is wanted, and the time.


class Controller(ABC, Generic[_Message]):
    """It adds its channels when built. Bodies then reach it once and in order, or the link goes down."""

    deadline_s: float
    shortfall: Shortfall | None = None
    limited_for: LimitKind = "voltage"  # What its last limit on active power was for.
    misfit: str | None = None  # A sentence, while the voltages do not answer as the model says.
    round_s: float | None = None

    @property
    def multipliers(self) -> dict[str, float]:
        return {}

    @abstractmethod
    def decode(self, payload: bytes) -> _Message:
        """Parse a body, or raise pydantic's `ValidationError`."""

    @abstractmethod
    def on_message(self, sender: str, message: _Message, now_s: float) -> None:
        """May raise `PeerError`, before it changes anything."""

    def on_reading(self, now_s: float) -> None:
        """The terminal has a new reading."""

    @abstractmethod
    def on_link(self, peer: str, now_s: float) -> None:
        """The link to `peer` has come up or gone down."""

    @abstractmethod
    def on_time(self, now_s: float) -> None:
        """Called at `deadline_s`, but not while the agent is alone."""

    @abstractmethod
    def reset(self) -> None:
        """Forget what has been integrated: the inverter has been run by other means."""
