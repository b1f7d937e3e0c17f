"""All of an agent's channels, as a controller sees them."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from math import inf

from edge_agent._core.effects import Effect
from edge_agent._core.link.channel import Channel, Role
from edge_agent._core.link.envelope import NONCE_DIGITS, Body, Envelope, Setup


def _nonces(boot: str) -> Iterator[str]:
    """Counting from a random start never repeats within a boot, and hardly ever across boots."""
    for number in count(zlib.crc32(boot.encode())):
        yield f"{number % 16**NONCE_DIGITS:0{NONCE_DIGITS}x}"


class Links:
    def __init__(
        self,
        setup: Setup,
        *,
        period_s: float,
        boot: str,
        outbox: list[Effect],
        on_change: Callable[[str, float], None],
    ) -> None:
        self.channels: dict[str, Channel] = {}
        self.connected = False
        # Never late, but sometimes early: finding the exact time would cost a scan for each message.
        self.deadline_s = inf
        self._setup = setup
        self._period_s = period_s
        self._nonces = _nonces(boot)
        self._outbox = outbox
        self._on_change = on_change

    def add(self, peer: str, role: Role, setup: Setup, now_s: float) -> None:
        self.channels[peer] = Channel(
            peer,
            role,
            self._setup | setup,
            period_s=self._period_s,
            nonces=self._nonces,
            outbox=self._outbox,
            on_change=self._on_change,
            now_s=now_s,
        )

    def is_up(self, peer: str | None) -> bool:
        return peer is not None and self.channels[peer].session is not None

    @property
    def alone(self) -> bool:
        """No broker, or none of the neighbours. An agent that has none to begin with is not alone."""
        if not self.connected:
            return True
        return bool(self.channels) and not any(channel.session for channel in self.channels.values())

    def send(self, peers: Iterable[str], body: Body, now_s: float) -> None:
        """Deliver in order to those of `peers` that are up, or else report them down."""
        encoded = body.encode()
        for peer in peers:
            if session := self.channels[peer].session:
                session.send(encoded, now_s)
                if (due_s := session.deadline_s) < self.deadline_s:
                    self.deadline_s = due_s

    def set_role(self, peer: str, role: Role, now_s: float) -> None:
        channel = self.channels[peer]
        if role is channel.role:
            return
        channel.role = role
        channel.call_now(now_s)
        if role is Role.REFUSE and channel.session:
            channel.session.say_bye()
            channel.close(now_s)
        if self.connected:
            self.deadline_s = min(self.deadline_s, channel.deadline_s)

    def receive(self, channel: Channel, envelope: Envelope, now_s: float) -> bool:
        if not self.connected:
            return False
        has_body = channel.receive(envelope, now_s)
        if (due_s := channel.deadline_s) < self.deadline_s:
            self.deadline_s = due_s
        return has_body

    def on_broker(self, up: bool, now_s: float) -> None:
        self.connected = up
        for channel in self.channels.values():
            channel.call_now(now_s)
            if channel.session and not up:
                channel.close(now_s)
        self.deadline_s = now_s if up else inf

    def on_time(self, now_s: float) -> None:
        for channel in self.channels.values():
            if now_s >= channel.deadline_s:
                channel.on_time(now_s)
        self.deadline_s = min([channel.deadline_s for channel in self.channels.values()], default=inf)
