"""Feeds a `Watch` from the broker, inside the web server's event loop."""

import asyncio
import secrets
from collections.abc import Callable
from time import monotonic

from edge_agent._broker import Connection
from edge_agent._demo import Command
from edge_agent._settings import BrokerConfig
from edge_agent._wire import Topics
from peervolt._dashboard.watch import Watch

_POLL_S = 0.05  # With the connection's limit on packets in one pass, 4,000 messages a second.
_ADVANCE_S = 0.2
_KEEPALIVE_S = 5  # While all agents are quiet, a ping tells within twice this whose fault that is.


class Listener:
    def __init__(self, watch: Watch, broker: BrokerConfig) -> None:
        self._watch = watch
        # Random, so that two dashboards on one account do not evict each other.
        client_id = f"peervolt-dashboard-{secrets.token_hex(6)}"
        self._connection = Connection(broker, client_id, on_change=self._on_broker, keepalive_s=_KEEPALIVE_S)
        self._connection.watch(f"{watch.root}/status/+", _timed(watch.on_status))
        self._connection.watch(f"{watch.root}/demo/state", _timed(watch.on_demo_state))

    async def run(self) -> None:
        """Polls without waiting. The connection dials in a thread of its own, so nothing here blocks."""
        watch, connection = self._watch, self._connection
        while True:
            connection.loop(0)
            if monotonic() - watch.now_s >= _ADVANCE_S:
                watch.problems, watch.dropped = connection.problems, connection.dropped
                watch.brokers = connection.brokers
                watch.advance(monotonic(), connection.heard_s)
            await asyncio.sleep(_POLL_S)

    def send(self, feeder: str, command: Command) -> None:
        self._connection.publish(Topics(feeder).demo_command, command.encode())

    def close(self) -> None:
        self._connection.close()

    def _on_broker(self, up: bool) -> None:
        self._watch.on_broker(up, monotonic())
        self._watch.advance(monotonic(), self._connection.heard_s)


def _timed(handler: Callable[[str, bytes, bool, float], None]) -> Callable[[str, bytes, bool], None]:
    return lambda topic, payload, retained: handler(topic, payload, retained, monotonic())
