"""How long an agent waits for a coordinated step before it turns to its local curve."""

from math import inf

# Times, in periods.
_ALONE_AT_BOOT = 2.0
_ALONE = 0.4  # Time for a standby to step in. With a link's own timeouts it stays under three.
_UNDECIDED = 10.0  # Neighbours answer but no step ends. A deep feeder on slow links needs a few.


class Patience:
    def __init__(self, period_s: float, now_s: float) -> None:
        self.alone = True
        self.deadline_s = now_s + _ALONE_AT_BOOT * period_s  # The end of the wait for company, if one is on.
        self._period_s = period_s
        self._renewed_s = now_s

    def on_company(self, *, alone: bool, now_s: float) -> None:
        if alone != self.alone:
            self.deadline_s = now_s + _ALONE * self._period_s if alone else inf
        self.alone = alone

    def end_wait(self) -> None:
        self.deadline_s = inf

    def renew(self, now_s: float) -> None:
        """A step has ended, or none was needed."""
        self._renewed_s = now_s

    def has_run_out(self, now_s: float) -> bool:
        alone_for_long = self.alone and self.deadline_s == inf
        return alone_for_long or now_s - self._renewed_s > _UNDECIDED * self._period_s
