"""Stays connected to one broker, and knows why whenever it is not.

Each attempt gets a new paho client: nothing that was queued for one connection can leave on the next.
"""

import logging
import random
import selectors
import socket
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from edge_agent._base import SayOnce
from edge_agent._broker.credentials import Credentials
from edge_agent._broker.dial import Dial, hang_up, refusal
from edge_agent._broker.line import Line
from edge_agent._broker.permissions import Permissions
from edge_agent._settings import BrokerConfig

_ANSWER_WAIT_S = 10
# amqtt misreads an MQTT 5 greeting and waits for more of it. So silence is a no, at the first contact.
_MQTT5_WAIT_S, _MQTT5_LOOPBACK_WAIT_S = 5, 1
_RETRY_FIRST_S = 0.1
_RETRY_REFUSED_S = 5
_UPKEEP_S = 1
_DROPS_SUSPECT, _DROPS_WINDOW_S = 3, 60
_UNSUPPORTED_PROTOCOL, _SESSION_TAKEN_OVER, _RETAIN_NOT_SUPPORTED = 132, 142, 154

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Caller:
    """What a program's uplinks share: who calls, and the loop that serves them."""

    client_id: str
    credentials: Credentials
    will: tuple[str, bytes] | None
    retain_will: bool
    keepalive_s: int
    retry_s_max: float
    selector: selectors.BaseSelector
    bell: socket.socket  # Wakes the selector from another thread.
    on_change: Callable[["Uplink"], None]


