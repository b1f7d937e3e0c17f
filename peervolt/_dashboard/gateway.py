"""What is known of one agent, and how far that can still be trusted. Times are real monotonic seconds."""

import unicodedata
from dataclasses import dataclass
from math import inf
from typing import Literal

from edge_agent._base import NAME_LENGTH_MAX, PeerError
from edge_agent._wire import Status

SILENT_AFTER_PERIODS = 3
SILENT_AFTER_S_MIN = 3  # A fast demo's period is shorter than a busy computer's hiccups.

_LINKS_MAX = 500
_MULTIPLIERS_MAX = 16
_PROBLEMS_MAX = 20
_TEXT_LENGTH_MAX = 300
_NUMBER_MAX = 1e18  # Sums and squares of such numbers stay finite.
_DIVISOR_MIN = 1e-6
_BROKERS_MAX = 16
_RATE_PERIODS = 2.5  # Traffic comes in one burst a period, so a rate needs several.

# unconfirmed: nothing, or only a retained status of unknown age, has come so far.
# unknown: the dashboard has no broker, or one that has said nothing since the agent fell due.
Presence = Literal["live", "unconfirmed", "silent", "unknown", "retired"]


def check_name(name: str) -> None:
    if not 0 < len(name) <= NAME_LENGTH_MAX or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise PeerError(f"{name!r:.100} is not a name")


def decode_status(payload: bytes) -> Status:
    """Parse a status, and hold it to limits under which one bad gateway cannot spoil the page."""
    status = Status.decode(payload)
    if len(status.links) > _LINKS_MAX or len(status.multipliers) > _MULTIPLIERS_MAX:
        raise PeerError(f"it has over {_LINKS_MAX} links or {_MULTIPLIERS_MAX} multipliers")
    for name in (status.agent, *status.links, *status.multipliers, status.controller or "none"):
        check_name(name)
    values = [*vars(status).values(), *status.multipliers.values()]
    for phases in (status.v_phases_pu, status.p_phases_kw, status.q_phases_kvar):
        values += phases or ()
    values += [count for link in status.links.values() for count in vars(link).values()]
    if any(abs(value) > _NUMBER_MAX for value in values if isinstance(value, int | float)):
        raise PeerError(f"it holds a number beyond {_NUMBER_MAX:g}")
    if status.period_s is not None and not 0.001 <= status.period_s <= 3600:
        raise PeerError(f"period_s is {status.period_s:g}")
    if status.speed is not None and not 0.001 <= status.speed <= 1e6:
        raise PeerError(f"speed is {status.speed:g}")
    divisors = (status.v_pu, *(status.v_phases_pu or ()), status.cable_rating_kva, status.nominal_v)
    if any(value is not None and value < _DIVISOR_MIN for value in divisors):
        raise PeerError("a voltage or a rating is not above zero")
    if len(status.brokers or ()) > _BROKERS_MAX:
        raise PeerError(f"it has over {_BROKERS_MAX} brokers")
    status.problems = [text[:_TEXT_LENGTH_MAX] for text in status.problems[:_PROBLEMS_MAX]]
    return status


def silent_after_s(period_s: float, speed: float) -> float:
    return max(SILENT_AFTER_PERIODS * period_s / speed, SILENT_AFTER_S_MIN)


@dataclass(frozen=True, slots=True)
class Traffic:
    """What an agent sends on one link, in a second of its own."""

    messages: float
    size_bytes: float


class Gateway:
    def __init__(self, name: str, now_s: float) -> None:
        self.name = name
        self.status: Status | None = None  # The last that was online. It may be stale: see `live`.
        self.presence: Presence = "unknown"
        self.heard_s: float | None = None  # When `status` came, unless it was retained.
        self.has_left = False  # Its last word was its will.
        self._is_retired = False
        self.traffic: dict[str, Traffic] = {}
        self._known_s = now_s
        self._counted: tuple[float, Status] | None = None

    @property
    def live(self) -> Status | None:
        """The status, if it may be shown as the present state."""
        return self.status if self.presence == "live" else None

    def hear(self, status: Status, now_s: float, *, retained: bool) -> None:
        self.has_left = not status.online
        # A retired gateway's will can still come after the broker's notice.
        self._is_retired = self.has_left and (self._is_retired or bool(status.retired))
        if self.has_left or (retained and self.heard_s is not None):
            return
        self.status = status
        if not retained:
            self.heard_s = now_s
            self._count_traffic(status, now_s)

    def wait_afresh(self, now_s: float) -> None:
        """Do not hold the time so far against an agent that has yet to speak."""
        if self.heard_s is None:
            self._known_s = now_s

    def judge(self, now_s: float, connected_s: float | None, broker_s: float, usual_wait_s: float) -> None:
        """Update `presence`. `connected_s` is when the present connection to the broker began.

        An agent is called silent only once the broker has shown, at `broker_s`, that it is alive itself.
        """
        status, heard_s = self.status, -inf if self.heard_s is None else self.heard_s
        wait_s = usual_wait_s
        if status and status.period_s:
            wait_s = silent_after_s(status.period_s, status.speed or 1)
        due_s = max(heard_s, connected_s or 0, self._known_s) + wait_s
        if self._is_retired:
            self.presence = "retired"
        elif connected_s is None or (broker_s <= due_s < now_s and not self.has_left):
            self.presence = "unknown"
        elif self.has_left or now_s > due_s:
            self.presence = "silent"
        else:
            self.presence = "live" if heard_s >= connected_s else "unconfirmed"

    def quiet_s(self, now_s: float) -> float:
        """How long nothing has come. While `heard_s` is None, it has been at least this long."""
        return now_s - (self._known_s if self.heard_s is None else self.heard_s)

    def _count_traffic(self, status: Status, now_s: float) -> None:
        if self._counted is None or self._counted[1].boot != status.boot:
            self._counted, self.traffic = (now_s, status), {}
            return
        then_s, before = self._counted
        elapsed_s = (now_s - then_s) * (status.speed or 1)
        if elapsed_s < _RATE_PERIODS * (status.period_s or 1):
            return
        self._counted = now_s, status
        self.traffic = {
            peer: Traffic(
                max(0, link.sent - old.sent) / elapsed_s, max(0, link.sent_bytes - old.sent_bytes) / elapsed_s
            )
            for peer, link in status.links.items()
            if (old := before.links.get(peer))
        }
