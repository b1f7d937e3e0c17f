"""Keeps to what a broker takes, and finds out which topics it denies.

Mosquitto drops a forbidden message without a word, except under MQTT 5 at QoS 1. So the first message on
each topic goes at QoS 1, and one more every few minutes. It grants even a forbidden subscription, which
therefore shows only as silence; other brokers refuse it.
"""

import logging
from collections.abc import Iterator

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.reasoncodes import ReasonCode

from edge_agent._base import SayOnce
from edge_agent._broker.line import Line
from edge_agent._settings import BrokerConfig

_ASK_AGAIN_S = 120
_PENDING_MAX = 10  # Under the 20 that paho allows in flight.
_HEADER_BYTES = 10  # At most, in a PUBLISH or SUBSCRIBE without properties.
_FILTER_BYTES = 3  # In a SUBSCRIBE, beside each topic.
_UNSPECIFIED, _NOT_AUTHORIZED = 128, 135  # MQTT 3.1.1 has only the first.

_log = logging.getLogger(__name__)


def reports_denials(line: Line) -> bool:
    return line.client.protocol == MQTTv5 and line.terms.qos_max > 0


class Permissions:
    def __init__(self, config: BrokerConfig, broker: str) -> None:
        """`broker` is what sentences call it."""
        self.may_write: dict[str, bool] = {}
        self._broker = broker
        self._user = f'"{config.username}"' if config.username else "this client"
        self._asked: set[str] = set()
        self._unanswerable: set[str] = set()
        self._denials: dict[tuple[str, str], str] = {}
        self._too_large: str | None = None
        self._publishing: dict[int, str] = {}
        self._subscribing: dict[int, list[str]] = {}
        self._ask_again_s = 0.0
        self._once = SayOnce(_log)

    @property
    def problems(self) -> list[str]:
        return [*self._denials.values(), *([self._too_large] if self._too_large else [])]

    def publish(self, line: Line, topic: str, payload: bytes, retain: bool) -> None:
        limit = line.terms.packet_bytes_max
        if _HEADER_BYTES + len(topic.encode()) + len(payload) > limit:
            self._too_large = (
                f"{self._broker} takes packets of at most {limit} bytes, too few for {topic}: "
                "raise its max_packet_size"
            )
            self._once.warn(topic, self._too_large)
        elif topic not in self._asked and self._can_ask(line):
            self._asked.add(topic)
            line.client.on_publish = self._on_publish
            self._publishing[line.publish(topic, payload, 1, retain)] = topic
        else:
            line.publish(topic, payload, 0, retain)

    def subscribe(self, line: Line, topics: list[str]) -> None:
        line.client.on_subscribe = self._on_subscribe
        for batch in _batches(topics, line.terms.packet_bytes_max):
            if (number := line.subscribe(batch)) is not None:
                self._subscribing[number] = batch

    def age(self, now_s: float) -> None:
        """Ask again now and then: a broker may reload its settings while we stay connected."""
        if now_s >= self._ask_again_s:
            self._ask_again_s = now_s + _ASK_AGAIN_S
            self._asked.clear()
            self._unanswerable.clear()
            self._too_large = None

    def forget(self) -> None:
        """Start over on a new connection. Denials stand until the broker says otherwise."""
        self._asked = self._unanswerable.copy()
        self._publishing.clear()
        self._subscribing.clear()
        self._too_large = None

    def blame_unanswered(self) -> None:
        """The broker sent what paho cannot read, and paho hung up. Asking again at once would loop.

        Mosquitto refuses a message over its `message_size_limit` with a reason that no PUBACK may have.
        """
        if topic := next(iter(self._publishing.values()), None):
            self._unanswerable.add(topic)
            self._deny(
                "write", topic, "its reason cannot be read; if it has a message_size_limit, raise that"
            )

    def _can_ask(self, line: Line) -> bool:
        return reports_denials(line) and len(self._publishing) < min(_PENDING_MAX, line.terms.in_flight_max)

    def _on_subscribe(
        self, _client: Client, _data: object, number: int, reasons: list[ReasonCode], _more: object
    ) -> None:
        for topic, reason in zip(self._subscribing.pop(number, ()), reasons, strict=False):
            self._note("read", topic, reason)

    def _on_publish(
        self, client: Client, _data: object, number: int, reason: ReasonCode, _more: object
    ) -> None:
        if (topic := self._publishing.pop(number, None)) is None:
            return
        self.may_write[topic] = not reason.is_failure
        self._note("write", topic, reason)
        if not self._publishing:
            client.on_publish = None  # While one is set, paho spends much time on each QoS 0 message.

    def _note(self, verb: str, topic: str, reason: ReasonCode) -> None:
        if not reason.is_failure:
            self._denials.pop((verb, topic), None)
        elif reason.value in (_UNSPECIFIED, _NOT_AUTHORIZED):
            self._deny(verb, topic, "mend its ACL")
        else:
            self._deny(verb, topic, f'it says "{reason}"')

    def _deny(self, verb: str, topic: str, why: str) -> None:
        if (verb, topic) not in self._denials:
            text = f"{self._broker} does not let {self._user} {verb} {topic}: {why}"
            self._denials[verb, topic] = text
            _log.warning(text)


def _batches(topics: list[str], packet_bytes_max: float) -> Iterator[list[str]]:
    """As many topics in each as one packet holds."""
    batch: list[str] = []
    size = _HEADER_BYTES
    for topic in topics:
        topic_bytes = _FILTER_BYTES + len(topic.encode())
        if batch and size + topic_bytes > packet_bytes_max:
            yield batch
            batch, size = [], _HEADER_BYTES
        batch.append(topic)
        size += topic_bytes
    if batch:
        yield batch
