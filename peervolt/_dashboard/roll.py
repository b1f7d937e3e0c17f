"""Which gateways a feeder has, and which of them are linked.

A gateway is on the roll because the scenario plans it, because it has spoken, or because a neighbour names
it. The last is hearsay: each sender may add only a few, and only for as long as it goes on naming them.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import chain, islice

from edge_agent._wire import Status
from peervolt._dashboard.gateway import Gateway

HEARSAY_MAX = 8  # For each sender.
EXPIRES_AFTER_S = 86_400  # Of silence, for a gateway that nobody plans or misses.

_LINKS_DRAWN_MAX = 64  # For each sender.


class Roll:
    def __init__(self, planned: Sequence[str], now_s: float) -> None:
        self.planned = frozenset(planned)
        self.gateways = {name: Gateway(name, now_s) for name in planned}
        self.edition = 0  # Rises whenever the gateways or their links change.
        self._hearsay: dict[str, list[str]] = {}  # By sender.
        self._witnesses: Counter[str] = Counter()  # For each gateway that is only hearsay.
        self._peers: dict[str, set[str]] = {}  # By sender.

    @property
    def certain(self) -> int:
        """How many are more than hearsay."""
        return len(self.gateways) - len(self._witnesses)

    @property
    def links(self) -> set[tuple[str, str]]:
        pairs = ((name, peer) for name, peers in self._peers.items() for peer in peers)
        return {(min(pair), max(pair)) for pair in pairs if pair[1] in self.gateways}

    def is_certain(self, name: str) -> bool:
        return name in self.gateways and name not in self._witnesses

    def hear(self, status: Status, now_s: float, *, retained: bool, hearsay_room: int) -> None:
        self._witnesses.pop(status.agent, None)
        self._admit(status.agent, now_s)
        self.gateways[status.agent].hear(status, now_s, retained=retained)
        if self.planned or not status.online:
            return
        # A neighbour that has never come up has no status, and is the one to look for.
        unheard = (peer for peer in status.links if not self.is_certain(peer))
        room = min(HEARSAY_MAX, max(0, hearsay_room) + len(self._hearsay.get(status.agent, ())))
        self._set_hearsay(status.agent, list(islice(unheard, room)), now_s)
        self._note_links(status)

    def forget(self, name: str, now_s: float) -> None:
        if self.is_certain(name):
            self._set_hearsay(name, [], now_s)
            self._peers.pop(name, None)
            for names in self._hearsay.values():  # From before it spoke.
                if name in names:
                    names.remove(name)
            self._remove(name)
        if name in self.planned:
            self._admit(name, now_s)

    def expire(self, now_s: float) -> None:
        gone = {
            name
            for name, gateway in self.gateways.items()
            if gateway.presence == "silent" and gateway.quiet_s(now_s) > EXPIRES_AFTER_S
        }
        if gone := gone - self.planned:
            missed = chain.from_iterable(each.live.links for each in self.gateways.values() if each.live)
            for name in gone.difference(missed):
                self.forget(name, now_s)

    def _set_hearsay(self, sender: str, names: list[str], now_s: float) -> None:
        before = self._hearsay.pop(sender, [])
        if names:
            self._hearsay[sender] = names
        self._witnesses.update(names)
        for name in names:
            self._admit(name, now_s)
        for name in filter(self._witnesses.__contains__, before):
            self._witnesses[name] -= 1
            if not self._witnesses[name]:
                del self._witnesses[name]
                self._remove(name)

    def _note_links(self, status: Status) -> None:
        """A link that goes to standby stays, so that the drawing holds still."""
        before = self._peers.get(status.agent, set())
        in_use = (peer for peer, link in status.links.items() if peer in before or not link.standby)
        peers = set(islice(filter(self.gateways.__contains__, in_use), _LINKS_DRAWN_MAX))
        if peers != before:
            self._peers[status.agent] = peers
            self.edition += 1

    def _admit(self, name: str, now_s: float) -> None:
        if name not in self.gateways:
            self.gateways[name] = Gateway(name, now_s)
            self.edition += 1

    def _remove(self, name: str) -> None:
        del self.gateways[name]
        self.edition += 1
