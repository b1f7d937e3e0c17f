"""Learns how an inverter departs from its set-point, so that it does not mislead its neighbours.

A small, steady miss is an offset of the inverter's own sensor, and is trimmed away. A large one is a
limit that nobody told us of.
"""

from math import inf

# Shares of the range.
_OFFSET_MAX = 0.05
_LIFTED = 0.02
_PROBE = 0.1

_PROGRESS_MIN = 0.1  # An inverter that closes this share of the gap in a period is slow, not stuck.
_STRIKES = 2


class Following:
    def __init__(self, span_kvar: float) -> None:
        self._span_kvar = span_kvar
        self._floor_kvar, self._ceiling_kvar = -inf, inf
        self._trim_kvar = self._measured_kvar = 0.0
        self._strikes = 0

    @property
    def stuck(self) -> bool:
        return self._floor_kvar > -inf or self._ceiling_kvar < inf

    def is_exact(self, tolerance_kvar: float) -> bool:
        """Whether nothing has been learnt, or is about to be."""
        return not (self.stuck or self._strikes) and abs(self._trim_kvar) <= tolerance_kvar

    def judge(self, setpoint_kvar: float, measured_kvar: float) -> None:
        """Compare a measurement with a set-point that has had time to act."""
        if measured_kvar < self._floor_kvar - _LIFTED * self._span_kvar:
            self._floor_kvar = -inf
        if measured_kvar > self._ceiling_kvar + _LIFTED * self._span_kvar:
            self._ceiling_kvar = inf
        miss_kvar = setpoint_kvar - measured_kvar
        gap_kvar = miss_kvar - self._trim_kvar
        closing = (measured_kvar - self._measured_kvar) * gap_kvar > _PROGRESS_MIN * gap_kvar**2
        self._measured_kvar = measured_kvar
        if closing or self._span_kvar == 0:
            self._strikes = 0
        elif abs(miss_kvar) <= _OFFSET_MAX * self._span_kvar:
            self._strikes = 0
            self._trim_kvar += gap_kvar / 2
        else:
            self._strikes += 1
        if self._strikes >= _STRIKES:
            self._trim_kvar = 0.0
            if miss_kvar < 0:
                self._floor_kvar = measured_kvar
            else:
                self._ceiling_kvar = measured_kvar

    def narrow(self, low_kvar: float, high_kvar: float) -> tuple[float, float]:
        """The part of a range that the inverter can be trusted to deliver."""
        low_kvar = min(max(low_kvar, low_kvar - self._trim_kvar, self._floor_kvar), self._ceiling_kvar)
        return low_kvar, max(min(high_kvar, high_kvar - self._trim_kvar, self._ceiling_kvar), low_kvar)

    def setpoint_for(self, request_kvar: float) -> float:
        """At a learnt limit it asks for a little more: nothing else would show that the limit has lifted."""
        if request_kvar <= self._floor_kvar + _LIFTED * self._span_kvar:
            return self._floor_kvar - _PROBE * self._span_kvar
        if request_kvar >= self._ceiling_kvar - _LIFTED * self._span_kvar:
            return self._ceiling_kvar + _PROBE * self._span_kvar
        return request_kvar + self._trim_kvar
