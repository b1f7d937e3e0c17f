"""The link to one neighbour across its sessions: who opens one, and how both know it is new.

Each end holds a nonce that has never been in a session. A session opens when that nonce comes back
from the other end, and the nonce is then replaced. So nothing recorded earlier, whether retained,
delayed or from another boot, can open a session or belong to the present one.
"""

from collections.abc import Callable, Iterator
from enum import Enum, auto
from math import inf, isclose

from edge_agent._core.effects import Effect, Send
from edge_agent._core.link.envelope import NONCE_DIGITS, Envelope, Hello, Setup
from edge_agent._core.link.session import Session

# Times, in periods.
_HELLO_FIRST = 0.02
_HELLO_MAX = 1.0
_FIRST_CONTACT = 1.5  # Gateways boot at different speeds.


class Role(Enum):
    CALL = auto()  # Keep trying to open a session.
    ANSWER = auto()  # Open one if the other end calls.
    REFUSE = auto()


class Channel:
    def __init__(
        self,
        peer: str,
        role: Role,
        setup: Setup,
        *,
        period_s: float,
        nonces: Iterator[str],
        outbox: list[Effect],
        on_change: Callable[[str, float], None],
        now_s: float,
    ) -> None:
        self.peer = peer
        self.role = role
        self.standby = role is not Role.CALL
        self.session: Session | None = None
        self.lost = False  # Unlike a missing session, false during the wait for first contact.
        self.mismatch: str | None = None
        self.sent = self.sent_bytes = self.received = 0
        self._setup = setup
        self._period_s = period_s
        self._nonces = nonces
        self._nonce = next(nonces)
        self._outbox = outbox
        self._on_change = on_change
        self._lost_due_s = now_s + _FIRST_CONTACT * period_s
        self.call_now(now_s)

    @property
    def deadline_s(self) -> float:
        if self.session:
            return self.session.deadline_s
        return min(self._lost_due_s, self._hello_due_s if self.role is Role.CALL else inf)

    def call_now(self, now_s: float) -> None:
        self._hello_due_s = now_s
        self._hello_wait_s = _HELLO_FIRST * self._period_s

    def receive(self, envelope: Envelope, now_s: float) -> bool:
        """True if the message has a body for the controller."""
        self.received += 1
        if self.role is Role.REFUSE:
            return False
        if envelope.hello:
            self._greet(envelope.hello, now_s)
            return False
        if envelope.session and envelope.session[NONCE_DIGITS:] == self._nonce:
            self._open(envelope.session[:NONCE_DIGITS], now_s)  # The last hello was lost or overtaken.
        if not self.session or envelope.session != self.session.incoming_id:
            return False
        if envelope.bye:
            self.close(now_s)
            return False
        return self.session.receive(envelope, now_s)

    def on_time(self, now_s: float) -> None:
        if self.session:
            if not self.session.on_time(now_s):
                self.close(now_s)
            return
        if self.role is Role.CALL and now_s >= self._hello_due_s:
            self._say_hello(echo=None)
            self._hello_due_s = now_s + self._hello_wait_s
            self._hello_wait_s = min(2 * self._hello_wait_s, _HELLO_MAX * self._period_s)
        if now_s >= self._lost_due_s:
            self.close(now_s)

    def close(self, now_s: float) -> None:
        self.session = None
        self.lost = True
        self._lost_due_s = inf
        self.call_now(now_s)
        self._on_change(self.peer, now_s)

    def _greet(self, hello: Hello, now_s: float) -> None:
        mismatch = _difference(self._setup, hello.setup)
        if not self.session:
            self.mismatch = mismatch
        if hello.echo is None:
            self._say_hello(echo=hello.nonce)  # Even on a mismatch, so both can report it.
        elif hello.echo == self._nonce and not mismatch:
            self._say_hello(echo=hello.nonce)
            self._open(hello.nonce, now_s)

    def _open(self, peer_nonce: str, now_s: float) -> None:
        if self.session:  # The neighbour has restarted; what was under way with it is void.
            self.session = None
            self._on_change(self.peer, now_s)
        self.session = Session(self._nonce, peer_nonce, self._period_s, self._transmit, now_s)
        self._nonce = next(self._nonces)
        self.lost = False
        self.mismatch = None
        self._lost_due_s = inf
        self._on_change(self.peer, now_s)

    def _say_hello(self, echo: str | None) -> None:
        self._transmit(Envelope(hello=Hello(nonce=self._nonce, echo=echo, setup=self._setup)).encode())

    def _transmit(self, payload: bytes) -> None:
        self.sent += 1
        self.sent_bytes += len(payload)
        self._outbox.append(Send(self.peer, payload))


def _difference(ours: Setup, theirs: Setup) -> str | None:
    for key, here in ours.items():
        there = theirs.get(key)
        if isinstance(here, str) or not isinstance(there, float | int):
            if here != there:
                return f"{key} is {there!r} there and {here!r} here"
        elif not isclose(here, there, rel_tol=1e-6):
            return f"{key} is {there:g} there and {here:g} here"
    return None
