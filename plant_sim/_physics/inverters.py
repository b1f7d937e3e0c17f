"""How simulated inverters follow set-points: with a first-order lag, and only until they expire."""

import math
from collections.abc import Sequence

import numpy as np

from plant_sim._model import Inverter

# A lag never arrives. Calling it arrived lets a settled plant skip its power flow.
_ARRIVED_KVAR = 1e-9


class ReactiveOutputs:
    """The reactive power of all inverters, before their ratings are applied. Exact for any step in time."""

    def __init__(self, inverters: Sequence[Inverter], response_s: float) -> None:
        self.q_min_kvar = np.array([inverter.q_min_kvar for inverter in inverters], dtype=float)
        self.q_max_kvar = np.array([inverter.q_max_kvar for inverter in inverters], dtype=float)
        self._idle_kvar = np.array([inverter.q_idle_kvar for inverter in inverters], dtype=float)
        self.q_kvar = self._idle_kvar.copy()
        self._target_kvar = self._idle_kvar.copy()
        self._as_of_s = np.zeros(len(inverters))
        self._until_s = np.zeros(len(inverters))
        self._lag_s = response_s / math.log(10)  # A tenth of a step is left after `response_s`.

    def set(self, index: int, q_kvar: float, until_s: float, now_s: float) -> None:
        if until_s <= now_s:
            q_kvar = self._idle_kvar[index]
        target_kvar = min(max(q_kvar, self.q_min_kvar[index]), self.q_max_kvar[index])
        if self._lag_s:
            self._catch_up(index, now_s)
        else:
            self.q_kvar[index] = target_kvar
        self._target_kvar[index], self._until_s[index] = target_kvar, until_s

    def drop(self, index: int, now_s: float) -> None:
        self.set(index, 0, now_s, now_s)

    def advance(self, time_s: float) -> None:
        goal_kvar = np.where(time_s < self._until_s, self._target_kvar, self._idle_kvar)
        if not self._lag_s:
            self.q_kvar = goal_kvar
            return
        time = np.maximum(self._as_of_s, time_s)
        expiry_s = np.minimum(np.maximum(self._until_s, self._as_of_s), time)
        q_kvar = self._target_kvar + (self.q_kvar - self._target_kvar) * np.exp(
            (self._as_of_s - expiry_s) / self._lag_s
        )
        q_kvar = self._idle_kvar + (q_kvar - self._idle_kvar) * np.exp((expiry_s - time) / self._lag_s)
        self.q_kvar = np.where(np.abs(q_kvar - goal_kvar) < _ARRIVED_KVAR, goal_kvar, q_kvar)
        self._as_of_s = time

    def _catch_up(self, index: int, time_s: float) -> None:
        """`advance` for one inverter, in plain floats: it runs for every set-point."""
        as_of_s, q_kvar = self._as_of_s.item(index), self.q_kvar.item(index)
        time_s = max(as_of_s, time_s)
        expiry_s = min(max(self._until_s.item(index), as_of_s), time_s)
        for goals, span_s in ((self._target_kvar, expiry_s - as_of_s), (self._idle_kvar, time_s - expiry_s)):
            q_kvar += (goals.item(index) - q_kvar) * -math.expm1(-span_s / self._lag_s)
        self.q_kvar[index], self._as_of_s[index] = q_kvar, time_s
