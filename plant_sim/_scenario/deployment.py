"""A scenario's `[broker]` table, which only `peervolt deploy` reads."""

from edge_agent._schema import Settings


class BrokerSettings(Settings):
    url: str | None = None
