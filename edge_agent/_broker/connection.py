"""The broker connection that agents, the plant and the dashboard share.

Its owner calls `loop`, and every handler runs inside that call, so an exception in one reaches the owner.
Each attempt gets a new paho client: nothing that was queued for one connection can leave on the next.
"""

import logging
import random
import selectors
import socket
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client, MQTTv5, MQTTv311, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from edge_agent._base import PeerError, SayOnce
from edge_agent._broker.credentials import load_credentials
from edge_agent._broker.dial import Dial, hang_up, refusal
from edge_agent._broker.line import Line, Message, QuickClient
from edge_agent._broker.permissions import Permissions
from edge_agent._settings import BrokerConfig
from edge_agent._wire import PAYLOAD_BYTES_MAX

# `edge-agent check` tries topics with these. They never reach a handler.
PROBE = b'{"format":1,"probe":"ask"}'
PROBE_ANSWER = b'{"format":1,"probe":"answer"}'

PACKETS_PER_LOOP_MAX = 200  # A flood cannot keep the owner from its own work.
_ANSWER_WAIT_S = 10
# amqtt misreads an MQTT 5 greeting and waits for more of it. So silence is a no, at the first contact.
_MQTT5_WAIT_S, _MQTT5_LOOPBACK_WAIT_S = 5, 1
_RETRY_FIRST_S = 0.1
_RETRY_REFUSED_S = 5
_UPKEEP_S = 1
_EVICTIONS_SUSPECT, _EVICTIONS_WINDOW_S = 3, 60
_UNSUPPORTED_PROTOCOL = 132

_log = logging.getLogger(__name__)


