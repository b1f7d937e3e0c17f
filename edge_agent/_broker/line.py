"""One TCP connection to a broker, from the end of its dial until it breaks. Nothing here blocks."""

import selectors
import socket
import ssl
from collections import deque
from math import inf
from typing import NamedTuple, cast

from paho.mqtt.client import Client, DisconnectFlags, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

UNSENT_BYTES_MAX = 2**20  # Beyond what the kernel holds. Further messages are not sent.

_QUEUED_BYTES = 2000  # What paho keeps beside each message that waits.
_KEEPALIVE_TIMEOUT = 141


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


class Terms(NamedTuple):
    """What a broker says that it takes (MQTT 5.0, section 3.2.2.3). It drops a client that sends more."""

    qos_max: int = 2
    packet_bytes_max: float = inf
    in_flight_max: int = 65_535
    retains: bool = True

    @classmethod
    def of(cls, greeting: Properties | None) -> "Terms":
        names = ("MaximumQoS", "MaximumPacketSize", "ReceiveMaximum", "RetainAvailable")
        return cls._make(getattr(greeting, name, usual) for name, usual in zip(names, cls(), strict=True))


class Line:
    """paho speaks the protocol. This waits for its socket, and bounds its queue, which paho does not."""

    def __init__(self, client: Client, selector: selectors.BaseSelector) -> None:
        self.client = client
        self.inbox: deque[Message] = deque()
        self.answer: ReasonCode | None = None  # To our CONNECT.
        self.terms = Terms()
        self.dismissal: ReasonCode | None = None  # Why the broker ended the connection, if it said.
        self.is_open = True
        self.garbled = self.timed_out = False
        self._socket = cast(socket.socket, client.socket())
        self._selector = selector
        self._unsent_bytes = 0
        self._blocked = False
        self._stuck_s = inf
        client.on_message = self._on_message
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_socket_close = lambda *_: self.close()
        selector.register(self._socket, selectors.EVENT_READ, self)
        self._watch_queue()

    @property
    def has_hidden_input(self) -> bool:
        """TLS may hold decrypted bytes that the selector cannot see."""
        return self.is_open and isinstance(self._socket, ssl.SSLSocket) and self._socket.pending() > 0

    @property
    def has_room(self) -> bool:
        return self.is_open and self._unsent_bytes < UNSENT_BYTES_MAX

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> int:
        """Returns the number by which the broker will confirm it."""
        number = self.client.publish(topic, payload, qos, retain and self.terms.retains).mid
        self._unsent_bytes += len(topic) + len(payload) + _QUEUED_BYTES
        self._watch_queue()
        return number

    def subscribe(self, topics: list[str]) -> int | None:
        _, number = self.client.subscribe([(topic, 0) for topic in topics])
        self._watch_queue()
        return number

    def read(self) -> None:
        try:
            self.garbled = self.client.loop_read() == MQTTErrorCode.MQTT_ERR_PROTOCOL
        except Exception:
            # Only parsers and our short callbacks run here. Bytes that are not MQTT may make them
            # raise anything.
            self.garbled = True
            self.close()

    def write(self) -> None:
        if self.is_open:
            self.client.loop_write()
            self._watch_queue()

    def keep_alive(self, now_s: float) -> None:
        self.client.loop_misc()
        self._watch_queue()
        if self._blocked:
            self._stuck_s = min(self._stuck_s, now_s + self.client.keepalive)
        if now_s > self._stuck_s:
            self.timed_out = True
            self.close()  # What waits is stale by now.

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._selector.unregister(self._socket)
            self._socket.close()

    def _watch_queue(self) -> None:
        """paho writes at once what the kernel will take. For the rest, wait until there is room."""
        blocked = self.client.want_write()
        if not blocked:
            self._unsent_bytes, self._stuck_s = 0, inf
        if blocked != self._blocked and self.is_open:
            self._blocked = blocked
            events = selectors.EVENT_READ | (selectors.EVENT_WRITE if blocked else 0)
            self._selector.modify(self._socket, events, self)

    def _on_message(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        self.inbox.append(Message(message.topic, bytes(message.payload), message.retain))

    def _on_connect(
        self, _client: Client, _data: object, _flags: object, reason: ReasonCode, greeting: Properties | None
    ) -> None:
        self.answer, self.terms = reason, Terms.of(greeting)

    def _on_disconnect(
        self, _client: Client, _data: object, flags: DisconnectFlags, reason: ReasonCode, _more: object
    ) -> None:
        if flags.is_disconnect_packet_from_server and reason.is_failure:
            self.dismissal = reason
        elif reason.value == _KEEPALIVE_TIMEOUT:
            self.timed_out = True
