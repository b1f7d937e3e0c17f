"""Keeps Home Assistant told, over a connection of its own. It takes no commands."""

import json
from collections.abc import Callable
from time import monotonic

from edge_agent._agent import AgentConfig
from edge_agent._base import InputError
from edge_agent._broker import Connection
from edge_agent._home_assistant.discovery import availability_topic, discovery_messages, state_topic
from edge_agent._home_assistant.state import state_of
from edge_agent._settings import HomeAssistantConfig
from edge_agent._wire import Status, Topics

# Home Assistant's defaults, for its own birth message and for an entity's availability.
_ONLINE, _OFFLINE = b"online", b"offline"


class Announcer:
    def __init__(self, config: AgentConfig, settings: HomeAssistantConfig) -> None:
        self._config = config
        self._prefix = settings.discovery_prefix.rstrip("/")
        self._is_announced = False
        self._due_s = 0.0
        try:
            self._connection = Connection(
                settings.broker or config.home_brokers["inverter"],
                Topics(config.feeder).client_id("home-assistant", config.name),
                will=(availability_topic(config), _OFFLINE),
                on_change=self._on_broker,
            )
        except InputError as error:
            raise InputError("home_assistant.broker", error.problems) from None
        self._connection.watch(f"{self._prefix}/status", self._on_birth)

    def work(self, status: Callable[[], Status]) -> None:
        """It never waits. Call it a few times a period."""
        config, connection = self._config, self._connection
        connection.loop(0)
        if not connection.connected or monotonic() < self._due_s:
            return
        self._due_s = monotonic() + config.period_s / config.speed
        if not self._is_announced:
            self._is_announced = True
            for topic, payload in discovery_messages(config, self._prefix).items():
                connection.publish(topic, payload, retain=True)
            connection.publish(availability_topic(config), _ONLINE, retain=True)
        # Not retained: an old state would pass for the present one.
        connection.publish(state_topic(config), json.dumps(state_of(status(), config)).encode())

    def close(self) -> None:
        self._connection.close()

    def _on_broker(self, _up: bool) -> None:
        self._is_announced, self._due_s = False, 0.0  # The broker may have forgotten what it retained.

    def _on_birth(self, _topic: str, payload: bytes, retained: bool) -> None:
        if payload == _ONLINE and not retained:
            self._is_announced = False
