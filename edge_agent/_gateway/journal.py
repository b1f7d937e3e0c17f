"""Logs an agent's notices, so that a warning means that someone should look."""

import logging

from edge_agent._core import Notice

# Real seconds. After a power cut, a street's gateways and inverters come up one by one.
START_S = 60

_log = logging.getLogger(__name__)


class Journal:
    """What is missing while the agent starts is only mentioned. If it is still missing later, it warns."""

    def __init__(self, now_s: float) -> None:
        self.is_starting = True
        self._started_s = now_s + START_S
        self._held: list[Notice] = []

    def write(self, notice: Notice) -> None:
        if notice.is_recovery:
            self._held = [held for held in self._held if held.recovery() != notice]
            _log.info(notice.text)
        elif self.is_starting:
            self._held.append(notice)
            _log.info(f"while starting: {notice.text}")
        else:
            _log.warning(notice.text)

    def review(self, now_s: float, *, all_is_well: bool) -> None:
        if self.is_starting and (all_is_well or now_s >= self._started_s):
            for notice in self._held:
                _log.warning(notice.text)
            self.is_starting, self._held = False, []
