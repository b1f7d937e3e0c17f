"""The connection that agents, the plant and the dashboard share, to a broker and its spares.

Its owner calls `loop`, and every handler runs inside that call, so an exception in one reaches the owner.
"""

import logging
import selectors
import socket
import time
from collections.abc import Callable, Sequence

from paho.mqtt.client import topic_matches_sub

from edge_agent._base import PeerError, SayOnce
from edge_agent._broker.credentials import load_credentials
from edge_agent._broker.line import Message
from edge_agent._broker.permissions import Permissions, reports_denials
from edge_agent._broker.switchboard import Switchboard
from edge_agent._broker.uplink import Caller, Uplink
from edge_agent._settings import BrokerConfig
from edge_agent._wire import PAYLOAD_BYTES_MAX

# `edge-agent check` tries topics with these. They never reach a handler.
PROBE = b'{"format":1,"probe":"ask"}'
PROBE_ANSWER = b'{"format":1,"probe":"answer"}'

PACKETS_PER_LOOP_MAX = 200  # From each broker. A flood cannot keep the owner from its own work.
_PROBES = (PROBE, PROBE_ANSWER)
_WAIT_MAX_S = 1
# A silent broker is given up after twice this. With a spare, giving up too soon costs nothing.
_KEEPALIVE_S, _KEEPALIVE_WITH_SPARES_S = 15, 5

_log = logging.getLogger(__name__)


