"""The small interface between an agent and its device."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from edge_agent._core import Reading, Setpoint


class Sensor(Protocol):
    """What every driver offers. Only `close` may block: the rest is called between neighbours' messages."""

    @property
    def problem(self) -> str | None:
        """What is wrong with the device at present, as a sentence that stays the same meanwhile."""

    @property
    def asleep(self) -> bool:
        """Whether the device rests, as at night. That is no fault, though readings may cease."""

    def poll(self) -> Reading | None:
        """The newest reading, once. A stale or retained one is never returned."""

    def close(self) -> None:
        """Let go of the device, and hand it back if it holds a set-point."""


@runtime_checkable
class Actuator(Protocol):
    """What a driver also offers if its kind of device takes set-points."""

    def apply(self, setpoint: Setpoint, *, valid_for_s: float) -> None:
        """Have the inverter hold this, and drop it by itself unless it is renewed. It must not block."""


@runtime_checkable
class LimitReader(Protocol):
    """What a driver also offers if it cannot tell another's limit from an earlier run's, and lifts both."""

    @property
    def standing_limit(self) -> str | None:
        """A sentence for the installer, while the device reads as limited."""


class Bus(Protocol):
    """The agent's broker connection, for drivers that reach their inverter through it."""

    def subscribe(self, topic: str, handler: Callable[[bytes], None]) -> None:
        """Call `handler` with each live message, across reconnects. It may raise `PeerError`."""

    def watch(self, pattern: str, handler: Callable[[str, bytes, bool], None]) -> None:
        """As `subscribe`, but with retained messages too: `handler(topic, payload, retained)`."""

    def publish(self, topic: str, payload: bytes) -> None:
        """Send now or never: nothing is queued while the broker is away."""
