"""How simulated inverters follow set-points: with a first-order lag, and only until they expire."""

import math

import numpy as np

from plant_sim._physics.arrays import Floats, Mask

# A lag never arrives. Calling it arrived lets a settled plant skip its power flow.
_ARRIVED = 1e-9


class Lagged:
    """One quantity of every inverter. Exact for any step in time.

    Targets are kept between `low` and `high`. Without a valid one, the quantity heads for `idle`.
    """

    def __init__(self, idle: Floats, low: Floats, high: Floats, response_s: float) -> None:
        self.values = idle.copy()
        self.idle, self._low, self._high = idle, low, high
        self._targets = idle.copy()
        self._as_of_s = np.zeros(len(idle))
        self._until_s = np.zeros(len(idle))
        self._lag_s = response_s / math.log(10)  # A tenth of a step is left after `response_s`.

    def set(self, index: int, target: float, until_s: float, now_s: float) -> None:
        if until_s <= now_s:
            target = self.idle.item(index)
        target = min(max(target, self._low.item(index)), self._high.item(index))
        if self._lag_s:
            self._catch_up(index, now_s)
        else:
            self.values[index] = target
        self._targets[index], self._until_s[index] = target, until_s

    def set_where(
        self, chosen: Mask, targets: Floats, until_s: Floats | float, now_s: Floats | float
    ) -> None:
        """`set` for many at once."""
        targets = np.minimum(np.maximum(np.where(now_s < until_s, targets, self.idle), self._low), self._high)
        if self._lag_s:
            self.advance(now_s)
        else:
            np.copyto(self.values, targets, where=chosen)
        np.copyto(self._targets, targets, where=chosen)
        np.copyto(self._until_s, until_s, where=chosen)

    def move_idle(self, idle: Floats, now_s: float) -> None:
        """Those without a valid target move with it at once."""
        self.values = np.where(now_s < self._until_s, self.values, self.values - self.idle + idle)
        self.idle = idle

    def advance(self, time_s: Floats | float) -> None:
        goals = np.where(time_s < self._until_s, self._targets, self.idle)
        if not self._lag_s:
            self.values = goals
            return
        time = np.maximum(self._as_of_s, time_s)
        expiry_s = np.minimum(np.maximum(self._until_s, self._as_of_s), time)
        left = np.exp((self._as_of_s - expiry_s) / self._lag_s)
        values = self._targets + (self.values - self._targets) * left
        values = self.idle + (values - self.idle) * np.exp((expiry_s - time) / self._lag_s)
        self.values = np.where(np.abs(values - goals) < _ARRIVED, goals, values)
        self._as_of_s = time

    def _catch_up(self, index: int, time_s: float) -> None:
        """`advance` for one inverter, in plain floats: it runs for every set-point."""
        as_of_s, value = self._as_of_s.item(index), self.values.item(index)
        time_s = max(as_of_s, time_s)
        expiry_s = min(max(self._until_s.item(index), as_of_s), time_s)
        for goals, span_s in ((self._targets, expiry_s - as_of_s), (self.idle, time_s - expiry_s)):
            value += (goals.item(index) - value) * -math.expm1(-span_s / self._lag_s)
        self.values[index], self._as_of_s[index] = value, time_s