class Connection:
    """Connects, and reconnects for ever. Messages are sent now or never. Use it from one thread.

    With spares it is connected while any broker is, and each message reaches its handler once.
    """

    def __init__(
        self,
        config: BrokerConfig,
        client_id: str,
        *,
        will: tuple[str, bytes] | None = None,
        retain_will: bool = True,
        on_change: Callable[[bool], None] | None = None,
        retry_s_max: float = 2,
        keepalive_s: int | None = None,
    ) -> None:
        """`will` is a topic and its payload. Raises `InputError` for unusable credential files."""
        credentials = load_credentials(config)
        self.connected = False
        self.heard_s = 0.0  # When any broker last sent anything, on the monotonic clock.
        self.dropped = 0  # Received, and found retained, too large or malformed.
        self.on_probe: Callable[[str, bytes], None] | None = None
        self._farewell = will if retain_will else None
        self._on_change = on_change
        self._handlers: dict[str, Callable[[bytes], None]] = {}
        self._watchers: dict[str, Callable[[str, bytes, bool], None]] = {}
        self._once = SayOnce(_log)
        # paho's own loop uses select(), which fails in silence for descriptors past 1,024.
        self._selector = selectors.DefaultSelector()
        self._ear, self._bell = socket.socketpair()
        self._selector.register(self._ear, selectors.EVENT_READ)
        caller = Caller(
            client_id,
            credentials,
            will,
            retain_will,
            keepalive_s or (_KEEPALIVE_WITH_SPARES_S if config.spares else _KEEPALIVE_S),
            retry_s_max,
            self._selector,
            self._bell,
            self._on_uplink,
        )
        self._uplinks = [
            Uplink(one, caller, str(one.address) if config.spares else "the broker") for one in config.each()
        ]
        self._switchboard = Switchboard(self._uplinks) if config.spares else None

    @property
    def problems(self) -> list[str]:
        """What is wrong at present. Each has been logged once."""
        return list(dict.fromkeys(text for uplink in self._uplinks for text in uplink.problems))

    @property
    def brokers(self) -> dict[str, bool]:
        """Whether each is connected, by its URL."""
        return {str(uplink.config.address): uplink.connected for uplink in self._uplinks}

    @property
    def permissions(self) -> Permissions:
        """On the first broker that is connected."""
        return self._foremost.permissions

    @property
    def reports_denials(self) -> bool:
        line = self._foremost.line
        return line is not None and reports_denials(line)

    def subscribe(self, topic: str, handler: Callable[[bytes], None]) -> None:
        """Call `handler` with each live message, across reconnects. It may raise `PeerError`."""
        self._handlers[topic] = handler
        for uplink in self._uplinks:
            uplink.subscribe([topic])

    def watch(self, pattern: str, handler: Callable[[str, bytes, bool], None]) -> None:
        """As `subscribe`, but with wildcards and retained messages: `handler(topic, payload, retained)`."""
        self._watchers[pattern] = handler
        for uplink in self._uplinks:
            uplink.subscribe([pattern])

    def link(self, outgoing: str, incoming: str, handler: Callable[[bytes], None]) -> None:
        """Subscribe to a neighbour. What is published to it then takes one broker, and not all of them."""
        if self._switchboard:
            self._switchboard.add_link(outgoing, incoming)
        self.subscribe(incoming, handler)

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        if len(payload) > PAYLOAD_BYTES_MAX:
            self._once.warn(topic, f"not sent: {len(payload)} bytes on {topic}, over {PAYLOAD_BYTES_MAX}")
            return
        carriers: Sequence[Uplink] = self._uplinks
        if self._switchboard and payload not in _PROBES:
            carriers = self._switchboard.carriers(topic, payload)
        for uplink in carriers:
            uplink.publish(topic, payload, retain)

    def loop(self, timeout_s: float) -> None:
        """Handle what has come, waiting up to `timeout_s` for the first of it. It may return early."""
        now_s = time.monotonic()
        timeout_s = min(timeout_s, _WAIT_MAX_S)
        for uplink in self._uplinks:
            timeout_s = min(timeout_s, uplink.prepare(now_s))
        for _ in range(PACKETS_PER_LOOP_MAX):
            if not self._exchange(timeout_s):
                break
            timeout_s = 0
        for uplink in self._uplinks:
            uplink.keep_up(now_s)

    def close(self) -> None:
        """Leave. The broker sends no will after a clean leave, so a retained one is published from here."""
        if self._farewell:
            self.publish(*self._farewell, retain=True)
        for uplink in self._uplinks:
            uplink.close()
        self.connected = False
        self._selector.close()
        self._ear.close()
        self._bell.close()

    @property
    def _foremost(self) -> Uplink:
        return next((uplink for uplink in self._uplinks if uplink.connected), self._uplinks[0])

    def _exchange(self, timeout_s: float) -> bool:
        """Read a packet from each broker that has one, and write what waits. True if there was any."""
        readable = []
        for uplink in self._uplinks:
            if uplink.take_news():
                timeout_s = 0
            if uplink.line and uplink.line.has_hidden_input:
                readable.append(uplink.line)
        for key, events in () if readable else self._selector.select(timeout_s):
            if key.fileobj is self._ear:
                self._ear.recv(64)
                continue
            if events & selectors.EVENT_WRITE:
                key.data.write()
            if events & selectors.EVENT_READ:
                readable.append(key.data)
        for uplink in self._uplinks:
            if (line := uplink.line) and line in readable:
                self.heard_s = time.monotonic()
                line.read()
                while line.inbox:
                    self._deliver(uplink, line.inbox.popleft())
        return bool(readable)

    def _deliver(self, uplink: Uplink, message: Message) -> None:
        topic, payload, retained = message
        if payload in _PROBES:
            if self.on_probe and not retained:
                self.on_probe(topic, payload)
            return
        try:
            if len(payload) > PAYLOAD_BYTES_MAX:
                raise PeerError(f"{len(payload)} bytes is over the limit of {PAYLOAD_BYTES_MAX}")
            if self._switchboard and not self._switchboard.admits(uplink, message):
                return
            for pattern, watcher in self._watchers.items():
                if topic_matches_sub(pattern, topic):
                    watcher(topic, payload, retained)
            if handler := self._handlers.get(topic):
                if retained:
                    raise PeerError("it was retained, so its age is unknown")
                handler(payload)
        except PeerError as error:
            self.dropped += 1
            self._once.warn(topic, f"dropped a message on {topic:.300}: {error}")

    def _on_uplink(self, uplink: Uplink) -> None:
        uplink.subscribe([*self._handlers, *self._watchers])
        if self._switchboard:
            self._switchboard.on_change(uplink)
        was_connected, self.connected = self.connected, any(one.connected for one in self._uplinks)
        if self._on_change and self.connected != was_connected:
            self._on_change(self.connected)
