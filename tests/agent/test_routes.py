"""A link over several brokers, in virtual time. A period lasts one second."""

import heapq
import random
from functools import partial
from itertools import count, product

import pytest

from edge_agent._broker.routes import Route
from edge_agent._core import Envelope
from edge_agent._core.link.session import Session

NONCES = ("a" * 8, "b" * 8)
TICK_S = 0.002


class Link:
    """Each period, end 0 sends two bodies, and end 1 answers each. A busy end reads nothing for a while."""

    def __init__(self, brokers, *, busy_s=0.0):
        self.broken = set()  # Pairs of a sender and a broker that swallows what it sends.
        self.carried = self.answers = 0
        self._brokers, self._busy_s = range(brokers), busy_s
        self._now_s, self._wakes_s = 0.0, [0.0, 0.0]
        self._random, self._numbers = random.Random(1), count()
        self._inboxes, self._routes = ([], []), (Route(), Route())
        self._sessions = [
            Session(NONCES[end], NONCES[1 - end], 1, partial(self._transmit, end), 0) for end in (0, 1)
        ]

    def play(self, periods):
        for _ in range(periods):
            for _ in range(2):
                self._sessions[0].send(b'{"ask":1}', self._now_s)
            for _ in range(round(1 / TICK_S)):
                self._now_s += TICK_S
                for end in (0, 1):
                    if self._now_s >= self._wakes_s[end]:
                        self._serve(end)
        return self

    def _serve(self, end):
        session, inbox = self._sessions[end], self._inboxes[end]
        while inbox and inbox[0][0] <= self._now_s:
            *_, broker, payload = heapq.heappop(inbox)
            self._routes[end].hear(broker, payload)
            if session.receive(Envelope.decode(payload), self._now_s):
                if end:
                    session.send(b'{"answer":1}', self._now_s)
                else:
                    self.answers += 1
        assert session.on_time(self._now_s), "the link broke"
        self._wakes_s[end] = self._now_s + self._random.uniform(0, self._busy_s)

    def _transmit(self, end, payload):
        for broker in self._routes[end].choose(self._brokers, payload):
            self.carried += 1
            if (end, broker) not in self.broken:
                heapq.heappush(self._inboxes[1 - end], (self._now_s, next(self._numbers), broker, payload))


@pytest.mark.parametrize(("brokers", "busy_s"), list(product((2, 5), (0, 0.05, 0.1, 0.2))))
def test_spares_add_at_most_a_fifth_however_busy_the_gateways_are(brokers, busy_s):
    alone, spared = (Link(number, busy_s=busy_s).play(60) for number in (1, brokers))
    assert spared.carried <= 1.2 * alone.carried


@pytest.mark.parametrize("brokers", [2, 3, 5])
def test_one_broker_that_works_in_each_direction_is_enough(brokers):
    for there, back in product(range(brokers), repeat=2):
        link = Link(brokers).play(1)
        link.broken = set(product((0, 1), range(brokers))) - {(0, there), (1, back)}
        assert link.play(2).answers == 6
