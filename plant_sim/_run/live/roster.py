"""What the plant has heard from its agents. It does no I/O."""

from collections import deque
from collections.abc import Sequence
from statistics import median

from edge_agent._wire import Status

_FRESH_PERIODS = 3
_ROUNDS_KEPT = 10_000


class Roster:
    """Times are the scenario's seconds, on a clock that also runs while the plant waits."""

    def __init__(self, names: Sequence[str], period_s: float) -> None:
        self.link_messages = self.link_bytes = 0
        self.has_demo_agents = False
        self.retired: set[str] = set()  # Nobody waits for these.
        self._names = names
        self._fresh_s = _FRESH_PERIODS * period_s
        self._online: dict[str, tuple[float, Status]] = {}
        self._counted: dict[str, tuple[str | None, int, int]] = {}  # Boot, messages, bytes.
        self._rounds_ms: deque[float] = deque(maxlen=_ROUNDS_KEPT)

    @property
    def missing(self) -> list[str]:
        return [name for name in self._names if name not in self._online and name not in self.retired]

    @property
    def round_ms(self) -> float | None:
        """The median wall time of one inner round."""
        return median(self._rounds_ms) if self._rounds_ms else None

    def hear(self, name: str, status: Status, now_s: float) -> None:
        self.has_demo_agents |= status.speed is not None
        if status.retired:
            self.retired.add(name)
        if not status.online:
            self._online.pop(name, None)
            return
        self.retired.discard(name)
        before = self._online.get(name)
        self._online[name] = now_s, status
        if status.round_s and status.mode in ("coordinated", "infeasible"):
            is_new = before is None or before[1].round_s != status.round_s
            if is_new:
                self._rounds_ms.append(1000 * status.round_s / (status.speed or 1))
        messages = sum(link.sent for link in status.links.values())
        size = sum(link.sent_bytes for link in status.links.values())
        boot, messages_before, size_before = self._counted.get(name, (None, 0, 0))
        same_boot = boot == status.boot  # An agent's counters start again with it.
        self.link_messages += messages - (messages_before if same_boot else 0)
        self.link_bytes += size - (size_before if same_boot else 0)
        self._counted[name] = status.boot, messages, size

    def statuses(self, now_s: float) -> list[Status | None]:
        """By agent. None where the agent is offline, or has said nothing of late."""
        heard = map(self._online.get, self._names)
        return [entry[1] if entry and now_s - entry[0] <= self._fresh_s else None for entry in heard]

    def start_counting(self) -> None:
        self.link_messages = self.link_bytes = 0
        self._rounds_ms.clear()
