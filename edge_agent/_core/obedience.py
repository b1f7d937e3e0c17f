"""Judges by measured power whether an inverter keeps to its limit. Reading it back proves nothing."""

from math import inf

# Shares of the inverter's size.
_TOLERANCE = 0.05
_FALLING = 0.02  # One that sheds this much between two looks is on a slow ramp, not deaf.

_STRIKES_TO_DOUBT = 2
_STRIKES_TO_IGNORE = 5  # Enough later for a driver to have tried what it can.
# An ignored limit is kept, and one that is heeded only in part would then cost its owner the rest of the day.
_STRIKES_TO_FORGIVE = 90


class Obedience:
    def __init__(self, size_kw: float) -> None:
        self._size_kw = size_kw
        self._p_kw = inf
        self._strikes = 0

    @property
    def doubted(self) -> bool:
        return self._strikes >= _STRIKES_TO_DOUBT

    @property
    def ignores_limit(self) -> bool:
        return self._strikes >= _STRIKES_TO_IGNORE

    def judge(self, limit_kw: float | None, p_kw: float) -> None:
        """About once a period, with a limit that has had time to act."""
        is_falling, self._p_kw = p_kw < self._p_kw - _FALLING * self._size_kw, p_kw
        if limit_kw is None or p_kw <= limit_kw + _TOLERANCE * self._size_kw:
            self._strikes = 0
        elif not is_falling:
            self._strikes = (self._strikes + 1) % _STRIKES_TO_FORGIVE
