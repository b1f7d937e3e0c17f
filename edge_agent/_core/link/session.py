"""One unbroken conversation with a neighbour: each body arrives once and in order, or it ends.

MQTT's own QoS 1 cannot do this job. It only reaches the broker, and it delivers what was queued
during an outage long after the round is over.
"""

from collections import deque
from collections.abc import Callable
from math import inf

from edge_agent._base import PeerError
from edge_agent._core.link.envelope import Envelope

UNACKNOWLEDGED_MAX = 32

# Times, in periods. A dead neighbour is found within PING + GIVE_UP of its last word.
_ACK_DELAY = 0.01  # Long enough for most acknowledgements to ride on the answer.
_RESEND_MAX = 0.06
GIVE_UP = 0.5
PING = 1.8

_PING_BODY = b'{"ping":true}'


class Session:
    def __init__(
        self, nonce: str, peer_nonce: str, period_s: float, transmit: Callable[[bytes], None], now_s: float
    ) -> None:
        self.incoming_id = peer_nonce + nonce
        self._head = b'{"format":1,"session":"%b"' % (nonce + peer_nonce).encode()
        self._period_s = period_s
        self._transmit = transmit
        self._unacknowledged: deque[tuple[int, bytes, float]] = deque()  # seq, body, first sent
        self._sent = self._received = 0
        self._gap_reported = -1
        self._ack_delay_s = _ACK_DELAY * period_s
        self._note_round_trip(self._ack_delay_s)
        self._heard_s = now_s
        self._ack_due_s = self._resend_due_s = inf

    @property
    def deadline_s(self) -> float:
        due_s = self._resend_due_s if self._unacknowledged else self._heard_s + PING * self._period_s
        return due_s if due_s < self._ack_due_s else self._ack_due_s

    def send(self, body: bytes, now_s: float) -> None:
        """`body` is a JSON object with at least one key."""
        if not self._unacknowledged:
            self._resend_due_s = now_s + self._resend_wait_s
        self._sent += 1
        if len(self._unacknowledged) < UNACKNOWLEDGED_MAX:  # Past it, `on_time` ends the session.
            self._unacknowledged.append((self._sent, body, now_s))
            self._transmit_body(self._sent, body)

    def receive(self, envelope: Envelope, now_s: float) -> bool:
        """Take in a message of this session. True if its body is the next in line."""
        ack, seq = envelope.ack or 0, envelope.seq
        if ack > self._sent:
            raise PeerError(f"it acknowledges message {ack}, which was never sent")
        waiting = self._unacknowledged
        while waiting and waiting[0][0] <= ack:
            took_s = now_s - waiting.popleft()[2]
            self._note_round_trip(self._round_trip_s + (took_s - self._round_trip_s) / 4)
            self._resend_due_s = now_s + self._resend_wait_s
            self._heard_s = now_s
        if envelope.resend and waiting and waiting[0][0] == ack + 1:
            self._resend(now_s)
        if seq is None:
            return False
        if self._ack_due_s == inf:
            self._ack_due_s = now_s + self._ack_delay_s
        if seq == self._received + 1:
            self._received, self._heard_s = seq, now_s
            return not envelope.ping
        if seq > self._received > self._gap_reported:
            self._gap_reported = self._received
            self._transmit_bare(b',"resend":true')
        return False

    def on_time(self, now_s: float) -> bool:
        """False once the neighbour must be taken for gone."""
        if self._unacknowledged:
            _, _, first_sent_s = self._unacknowledged[0]
            overflowed = self._unacknowledged[-1][0] != self._sent
            if overflowed or now_s - first_sent_s >= GIVE_UP * self._period_s:
                return False
            if now_s >= self._resend_due_s:
                self._resend(now_s)
        elif now_s >= self._heard_s + PING * self._period_s:
            self.send(_PING_BODY, now_s)
        if now_s >= self._ack_due_s:
            self._transmit_bare(b"")
        return True

    def say_bye(self) -> None:
        self._transmit_bare(b',"bye":true')

    def _note_round_trip(self, round_trip_s: float) -> None:
        self._round_trip_s = round_trip_s
        self._resend_wait_s = min(1.5 * (round_trip_s + self._ack_delay_s), _RESEND_MAX * self._period_s)

    def _resend(self, now_s: float) -> None:
        for seq, body, _ in self._unacknowledged:
            self._transmit_body(seq, body)
        self._resend_due_s = now_s + self._resend_wait_s

    def _transmit_body(self, seq: int, body: bytes) -> None:
        # Spliced, so that a body is serialised once however many neighbours and repeats it has.
        self._ack_due_s = inf
        self._transmit(b'%b,"seq":%d,"ack":%d,%b' % (self._head, seq, self._received, body[1:]))

    def _transmit_bare(self, extra: bytes) -> None:
        self._ack_due_s = inf
        self._transmit(b'%b,"ack":%d%b}' % (self._head, self._received, extra))
