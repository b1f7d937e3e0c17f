"""Chooses the broker for each message to one neighbour. It does no I/O.

A message takes one broker, so a spare adds no traffic. It takes the one that last brought news from that
neighbour. A link repeats what is not acknowledged, and it is those repeats that try the other brokers. So
nobody has to agree that a broker has failed, and a neighbour that knows only one broker is still found.
"""

from collections.abc import Sequence
from typing import Generic, TypeVar

from edge_agent._base import PeerError
from edge_agent._core import Envelope

Way = TypeVar("Way")

# A few repeats mostly mean a busy neighbour, so each takes one broker in its turn. Later ones take all.
# A link makes at least eight before it gives up.
_SINGLE_REPEATS = 3


class _Progress:
    """How far one direction of a link has come."""

    def __init__(self) -> None:
        self._session: str | None = None
        self._seq = self._ack = 0

    def advance(self, envelope: Envelope) -> bool:
        """True if the message says anything that was not said before."""
        seq, ack = envelope.seq or 0, envelope.ack or 0
        if envelope.session != self._session:
            self._session, self._seq, self._ack = envelope.session, seq, ack
            return True
        is_news = seq > self._seq or ack > self._ack
        self._seq, self._ack = max(seq, self._seq), max(ack, self._ack)
        return is_news or bool(envelope.bye or envelope.resend)


class Route(Generic[Way]):
    def __init__(self) -> None:
        self._way: Way | None = None
        self._sent, self._heard = _Progress(), _Progress()
        self._calls = self._repeats = 0  # Since the last news from the neighbour.
        self._repeated_seq = 0

    def hear(self, way: Way, payload: bytes) -> None:
        try:
            envelope = Envelope.decode(payload)
        except PeerError:
            return  # The agent counts it.
        # A late copy must not draw the link back to the broker that held it up.
        if envelope.hello or self._heard.advance(envelope):
            self._way, self._calls, self._repeats = way, 0, 0

    def choose(self, ways: Sequence[Way], payload: bytes) -> Sequence[Way]:
        """Those of the open `ways` that are to carry this message."""
        envelope = Envelope.decode(payload)
        is_news = envelope.hello is not None or self._sent.advance(envelope)
        if len(ways) < 2:
            return ways
        usual = ways.index(self._way) if self._way in ways else 0
        if envelope.hello and envelope.hello.echo is None:
            turn, self._calls = self._calls, self._calls + 1
        elif is_news:
            turn = 0
        else:
            turn = self._count_repeat(envelope.seq or 0)
            if turn > _SINGLE_REPEATS:
                return ways
        return [ways[(usual + turn) % len(ways)]]

    def _count_repeat(self, seq: int) -> int:
        """A link repeats all that waits, the oldest first. That counts once, and so stays in order."""
        if not self._repeats or seq <= self._repeated_seq:
            self._repeats += 1
        self._repeated_seq = seq
        return self._repeats
