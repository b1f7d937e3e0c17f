"""Makes one stream of what several brokers bring on one topic. It does no I/O.

Readings, set-points and statuses are published on every broker, and the first copy counts. They carry no
number, since a bridge's never would, so copies are known by their content. That also stops the backlog
which a frozen broker lets go when it thaws.
"""

from collections import deque
from collections.abc import Hashable, Sequence

from edge_agent._base import PeerError
from edge_agent._wire import Status

_OWED_MAX = 256  # A publisher gives up on a frozen broker long before its backlog on one topic is this long.


class Copies:
    def __init__(self, ways: Sequence[Hashable]) -> None:
        # For each broker, in order: hashes of the messages that others have brought and it has not.
        self._owed: dict[Hashable, deque[int]] = {way: deque() for way in ways}
        self._latest = 0

    def is_first(self, way: Hashable, payload: bytes, *, is_only_way: bool) -> bool:
        mark, owed = hash(payload), self._owed[way]
        if mark in owed and not is_only_way:
            while owed.popleft() != mark:
                pass  # A broker keeps the order, so it has missed these.
            # A steady value repeats. Were those that it missed left owing, it would never catch up.
            if mark == self._latest and owed.count(mark) == len(owed):
                owed.clear()
            return False
        owed.clear()
        self._latest = mark
        for other, others_owed in self._owed.items():
            if other != way and len(others_owed) < _OWED_MAX:  # A backlog is the oldest, so those are kept.
                others_owed.append(mark)
        return True


class Whereabouts:
    """On which brokers one agent is online. A broker that loses it sends its last will, but knows no more."""

    def __init__(self) -> None:
        self._online_at: set[Hashable] = set()

    def is_overruled(self, way: Hashable, payload: bytes, *, retained: bool) -> bool:
        """True for a last will or a retained status, while another broker has the agent online."""
        try:
            online = Status.decode(payload).online
        except PeerError:
            return False  # For the handler to judge.
        self._online_at.discard(way)
        is_online_elsewhere = bool(self._online_at)
        if online:
            self._online_at.add(way)
        return is_online_elsewhere and (retained or not online)

    def lose(self, way: Hashable) -> None:
        self._online_at.discard(way)