class Connection:
    """Connects, and reconnects for ever. Messages are sent now or never. Use it from one thread."""

    def __init__(
        self,
        config: BrokerConfig,
        client_id: str,
        *,
        will: tuple[str, bytes] | None = None,
        on_change: Callable[[bool], None] | None = None,
        retry_s_max: float = 2,
    ) -> None:
        """`will` is a topic and its retained payload. Raises `InputError` for unusable credential files."""
        self.connected = False
        self.dropped = 0  # Received, and found retained, too large or malformed.
        self.permissions = Permissions(config)
        self.on_probe: Callable[[str, bytes], None] | None = None
        self._config = config
        self._credentials = load_credentials(config)
        self._client_id = client_id
        self._will = will
        self._on_change = on_change
        self._handlers: dict[str, Callable[[bytes], None]] = {}
        self._watchers: dict[str, Callable[[str, bytes, bool], None]] = {}
        self._protocol = MQTTv5
        self._proven_protocol: MQTTProtocolVersion | None = None
        self._line: Line | None = None
        self._dial: Dial | None = None
        self._unsubscribed: list[str] = []
        self._delivering = False
        self._problem: str | None = None
        self._retry_s_max = retry_s_max
        self._failures = 0
        self._due_s = 0.0  # Of the next attempt, or of the broker's answer to this one.
        self._upkeep_s = 0.0
        self._just_lost = False
        self._evictions_s: deque[float] = deque(maxlen=_EVICTIONS_SUSPECT)
        self._once = SayOnce(_log)
        # paho's own loop uses select(), which fails in silence for descriptors past 1,024.
        self._selector = selectors.DefaultSelector()
        self._ear, self._bell = socket.socketpair()
        self._selector.register(self._ear, selectors.EVENT_READ)

    @property
    def problems(self) -> list[str]:
        """What is wrong at present. Each has been logged once."""
        return [text for text in (self._problem, self._twin(), *self.permissions.problems) if text]

    @property
    def reports_denials(self) -> bool:
        return self._protocol == MQTTv5

    def subscribe(self, topic: str, handler: Callable[[bytes], None]) -> None:
        """Call `handler` with each live message, across reconnects. It may raise `PeerError`."""
        self._handlers[topic] = handler
        self._unsubscribed.append(topic)
        self._send_subscriptions()

    def watch(self, pattern: str, handler: Callable[[str, bytes, bool], None]) -> None:
        """As `subscribe`, but with wildcards and retained messages: `handler(topic, payload, retained)`."""
        self._watchers[pattern] = handler
        self._unsubscribed.append(pattern)
        self._send_subscriptions()

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        line = self._line
        if line is None or not self.connected:
            return
        if len(payload) > PAYLOAD_BYTES_MAX:
            self._once.warn(topic, f"not sent: {len(payload)} bytes on {topic}, over {PAYLOAD_BYTES_MAX}")
        elif self.permissions.would_ask(topic) and self.reports_denials and line.flush():
            self.permissions.publish(line.client, topic, payload, retain)
        else:
            line.queue(topic, payload, retain)
            if not self._delivering:  # A handler's answers leave together.
                line.flush()

    def loop(self, timeout_s: float) -> None:
        """Handle what has come, waiting up to `timeout_s` for the first of it. It may return early."""
        now_s = time.monotonic()
        if not self.connected:
            self._establish(now_s)
            if self._dial is None:
                timeout_s = min(timeout_s, self._due_s - now_s)
        elif now_s >= self._upkeep_s:
            self._keep_up(now_s)
        for _ in range(PACKETS_PER_LOOP_MAX):
            if not self._exchange(min(timeout_s, _UPKEEP_S)):
                break
            timeout_s = 0
        if self._line and not self.connected and now_s >= self._due_s:
            self._give_up_waiting()

    def close(self) -> None:
        """Leave. The broker sends no will after a clean leave, so it is published from here."""
        if self._will:
            self.publish(*self._will, retain=True)
        if self._line and self.connected and self._line.flush():
            self._line.client.disconnect()
        self._discard()
        self.connected = False
        self._selector.close()
        self._ear.close()
        self._bell.close()

    def _exchange(self, timeout_s: float) -> bool:
        """Read one packet and write what waits. True if there was any to read."""
        line = self._line
        if line and not line.is_open:
            self._lose(line)
            return False
        readable = line is not None and line.has_hidden_input
        for key, events in () if readable else self._selector.select(timeout_s):
            if key.fileobj is self._ear:
                self._ear.recv(64)
            else:
                readable = bool(events & selectors.EVENT_READ)
        if line is None:
            return False
        if readable:
            line.read()
        if not self.connected and line.answer is not None:
            self._take_answer(line.answer)
            return False
        self._delivering = True
        try:
            while line.inbox:
                self._deliver(line.inbox.popleft())
        finally:
            self._delivering = False
        line.flush()
        return readable

    def _deliver(self, message: Message) -> None:
        topic, payload = message.topic, message.payload
        try:
            if payload in (PROBE, PROBE_ANSWER):
                if self.on_probe and not message.retain:
                    self.on_probe(topic, payload)
                return
            if len(payload) > PAYLOAD_BYTES_MAX:
                raise PeerError(f"{len(payload)} bytes is over the limit of {PAYLOAD_BYTES_MAX}")
            for pattern, watcher in self._watchers.items():
                if topic_matches_sub(pattern, topic):
                    watcher(topic, payload, message.retain)
            if handler := self._handlers.get(topic):
                if message.retain:
                    raise PeerError("it was retained, so its age is unknown")
                handler(payload)
        except PeerError as error:
            self.dropped += 1
            self._once.warn(topic, f"dropped a message on {topic:.300}: {error}")

    def _establish(self, now_s: float) -> None:
        if self._dial is not None:
            if self._dial.done:
                self._adopt(self._dial, now_s)
        elif self._line is None and now_s >= self._due_s:
            self._dial = Dial(self._new_client(), self._config, self._bell)
            self._dial.start()

    def _new_client(self) -> QuickClient:
        full_id = self._client_id + self._credentials.id_suffix
        client = QuickClient(
            CallbackAPIVersion.VERSION2, full_id, protocol=self._protocol, reconnect_on_failure=False
        )
        if self._config.username:
            client.username_pw_set(self._config.username, self._credentials.password)
        if self._credentials.tls:
            client.tls_set_context(self._credentials.tls)
        if self._will:
            client.will_set(*self._will, retain=True)
        client.on_socket_open = _send_without_delay
        client.on_subscribe = self.permissions.on_subscribe
        return client

    def _adopt(self, dial: Dial, now_s: float) -> None:
        self._dial = None
        if dial.problem or dial.client.socket() is None:
            self._fail(dial.problem or hang_up(self._config))
            return
        self._line = Line(dial.client, self._selector)
        short_s = _MQTT5_LOOPBACK_WAIT_S if self._config.address.is_loopback else _MQTT5_WAIT_S
        self._due_s = now_s + (short_s if self._may_fall_back else _ANSWER_WAIT_S)

    @property
    def _may_fall_back(self) -> bool:
        return self._protocol == MQTTv5 and self._proven_protocol is None

    def _give_up_waiting(self) -> None:
        self._discard()
        if self._may_fall_back:
            self._protocol, self._due_s = MQTTv311, 0
        else:
            self._proven_protocol = None  # It may be another broker by now.
            self._fail(f"{self._config.address} takes connections but does not answer: is it a broker?")

    def _take_answer(self, answer: ReasonCode) -> None:
        if answer.value == _UNSUPPORTED_PROTOCOL and self._protocol == MQTTv5:
            self._discard()
            self._protocol, self._due_s = MQTTv311, 0
        elif answer.is_failure:
            self._discard()
            self._fail(refusal(answer, self._config), _RETRY_REFUSED_S)
        else:
            self._succeed()

    def _succeed(self) -> None:
        # A broker that drops us yet is there again at once did not restart: someone took our id.
        # Mosquitto 2.0 gives no other sign of that.
        if self._just_lost:
            self._evictions_s.append(time.monotonic())
        if twin := self._twin():
            self._once.warn("twin", twin)
        else:
            version = "5" if self._protocol == MQTTv5 else "3.1.1"
            _log.info(f"connected to {self._config.address} with MQTT {version}")
        self.connected, self._problem, self._failures, self._just_lost = True, None, 0, False
        self._proven_protocol = self._protocol
        self.permissions.forget()
        self._unsubscribed = [*self._handlers, *self._watchers]
        self._send_subscriptions()
        if self._on_change:
            self._on_change(True)

    def _send_subscriptions(self) -> None:
        if self._unsubscribed and self._line and self.connected and self._line.flush():
            self.permissions.subscribe(self._line.client, self._unsubscribed)
            self._unsubscribed = []

    def _keep_up(self, now_s: float) -> None:
        self._upkeep_s = now_s + _UPKEEP_S
        self.permissions.age(now_s)
        self._send_subscriptions()
        if self._line:
            self._line.keep_alive(now_s)

    def _lose(self, line: Line) -> None:
        self._discard()
        if self.connected:
            self._fail(f"lost the connection to {self._config.address}")
        elif line.garbled:
            self._fail(f"{self._config.address} does not speak MQTT: check the port")
        elif self._may_fall_back:
            # Some brokers for 3.1.1 hang up on MQTT 5 without a word.
            self._protocol, self._due_s = MQTTv311, 0
        else:
            self._fail(hang_up(self._config))

    def _fail(self, problem: str, wait_s: float | None = None) -> None:
        twin = self._twin()
        if problem != self._problem and not twin:
            self._once.warn(problem, problem, again=self._problem is None)
        self._problem = problem
        self._protocol = self._proven_protocol or MQTTv5
        if wait_s is None:
            growing_s = _RETRY_FIRST_S * 2 ** min(self._failures, 10)
            wait_s = _RETRY_REFUSED_S if twin else min(growing_s, self._retry_s_max)
        self._failures += 1
        # Spread out, so that a feeder's agents do not all return in one instant.
        self._due_s = time.monotonic() + wait_s * random.uniform(0.7, 1)
        self._just_lost, self.connected = self.connected, False
        if self._just_lost and self._on_change:
            self._on_change(False)

    def _twin(self) -> str | None:
        times_s = self._evictions_s
        if len(times_s) < _EVICTIONS_SUSPECT or time.monotonic() - times_s[0] > _EVICTIONS_WINDOW_S:
            return None
        return f'the broker keeps dropping "{self._client_id}": it seems to be started twice; stop one'

    def _discard(self) -> None:
        if self._line:
            self._line.close()
        self._line = None


def _send_without_delay(_client: Client, _data: object, connection: Any) -> None:
    # With Nagle's algorithm on either end, a round takes 40 ms in place of one.
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