class Uplink:
    def __init__(self, config: BrokerConfig, caller: Caller, broker: str) -> None:
        """`broker` is what sentences call it."""
        self.config = config
        self.connected = False
        self.line: Line | None = None
        self.permissions = Permissions(config, broker)
        self._caller = caller
        self._broker = broker
        self._protocol = MQTTv5
        self._proven_protocol: MQTTProtocolVersion | None = None
        self._retain_will = caller.retain_will
        self._dial: Dial | None = None
        self._problem: str | None = None
        self._failures = 0
        self._due_s = 0.0  # Of the next attempt, or of the broker's answer to this one.
        self._upkeep_s = 0.0
        self._just_dropped: str | None = None  # The likely reason, should it happen again and again.
        self._drops: deque[tuple[float, str]] = deque(maxlen=_DROPS_SUSPECT)
        self._once = SayOnce(_log)

    @property
    def problems(self) -> list[str]:
        return [text for text in (self._problem, self._keeps_dropping(), *self.permissions.problems) if text]

    def publish(self, topic: str, payload: bytes, retain: bool) -> None:
        if self.connected and self.line and self.line.has_room:
            self.permissions.publish(self.line, topic, payload, retain)

    def subscribe(self, topics: list[str]) -> None:
        """For this connection only."""
        if self.connected and self.line and self.line.is_open:
            self.permissions.subscribe(self.line, topics)

    def prepare(self, now_s: float) -> float:
        """Dial if that is due. Returns how long the loop may wait."""
        if self.connected:
            return _UPKEEP_S
        if self._dial is not None:
            if self._dial.done:
                self._adopt(self._dial, now_s)
        elif self.line is None and now_s >= self._due_s:
            self._dial = Dial(self._new_client(), self.config, self._caller.keepalive_s, self._caller.bell)
            self._dial.start()
        return inf if self._dial else self._due_s - now_s

    def take_news(self) -> bool:
        """Act on the broker's answer, or on the end of the line. True if there was either."""
        line = self.line
        if line and not self.connected and line.answer is not None:
            self._take_answer(line.answer)
        elif line and not line.is_open:
            self._lose(line)
        else:
            return False
        return True

    def keep_up(self, now_s: float) -> None:
        """Call it after reading, so that our own pause is not taken for the broker's."""
        if self.line is None or not self.line.is_open:
            return
        if not self.connected:
            if now_s >= self._due_s:
                self._give_up_waiting()
        elif now_s >= self._upkeep_s:
            self._upkeep_s = now_s + _UPKEEP_S
            self.permissions.age(now_s)
            self.line.keep_alive(now_s)

    def close(self) -> None:
        if self.connected and self.line and self.line.is_open:
            self.line.client.disconnect()
        self._discard()
        self.connected = False

    def _new_client(self) -> Client:
        caller, credentials = self._caller, self._caller.credentials
        full_id = caller.client_id + credentials.id_suffix
        client = Client(
            CallbackAPIVersion.VERSION2, full_id, protocol=self._protocol, reconnect_on_failure=False
        )
        if self.config.username:
            client.username_pw_set(self.config.username, credentials.password)
        if self.config.address.tls:
            client.tls_set_context(credentials.tls)
        if caller.will:
            client.will_set(*caller.will, retain=self._retain_will)
        client.on_socket_open = _send_without_delay
        return client

    def _adopt(self, dial: Dial, now_s: float) -> None:
        self._dial = None
        if dial.problem or dial.client.socket() is None:
            self._fail(dial.problem or hang_up(self.config))
            return
        self.line = Line(dial.client, self._caller.selector)
        short_s = _MQTT5_LOOPBACK_WAIT_S if self.config.address.is_loopback else _MQTT5_WAIT_S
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
            self._fail(f"{self.config.address} takes connections but does not answer: is it a broker?")

    def _take_answer(self, answer: ReasonCode) -> None:
        if not answer.is_failure:
            self._succeed()
            return
        self._discard()
        if answer.value == _UNSUPPORTED_PROTOCOL and self._protocol == MQTTv5:
            self._protocol, self._due_s = MQTTv311, 0
        elif answer.value == _RETAIN_NOT_SUPPORTED and self._retain_will:
            self._retain_will, self._due_s = False, 0
        else:
            self._fail(refusal(answer, self.config), _RETRY_REFUSED_S)

    def _succeed(self) -> None:
        # A broker that drops us yet is there again at once did not restart.
        if self._just_dropped:
            self._drops.append((time.monotonic(), self._just_dropped))
        if dropping := self._keeps_dropping():
            self._once.warn(dropping, dropping)
        else:
            version = "5" if self._protocol == MQTTv5 else "3.1.1"
            _log.info(f"connected to {self.config.address} with MQTT {version}")
        self.connected, self._problem, self._failures, self._just_dropped = True, None, 0, None
        self._proven_protocol = self._protocol
        self.permissions.forget()
        self._caller.on_change(self)

    def _lose(self, line: Line) -> None:
        self._discard()
        address = self.config.address
        if self.connected and line.timed_out:
            self._fail(f"{address} has stopped answering")
        elif self.connected:
            said = f': it says "{line.dismissal}"' if line.dismissal is not None else ""
            self._fail(f"lost the connection to {address}{said}")
            if line.garbled:
                self.permissions.blame_unanswered()
            else:
                self._just_dropped = self._why_dropped(line.dismissal)
        elif line.garbled:
            self._fail(f"{address} does not speak MQTT: is that the broker's port?")
        elif self._may_fall_back:
            # Some brokers for 3.1.1 hang up on MQTT 5 without a word.
            self._protocol, self._due_s = MQTTv311, 0
        else:
            self._fail(hang_up(self.config))

    def _why_dropped(self, dismissal: ReasonCode | None) -> str:
        if dismissal is not None and dismissal.value != _SESSION_TAKEN_OVER:
            return f'it says "{dismissal}"'
        # Mosquitto 2.0 gives no reason when another client takes our id, and MQTT 3.1.1 never gives one.
        twin = "it seems to be started twice; stop one"
        return twin if self._protocol == MQTTv5 else f"{twin}, or see the broker's log for a limit of its own"

    def _fail(self, problem: str, wait_s: float | None = None) -> None:
        dropping = self._keeps_dropping()
        if problem != self._problem and not dropping:
            self._once.warn(problem, problem, again=self._problem is None)
        self._problem, self._just_dropped = problem, None
        self._protocol = self._proven_protocol or MQTTv5
        if wait_s is None:
            growing_s = _RETRY_FIRST_S * 2 ** min(self._failures, 10)
            wait_s = _RETRY_REFUSED_S if dropping else min(growing_s, self._caller.retry_s_max)
        self._failures += 1
        # Spread out, so that a feeder's agents do not all return in one instant.
        self._due_s = time.monotonic() + wait_s * random.uniform(0.7, 1)
        if self.connected:
            self.connected = False
            self._caller.on_change(self)

    def _keeps_dropping(self) -> str | None:
        drops = self._drops
        if len(drops) < _DROPS_SUSPECT or time.monotonic() - drops[0][0] > _DROPS_WINDOW_S:
            return None
        return f'{self._broker} keeps dropping "{self._caller.client_id}": {drops[-1][1]}'

    def _discard(self) -> None:
        if self.line:
            self.line.close()
        self.line = None


def _send_without_delay(_client: Client, _data: object, connection: Any) -> None:
    # With Nagle's algorithm on either end, a round takes 40 ms in place of one.
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
