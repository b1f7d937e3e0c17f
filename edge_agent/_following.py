"""Notices an inverter that does not deliver its set-point, so that neighbours stop counting on it."""

from math import inf

_TOLERANCE = 0.02  # Of the range. Some inverters only take whole percent.
_PROGRESS_MIN = 0.1  # An inverter that closes this share of the gap in a period is slow, not stuck.
_STRIKES = 2
_PROBE = 0.1  # Of the range.


class Following:
    """Learns the reactive power past which the inverter will not go, and forgets it once it does."""

    def __init__(self, span_kvar: float) -> None:
        self._span_kvar = span_kvar
        self._tolerance_kvar = _TOLERANCE * span_kvar
        self._floor_kvar, self._ceiling_kvar = -inf, inf
        self._measured_kvar = 0.0
        self._strikes = 0

    @property
    def stuck(self) -> bool:
        return self._floor_kvar > -inf or self._ceiling_kvar < inf

    def judge(self, setpoint_kvar: float, measured_kvar: float) -> None:
        """Compare a measurement with a set-point that has had time to act."""
        if not self._floor_kvar - self._tolerance_kvar <= measured_kvar:
            self._floor_kvar = -inf
        if not measured_kvar <= self._ceiling_kvar + self._tolerance_kvar:
            self._ceiling_kvar = inf
        gap_kvar = setpoint_kvar - measured_kvar
        closing = (measured_kvar - self._measured_kvar) * gap_kvar > _PROGRESS_MIN * gap_kvar**2
        self._measured_kvar = measured_kvar
        missed = self._span_kvar > 0 and abs(gap_kvar) > self._tolerance_kvar and not closing
        self._strikes = self._strikes + 1 if missed else 0
        if self._strikes >= _STRIKES:
            if gap_kvar < 0:
                self._floor_kvar = measured_kvar
            else:
                self._ceiling_kvar = measured_kvar

    def narrow(self, low_kvar: float, high_kvar: float) -> tuple[float, float]:
        """The part of a range that the inverter can be trusted to deliver."""
        low_kvar = min(max(low_kvar, self._floor_kvar), self._ceiling_kvar)
        return low_kvar, max(min(high_kvar, self._ceiling_kvar), low_kvar)

    def probe(self, request_kvar: float) -> float:
        """Ask for a little more at a learnt limit: nothing else would show that it has lifted."""
        if request_kvar <= self._floor_kvar + self._tolerance_kvar:
            return self._floor_kvar - _PROBE * self._span_kvar
        if request_kvar >= self._ceiling_kvar - self._tolerance_kvar:
            return self._ceiling_kvar + _PROBE * self._span_kvar
        return request_kvar
