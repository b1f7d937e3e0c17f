"""Makes several independent brokers act as one. It does no I/O."""

from collections.abc import Sequence

from edge_agent._broker.copies import Copies, Whereabouts
from edge_agent._broker.line import Message
from edge_agent._broker.routes import Route
from edge_agent._broker.uplink import Uplink
from edge_agent._wire import Topics

_TOPICS_MAX = 20_000  # Wildcards let others choose the topics. Past this many, all start afresh.


class Switchboard:
    def __init__(self, uplinks: Sequence[Uplink]) -> None:
        self._uplinks = uplinks
        self._connected: list[Uplink] = []
        self._outgoing: dict[str, Route[Uplink]] = {}
        self._incoming: dict[str, Route[Uplink]] = {}
        self._copies: dict[str, Copies] = {}
        self._whereabouts: dict[str, Whereabouts] = {}

    def add_link(self, outgoing: str, incoming: str) -> None:
        self._outgoing[outgoing] = self._incoming[incoming] = Route()

    def on_change(self, uplink: Uplink) -> None:
        self._connected = [one for one in self._uplinks if one.connected]
        for whereabouts in self._whereabouts.values():
            whereabouts.lose(uplink)

    def carriers(self, topic: str, payload: bytes) -> Sequence[Uplink]:
        route = self._outgoing.get(topic)
        return route.choose(self._connected, payload) if route else self._connected

    def admits(self, uplink: Uplink, message: Message) -> bool:
        """False for what another broker has already brought, or knows better."""
        topic, payload, retained = message
        if route := self._incoming.get(topic):
            route.hear(uplink, payload)
            return True  # A link discards its own repeats, and must acknowledge them.
        if topic not in self._copies:
            self._add_topic(topic)
        whereabouts = self._whereabouts.get(topic)
        if whereabouts and whereabouts.is_overruled(uplink, payload, retained=retained):
            return False
        is_only_way = len(self._connected) == 1
        return retained or self._copies[topic].is_first(uplink, payload, is_only_way=is_only_way)

    def _add_topic(self, topic: str) -> None:
        if len(self._copies) >= _TOPICS_MAX:
            self._copies.clear()
            self._whereabouts.clear()
        self._copies[topic] = Copies(self._uplinks)
        if Topics.is_status(topic):
            self._whereabouts[topic] = Whereabouts()
