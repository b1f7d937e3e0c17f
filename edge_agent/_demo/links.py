"""Makes a demo agent's real links as bad as its scenario and its visitor ask."""

import heapq
import random
from collections.abc import Iterator
from itertools import count
from math import inf

from edge_agent._core import Send
from edge_agent._demo.messages import Orders
from edge_agent._settings import DemoConfig

_IN_FLIGHT_MAX = 10_000  # Further messages are lost, as on a congested line.


class DemoLinks:
    """Free of I/O. Times are the agent's."""

    def __init__(self, name: str, config: DemoConfig) -> None:
        self.cut: set[str] = set()
        self.deadline_s = inf
        self._name = name
        self._config = config
        self._random = random.Random(f"{config.seed} {name}")
        self._in_flight: list[tuple[float, int, Send]] = []
        self._numbers = count()

    def obey(self, orders: Orders) -> None:
        self.cut = {b if a == self._name else a for a, b in orders.cut if self._name in (a, b)}

    def passes_now(self, send: Send, now_s: float) -> bool:
        """False if the message is lost, or is kept for `due`."""
        config = self._config
        if send.to in self.cut or (config.loss and self._random.random() < config.loss):
            return False
        if not (config.delay_ms or config.jitter_ms):
            return True
        if len(self._in_flight) < _IN_FLIGHT_MAX:
            delay_ms = max(0.0, config.delay_ms + self._random.uniform(-config.jitter_ms, config.jitter_ms))
            heapq.heappush(self._in_flight, (now_s + delay_ms / 1000, next(self._numbers), send))
            self.deadline_s = self._in_flight[0][0]
        return False

    def due(self, now_s: float) -> Iterator[Send]:
        while self.deadline_s <= now_s:
            send = heapq.heappop(self._in_flight)[2]
            self.deadline_s = self._in_flight[0][0] if self._in_flight else inf
            yield send
