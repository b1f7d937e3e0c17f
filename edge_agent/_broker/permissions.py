"""Finds out which topics the broker denies.

Mosquitto drops a forbidden message without a word, except under MQTT 5 at QoS 1. So the first message on
each topic goes at QoS 1, and one more every few minutes. It grants even a forbidden subscription, which
therefore shows only as silence; other brokers refuse it.
"""

import logging

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from edge_agent._settings import BrokerConfig

_ASK_AGAIN_S = 120
_PENDING_MAX = 10  # Under the 20 that Mosquitto and paho allow in flight.

_log = logging.getLogger(__name__)


class Permissions:
    def __init__(self, config: BrokerConfig) -> None:
        self._asked: set[str] = set()
        self.may_write: dict[str, bool] = {}
        self._user = f'"{config.username}"' if config.username else "this client"
        self._denials: dict[tuple[str, str], str] = {}
        self._publishing: dict[int, str] = {}
        self._subscribing: dict[int, list[str]] = {}
        self._ask_again_s = 0.0

    @property
    def problems(self) -> list[str]:
        return list(self._denials.values())

    def would_ask(self, topic: str) -> bool:
        return topic not in self._asked and len(self._publishing) < _PENDING_MAX

    def publish(self, client: Client, topic: str, payload: bytes, retain: bool) -> None:
        self._asked.add(topic)
        client.on_publish = self._on_publish
        self._publishing[client.publish(topic, payload, 1, retain).mid] = topic

    def subscribe(self, client: Client, topics: list[str]) -> None:
        if (number := client.subscribe([(topic, 0) for topic in topics])[1]) is not None:
            self._subscribing[number] = topics

    def on_subscribe(
        self, _client: Client, _data: object, number: int, reasons: list[ReasonCode], _more: object
    ) -> None:
        for topic, reason in zip(self._subscribing.pop(number, ()), reasons, strict=False):
            self._note("read", topic, reason)

    def age(self, now_s: float) -> None:
        """Ask again now and then: a broker may reload its ACL while we stay connected."""
        if now_s >= self._ask_again_s:
            self._ask_again_s = now_s + _ASK_AGAIN_S
            self._asked.clear()

    def forget(self) -> None:
        """Start over on a new connection. Denials stand until the broker says otherwise."""
        self._asked.clear()
        self._publishing.clear()
        self._subscribing.clear()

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
        elif (verb, topic) not in self._denials:
            text = f"the broker does not let {self._user} {verb} {topic}: mend its ACL"
            self._denials[verb, topic] = text
            _log.warning(text)
