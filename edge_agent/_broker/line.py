"""One TCP connection to the broker, from the end of its dial until it breaks. Nothing here blocks."""

import selectors
import socket
import ssl
from collections import deque
from typing import NamedTuple, cast

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

KEEPALIVE_S = 15
UNSENT_BYTES_MAX = 2**20  # Beyond what the kernel holds. Further messages are not sent.

_PUBLISH = 0x30


def publish_packet(topic: bytes, payload: bytes, *, retain: bool, mqtt5: bool) -> bytes:
    """A PUBLISH at QoS 0 (MQTT 5.0, section 3.3).

    paho does all the rest of the protocol. It would spend a third of a round on these packets, and
    could neither bound their queue nor send those for two neighbours with one system call.
    """
    body = b"%b%b%b%b" % (len(topic).to_bytes(2), topic, b"\0" if mqtt5 else b"", payload)
    head, length = [_PUBLISH | retain], len(body)
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return bytes([*head, length]) + body


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


class QuickClient(Client):
    """Takes plain messages straight to `inbox`. For each, paho would build every table of MQTT 5 anew."""

    inbox: deque[Message]

    def _handle_publish(self) -> MQTTErrorCode:
        head, packet = self._in_packet["command"], self._in_packet["packet"]
        topic_end = 2 + int.from_bytes(packet[:2])
        no_properties = b"\0" if self.protocol == MQTTv5 else b""
        if head & ~1 != _PUBLISH or not packet.startswith(no_properties, topic_end):
            return super()._handle_publish()
        payload = bytes(packet[topic_end + len(no_properties) :])
        self.inbox.append(Message(packet[2:topic_end].decode(), payload, bool(head & 1)))
        return MQTTErrorCode.MQTT_ERR_SUCCESS


class Line:
    """Only one of paho and this class may be in the middle of a packet, so each waits for the other."""

    def __init__(self, client: QuickClient, selector: selectors.BaseSelector) -> None:
        self.client = client
        self.inbox: deque[Message] = deque()
        self.answer: ReasonCode | None = None  # To our CONNECT.
        self.garbled = False
        self._mqtt5 = client.protocol == MQTTv5
        self._socket = cast(socket.socket, client.socket())
        self._selector = selector
        self._unsent = bytearray()
        self._blocked = self._broken = False
        self._stuck_s: float | None = None
        client.inbox = self.inbox
        client.on_message = lambda _client, _data, full: self.inbox.append(
            Message(full.topic, bytes(full.payload), full.retain)
        )
        client.on_connect = lambda _client, _data, _flags, reason, _more: setattr(self, "answer", reason)
        self._selector.register(self._socket, selectors.EVENT_READ)

    @property
    def is_open(self) -> bool:
        return not self._broken and self.client.socket() is not None

    @property
    def has_hidden_input(self) -> bool:
        """TLS may hold decrypted bytes that the selector cannot see."""
        return isinstance(self._socket, ssl.SSLSocket) and self._socket.pending() > 0

    def queue(self, topic: str, payload: bytes, retain: bool) -> None:
        if len(self._unsent) < UNSENT_BYTES_MAX:
            self._unsent += publish_packet(topic.encode(), payload, retain=retain, mqtt5=self._mqtt5)

    def flush(self) -> bool:
        """Send what the kernel will take. True if that was all, and paho may write."""
        if not self.is_open:
            return False
        client = self.client
        if client.want_write():
            client.loop_write()
        if self._unsent and not client.want_write() and self.is_open:
            try:
                del self._unsent[: self._socket.send(self._unsent)]
            except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                pass
            except OSError:
                self._broken = True
        blocked = bool(self._unsent) or client.want_write()
        if blocked != self._blocked and self.is_open:
            self._blocked = blocked
            self._selector.modify(self._socket, selectors.EVENT_READ | blocked * selectors.EVENT_WRITE)
        if not blocked:
            self._stuck_s = None
        return not blocked

    def read(self) -> None:
        """At most one packet. We subscribe at QoS 0, so paho has nothing to write in return."""
        try:
            self.client.loop_read()
        except Exception:
            # Only parsers and our one-line callbacks run here. Bytes that are not MQTT may make them
            # raise anything.
            self._broken = self.garbled = True

    def keep_alive(self, now_s: float) -> None:
        if self.flush():
            self.client.loop_misc()
        elif self._stuck_s is None:
            self._stuck_s = now_s + KEEPALIVE_S
        elif now_s > self._stuck_s:
            self._broken = True  # What waits is stale by now.

    def close(self) -> None:
        self._selector.unregister(self._socket)
        self._socket.close()
