"""The small interface between an agent and its inverter."""

from collections.abc import Callable
from typing import Protocol

from edge_agent._core import Reading


class Driver(Protocol):
    """No method but `close` may block: they are called between rounds with the neighbours."""

    @property
    def problem(self) -> str | None:
        """What is wrong with the inverter at present, as a sentence that stays the same meanwhile."""

    def poll(self) -> Reading | None:
        """The newest reading, once. A stale or retained one is never returned."""

    def set_q(self, q_kvar: float, *, valid_for_s: float) -> None:
        """Have the inverter hold this output, and drop it by itself unless it is renewed."""

    def close(self) -> None:
        """Hand the inverter back."""


class Bus(Protocol):
    """The agent's broker connection, for drivers that reach their inverter through it."""

    def subscribe(self, topic: str, handler: Callable[[bytes], None]) -> None:
        """Call `handler` with each live message, across reconnects. It may raise `PeerError`."""

    def publish(self, topic: str, payload: bytes) -> None:
        """Send now or never: nothing is queued while the broker is away."""
